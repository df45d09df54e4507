//! The collector's word in an object's header: a count and a colour.
//!
//! Of the paper's colours, black, purple and gray are here. Green belongs to
//! the type; white, red and orange are in the table of the pass that holds the
//! object gray.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State(u32);

const COUNT: u32 = (1 << 24) - 1;
/// Decremented since it was last examined or incremented: a possible root.
const PURPLE: u32 = 1 << 24;
/// A root buffer points to the cell.
const BUFFERED: u32 = 1 << 25;
/// A pass's table points to the cell.
const GRAY: u32 = 1 << 26;
/// Incremented since it turned gray.
const TOUCHED: u32 = 1 << 27;
/// Left to full passes.
const OLD: u32 = 1 << 28;
const FINALIZED: u32 = 1 << 29;
/// The value is gone, or about to be dropped.
const DEAD: u32 = 1 << 30;
/// The real count is in the collector's overflow table.
const OVERFLOWED: u32 = 1 << 31;

macro_rules! queries {
    ($($name:ident: $flags:expr),* $(,)?) => {$(
        #[inline]
        pub(crate) fn $name(self) -> bool {
            self.0 & ($flags) != 0
        }
    )*};
}

macro_rules! transitions {
    ($($name:ident: set $set:expr, clear $clear:expr);* $(;)?) => {$(
        #[inline]
        #[must_use]
        pub(crate) fn $name(self) -> Self {
            Self(self.0 & !($clear) | ($set))
        }
    )*};
}

impl State {
    pub(crate) const NEW: Self = Self(1);
    pub(crate) const MAX_COUNT: u32 = COUNT;

    queries! {
        is_purple: PURPLE,
        is_buffered: BUFFERED,
        is_gray: GRAY,
        is_touched: TOUCHED,
        is_old: OLD,
        is_finalized: FINALIZED,
        is_dead: DEAD,
        is_overflowed: OVERFLOWED,
    }

    transitions! {
        suspected: set PURPLE | BUFFERED, clear 0;
        unbuffered: set 0, clear BUFFERED;
        incremented: set TOUCHED, clear PURPLE;
        grayed: set GRAY, clear PURPLE | TOUCHED;
        pinned: set GRAY, clear TOUCHED;
        ungrayed: set 0, clear GRAY;
        aged: set OLD, clear 0;
        finalized: set FINALIZED, clear 0;
        killed: set DEAD, clear PURPLE;
        overflowed: set OVERFLOWED | COUNT, clear 0;
    }

    #[inline]
    pub(crate) fn count(self) -> u32 {
        self.0 & COUNT
    }

    #[inline]
    #[must_use]
    pub(crate) fn with_count(self, count: u32) -> Self {
        debug_assert!(count <= COUNT);
        Self(self.0 & !(COUNT | OVERFLOWED) | count)
    }

    /// Nothing points to the cell any more, and its value is gone.
    #[inline]
    pub(crate) fn is_vacant(self) -> bool {
        self.0 & (DEAD | COUNT | BUFFERED | GRAY) == DEAD
    }

    #[inline]
    pub(crate) fn is_untried_young_root(self) -> bool {
        self.0 & (PURPLE | GRAY | OLD) == PURPLE
    }

    /// Dead, with one handle and nothing else pointing to the cell.
    #[inline]
    pub(crate) fn is_solely_owned_shell(self) -> bool {
        self.0 & (DEAD | COUNT | BUFFERED | GRAY) == DEAD | 1
    }

    /// Alive, with one handle and nothing else pointing to the cell.
    #[inline]
    pub(crate) fn is_solely_owned(self) -> bool {
        self.0 & (DEAD | COUNT | BUFFERED | GRAY) == 1
    }
}
