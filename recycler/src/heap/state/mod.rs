//! An object's state word: its count, its colour, and who is using its cell.
//!
//! 1. The count is exact, unless the object is *deferred*: its handles then log their
//!    clones and drops in buffers, and the collector applies them. That is for good.
//! 2. A decrement that leaves a count turns the object purple in the same step, or
//!    takes a *token* for doing so. Only the collector clears purple.
//! 3. Four *pins* keep the cell: `HELD`, `LISTED`, `GRAY` and each open token. Whoever
//!    gives up the last one frees it, together with the last weak pointer.
//! 4. A pin is added only by the owner of a handle or of another pin, or by the
//!    collector while it has frozen an object with a handle. So the owner of the
//!    only handle and the only pin is alone, and need not write the word at all.
//!    The one exception is while the collector keeps cells: see `mutator/kept_cells.rs`.
//! 5. `TRACED` keeps the value from being dropped, moved or borrowed mutably.
//!
//! Of the paper's colours, black, purple, gray and green are here. White, red and
//! orange are in the table of the pass that holds the object gray.

mod word;

pub(super) use self::word::too_many_handles;
pub(crate) use self::word::{Left, Released, Word};
use crate::platform::upholds;
use crate::safeguard::Safeguard;

const COUNT: u64 = u32::MAX as u64;
/// The upper half of the count is room for the threads that race past this.
const TOO_MANY: u64 = 1 << 31;
/// Decremented since it was last examined: a possible root.
const PURPLE: u64 = 1 << 32;
/// Never a root and never traced: of an acyclic type, or condemned.
const GREEN: u64 = 1 << 33;
/// Its handles are `eager::Arc`s.
const EAGER: u64 = 1 << 34;
/// Its type may have a finalizer.
const MAY_FINALIZE: u64 = 1 << 35;
/// The handles or the value still need the cell.
const HELD: u64 = 1 << 36;
/// A list of suspects or of roots points to the cell.
const LISTED: u64 = 1 << 37;
/// A pass's table points to the cell.
const GRAY: u64 = 1 << 38;
/// The collector is reading the value.
const TRACED: u64 = 1 << 39;
/// Left to full passes.
const OLD: u64 = 1 << 40;
/// Whatever the count, the value is not to be used.
const DEAD: u64 = 1 << 41;
/// Dead, and the owner of the one count has to drop the value.
const CLAIMED: u64 = 1 << 42;
/// It has had a weak pointer, so the weak count has a say in freeing the cell.
const WEAKLY: u64 = 1 << 43;
/// An upgrade has to ask the hub's verdict.
const DOUBTED: u64 = 1 << 44;
/// Its death is to be reported: it is sampled, or has been the key of a weak map.
const WATCHED: u64 = 1 << 45;
const DEFERRED: u64 = 1 << 46;
/// Of an eager object: it may be borrowed mutably, and must not be traced.
const UNIQUE: u64 = 1 << 47;
/// Of a `Gc`'s object: one of its clones has been sampled.
const SAMPLED: u64 = UNIQUE;

/// With any of these, others have a say in the object's death.
const KNOWN: u64 = LISTED | GRAY | WEAKLY | DEAD | WATCHED | MAY_FINALIZE;

/// The top bits hold a `Gc`'s type, and an eager object's tokens.
///
/// An eager drop is one blind addition, so that a contended word moves between cores
/// no more often than `Arc`'s. It always adds a token. Tokens are *open* while the object
/// is neither purple nor green, and mean nothing otherwise. A thread holds at most one,
/// for a few instructions, so it would take 65,536 threads stopped there to wrap them.
const TOP_SHIFT: u32 = 48;
const TOKEN: u64 = 1 << TOP_SHIFT;
const TOP: u64 = !(TOKEN - 1);

/// A type's number, and the flags that its objects are born with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TypeTag(pub(super) u32);

impl TypeTag {
    pub(super) fn new(number: u16, is_eager: bool, is_green: bool, may_finalize: bool) -> Self {
        let flags = (EAGER * u64::from(is_eager))
            | (GREEN * u64::from(is_green))
            | (MAY_FINALIZE * u64::from(may_finalize));
        Self(((u64::from(number) << TOP_SHIFT | flags) >> u32::BITS) as u32)
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        u64::from(self.0) << u32::BITS
    }

    #[inline(always)]
    pub(super) fn number(self) -> u16 {
        State(self.bits()).type_number()
    }

    #[inline(always)]
    pub(crate) fn is_green(self) -> bool {
        self.bits() & GREEN != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State(u64);

macro_rules! queries {
    ($($name:ident: $flags:expr),* $(,)?) => {$(
        #[inline(always)]
        pub(crate) fn $name(self) -> bool {
            self.0 & ($flags) != 0
        }
    )*};
}

impl State {
    /// No object's.
    pub(crate) const NONE: Self = Self(0);

    queries! {
        is_purple: PURPLE,
        is_green: GREEN,
        is_eager: EAGER,
        may_finalize: MAY_FINALIZE,
        is_held: HELD,
        is_gray: GRAY,
        is_traced: TRACED,
        is_old: OLD,
        is_dead: DEAD,
        is_claimed: CLAIMED,
        is_weakly_held: WEAKLY,
        is_doubted: DOUBTED,
        is_watched: WATCHED,
        is_deferred: DEFERRED,
        is_deferred_or_full: DEFERRED | TOO_MANY,
        was_sampled: SAMPLED,
    }

    #[inline(always)]
    pub(crate) fn count(self) -> u32 {
        self.0 as u32
    }

    /// Only of an object that is not eager.
    #[inline(always)]
    pub(super) fn type_number(self) -> u16 {
        (self.0 >> TOP_SHIFT) as u16
    }

    #[inline(always)]
    pub(crate) fn is_alive(self) -> bool {
        self.count() != 0 && !self.is_dead()
    }

    #[inline(always)]
    pub(crate) fn can_be_deferred(self) -> bool {
        self.is_alive() && !self.is_eager()
    }

    #[inline(always)]
    pub(crate) fn is_unique(self) -> bool {
        self.0 & (EAGER | UNIQUE) == EAGER | UNIQUE
    }

    /// Whether an eager drop from this state has taken an open token.
    #[inline(always)]
    pub(crate) fn owes_a_token(self) -> bool {
        self.0 & (PURPLE | GREEN) == 0
    }

    #[inline(always)]
    fn has_open_tokens(self) -> bool {
        self.0 & (EAGER | PURPLE | GREEN) == EAGER && self.0 & TOP != 0
    }

    #[inline(always)]
    pub(crate) fn is_unchanged_since(self, earlier: Self) -> bool {
        let overlooked = DEFERRED * u64::from(!upholds(Safeguard::DeltaSeesDeferral));
        self.without(overlooked) == earlier.without(overlooked)
    }

    /// Decremented since the collector last cleared purple.
    #[inline(always)]
    pub(crate) fn is_decremented(self) -> bool {
        self.is_purple() || self.has_open_tokens()
    }

    /// Whether a drop that leaves a count has no colour to change.
    #[inline(always)]
    pub(crate) fn is_quiet(self) -> bool {
        self.0 & (PURPLE | GREEN) != 0
    }

    /// Whether the owner of its last handle is alone (rule 4), with only a value to drop.
    #[inline(always)]
    pub(crate) fn dies_simply(self) -> bool {
        self.0 & KNOWN == 0 && !(self.has_open_tokens() && upholds(Safeguard::TokensPin))
    }

    /// Of an object that is not eager: it has one handle, and [dies simply](Self::dies_simply).
    #[inline(always)]
    pub(crate) fn is_only_handle(self) -> bool {
        self.0 & (COUNT | KNOWN) == 1
    }

    #[inline(always)]
    pub(crate) fn is_last_of_condemned(self) -> bool {
        self.0 & (COUNT | DEAD | CLAIMED) == DEAD | 1
    }

    /// Whether it is condemned, and these are all the counts that it has anywhere.
    #[inline(always)]
    pub(crate) fn is_condemned_with(self, counts: u32) -> bool {
        counts > 0 && self.0 & (COUNT | DEAD | CLAIMED | DEFERRED) == DEAD | u64::from(counts)
    }

    /// The same, and the pass that has condemned it is alone in knowing the cell.
    /// The list that a root is on is that pass's.
    #[inline(always)]
    pub(crate) fn is_left_to_its_pass_with(self, counts: u32, is_root: bool) -> bool {
        const TELLING: u64 = COUNT | DEAD | CLAIMED | DEFERRED | HELD | LISTED | WEAKLY;
        let pins = HELD | (LISTED * u64::from(is_root));
        counts > 0 && self.0 & TELLING == DEAD | pins | u64::from(counts)
    }

    /// Not decremented, deferred, weakly held or borrowed mutably.
    #[inline(always)]
    pub(crate) fn is_at_rest(self) -> bool {
        let if_eager = if self.is_eager() { UNIQUE | TOP } else { 0 };
        self.0 & (PURPLE | DEFERRED | WEAKLY | if_eager) == 0
    }

    #[inline(always)]
    pub(crate) fn is_untried_young_root(self) -> bool {
        self.0 & (PURPLE | GRAY | OLD) == PURPLE
    }

    #[inline(always)]
    fn is_vacant(self) -> bool {
        self.0 & (HELD | LISTED | GRAY) == 0 && !self.has_open_tokens()
    }

    #[inline(always)]
    fn with(self, flags: u64) -> Self {
        Self(self.0 | flags)
    }

    #[inline(always)]
    fn without(self, flags: u64) -> Self {
        Self(self.0 & !flags)
    }

    /// The owner of an open token is about to do the same.
    #[inline(always)]
    fn suspected(self) -> Self {
        if self.is_green() || self.has_open_tokens() {
            self
        } else {
            self.with(PURPLE | LISTED)
        }
    }

    /// Tokens start to count again, from none.
    #[inline(always)]
    fn examined(self) -> Self {
        if self.0 & (EAGER | PURPLE) == EAGER | PURPLE {
            self.without(PURPLE | TOP)
        } else {
            self.without(PURPLE)
        }
    }

    #[inline(always)]
    fn is_newly_listed_in(self, later: Self) -> bool {
        !self.0 & later.0 & LISTED != 0
    }
}
