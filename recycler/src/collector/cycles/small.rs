//! A shortcut for the commonest garbage: a small young cycle.
//!
//! Σ and Δ are safe for any candidate set, so this skips trial deletion and freezes
//! whatever a root reaches. If a few objects turn out to be referenced only by each
//! other, they have been traced once instead of twice. Otherwise they stay gray, and
//! the rest of the pass takes them as roots. The tests are those of `verdict`.
//!
//! A member is kept by the frozen handle through which it was found, and its locks are
//! released before those around that handle. So it is pinned only to have purple cleared.

use std::hint::cold_path;

use super::{Budget, Limits, Pass};
use crate::collector::forks::expose;
use crate::collector::{Core, LOOKAHEAD};
use crate::heap::{Object, State, TypeInfo};
use crate::platform::{USE_SLABS, upholds};
use crate::safeguard::Safeguard;

/// A set of one attempt's members, by their order; the root is bit 0.
type Members = u32;
pub(super) const MOST_OBJECTS: usize = Members::BITS as usize;
const MOST_EDGES: usize = 1024;
/// Drops of distant objects wait for this many others, so that their cache misses overlap.
const MOST_DISTANT_DROPS: usize = 32;
/// After this many failures in a row the roots seem to lie in something large, and few are tried.
const FAILURES_TO_TIRE: usize = 8;
const ROOTS_PER_TIRED_TRY: usize = 61;

impl Pass {
    /// Leaves in `roots` and `tried` what the rest of the pass has to examine.
    #[inline(never)]
    pub(super) fn free_small_cycles(&mut self, core: &mut Core, budget: &mut Budget) {
        let Some(&any) = self.roots.first() else {
            return;
        };
        let mut search = Search::new(&self.limits, any);
        let (mut kept, mut failures, earlier_roots) = (0, 0, core.young_roots.len());
        for position in 0..self.roots.len() {
            if let Some(ahead) = self.roots.get(position + LOOKAHEAD) {
                ahead.prefetch_with_neighbours();
            }
            let root = self.roots[position];
            if root.word().peek().is_untried_young_root()
                && (failures < FAILURES_TO_TIRE || position % ROOTS_PER_TIRED_TRY == 0)
            {
                let attempt = search.try_free(root, core);
                budget.spend(search.len);
                if attempt == Attempt::Failed {
                    failures += 1;
                    self.tried.extend(search.members());
                } else {
                    failures = 0;
                }
                if attempt == Attempt::FreedRoot {
                    continue;
                }
            }
            if root.word().peek().is_alive() {
                self.roots[kept] = root;
                kept += 1;
            } else {
                core.settle(root, root.word().unlist());
            }
        }
        self.roots.truncate(kept);
        core.station.released().append(&mut search.distant_drops);
        expose(self);
        core.follow_destructors_briefly();
        self.earlier_roots = Some(earlier_roots);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    /// The members are left gray.
    Failed,
    /// The root is still listed.
    Condemned,
    /// The root's cell has gone too.
    FreedRoot,
}

/// One attempt, in arrays that stay on the stack.
struct Search {
    most_objects: usize,
    near_bytes: usize,
    len: usize,
    members: [Object; MOST_OBJECTS],
    /// Has the [`address_bit`] of each.
    addresses: u64,
    /// Their states at the first read, in which none was purple.
    states: [State; MOST_OBJECTS],
    /// The type of every member, if that is one and none is watched.
    common_type: Option<TypeInfo>,
    /// The last member has a lock whose release can run a waker.
    wakes: bool,
    edges: [Members; MOST_OBJECTS],
    /// Where each member's handles end in the tracer's targets.
    targets_end: [usize; MOST_OBJECTS],
    /// The members that are gray, and whose values are pinned.
    pinned: Members,
    /// Nothing hangs from the cycle.
    is_whole: bool,
    /// The members' counts, less the handles to them that have been found so far.
    outside: i64,
    /// Edges to distant objects, with their sources.
    distant: Vec<(usize, Object)>,
    /// The counts that dead cycles had of distant objects.
    distant_drops: Vec<Object>,
}

impl Search {
    /// `filler` stands in the places past `len`.
    fn new(limits: &Limits, filler: Object) -> Self {
        Self {
            most_objects: limits.small_cycle_objects.min(MOST_OBJECTS),
            near_bytes: limits.near_bytes,
            len: 0,
            members: [filler; MOST_OBJECTS],
            addresses: 0,
            states: [State::NONE; MOST_OBJECTS],
            common_type: None,
            wakes: false,
            edges: [0; MOST_OBJECTS],
            targets_end: [0; MOST_OBJECTS],
            pinned: 0,
            is_whole: true,
            outside: 0,
            distant: Vec::new(),
            distant_drops: Vec::new(),
        }
    }

    #[inline(always)]
    fn members(&self) -> impl Iterator<Item = Object> + Clone {
        self.members[..self.len].iter().copied()
    }

    #[inline(always)]
    fn place_of(&self, object: Object) -> Option<usize> {
        if self.addresses & address_bit(object) == 0 {
            return None;
        }
        (0..self.len).find(|place| self.members[place % MOST_OBJECTS] == object)
    }

    /// Destroys the root's cycle, if it can.
    #[inline(always)]
    fn try_free(&mut self, root: Object, core: &mut Core) -> Attempt {
        core.begin_freezing();
        let passes_sigma = self.freeze(root, core).is_some();
        core.stats.edges_traced += core.tracer.targets.len() as u64;
        if !passes_sigma {
            return self.give_up(core);
        }
        if !self.passes_delta() && upholds(Safeguard::Delta) {
            core.stats.delta_rejections += 1;
            return self.give_up(core);
        }
        core.thaw_locks();
        if reaching_root(&self.edges[..self.len]) != all_of(self.len) {
            self.keep_only_the_cycle(core);
        }
        self.members().for_each(|member| member.word().condemn());
        core.stats.cycles_freed += 1;
        core.stats.objects_freed_in_cycles += self.len as u64;
        if self.is_whole && core.is_worth_handing_back(root) {
            for member in self.members() {
                if !core.try_hand_back(member) {
                    core.destroy_and_unpin(member);
                    core.follow_released();
                }
            }
        } else if !self.common_type.is_some_and(TypeInfo::is_plain)
            && self.members().any(Core::needs_a_job)
        {
            (self.members()).for_each(|member| core.destroy_and_unpin(member));
            core.follow_released();
        } else {
            match self.common_type.filter(|info| info.is_plain()) {
                Some(info) => core.destroy_plain(self.members(), info),
                None => self.members().for_each(|member| core.destroy(member)),
            }
            return self.finish_members(root, core);
        }
        Attempt::Condemned
    }

    #[inline(never)]
    fn give_up(&self, core: &mut Core) -> Attempt {
        for (place, member) in self.members().enumerate() {
            if self.pinned >> place & 1 == 0 {
                let pinned = member.word().try_begin_freeze();
                pinned.expect("a frozen handle keeps it alive, and keeps others from borrowing it");
            }
            // The last one's locks may lie inside those of any other.
            core.note_frozen(member, self.wakes);
        }
        core.thaw();
        Attempt::Failed
    }

    /// What hangs from the cycle will die by counting.
    #[inline(never)]
    fn keep_only_the_cycle(&mut self, core: &mut Core) {
        let (cycle, mut kept) = (reaching_root(&self.edges[..self.len]), 0);
        for place in 0..self.len {
            if cycle >> place & 1 != 0 {
                self.members[kept] = self.members[place];
                kept += 1;
            } else if self.pinned >> place & 1 != 0 {
                let member = self.members[place];
                member.word().end_trace();
                core.settle(member, member.word().ungray(false));
            }
        }
        (self.len, self.is_whole) = (kept, false);
    }

    /// Applies the drops of the members' values, and unpins them: in one step where it can.
    #[inline(always)]
    fn finish_members(&mut self, root: Object, core: &mut Core) -> Attempt {
        let members = &self.members[..self.len];
        let (mut drops, mut near, mut next) = ([0; MOST_OBJECTS], 0, 1);
        let released = core.station.released();
        for position in 0..released.len() {
            let object = released[position];
            // Handles are mostly dropped in the order in which they led to the members.
            if members.get(next) == Some(&object) {
                drops[next % MOST_OBJECTS] += 1;
                next += 1;
            } else if let Some(place) = self.place_of(object) {
                drops[place % MOST_OBJECTS] += 1;
            } else if object.is_within(self.near_bytes, members[0]) {
                released[near] = object;
                near += 1;
            } else {
                self.distant_drops.push(object);
            }
        }
        released.truncate(near);
        let (mut freed, mut bytes, mut decrements) = (0, 0, 0);
        let mut attempt = Attempt::Condemned;
        for (&member, &drops) in members.iter().zip(&drops) {
            let state = member.word().load();
            // Builds without slabs come this way too, so that loom and the sanitizers see it.
            let layout = (member.slab_layout()).or_else(|| (!USE_SLABS).then(|| member.layout()));
            if let Some(layout) = layout
                && state.is_left_to_its_pass_with(drops, member == root)
            {
                // SAFETY: the value is gone, and all counts and pins are the collector's.
                // It has had no weak pointer, and no record since it was never deferred.
                unsafe { core.sweeper.free(member, layout) };
                if member == root {
                    attempt = Attempt::FreedRoot;
                }
                freed += 1;
                bytes += layout.bytes() as u64;
                decrements += u64::from(drops);
            } else {
                core.finish_known_member(member, state, drops);
            }
        }
        core.stats.decrements += decrements;
        core.stats.objects_freed += freed;
        core.stats.bytes_freed += bytes;
        core.note_swept(bytes);
        if self.distant_drops.len() >= MOST_DISTANT_DROPS {
            core.station.released().append(&mut self.distant_drops);
        }
        // What hangs from the cycle may be large, and can wait for a resting point.
        while !core.is_fork_waiting()
            && let Some(object) = core.station.released().pop()
        {
            core.apply_released(object);
        }
        attempt
    }

    /// A drop, a first weak pointer and deferral all leave a mark, and a clone alone shows in the count.
    #[inline(always)]
    fn passes_delta(&self) -> bool {
        (self.members().zip(&self.states))
            .all(|(member, &first)| member.word().load().is_unchanged_since(first))
    }

    /// Freezes young objects that `root` reaches until they pass the Σ-test, or gives up.
    #[inline(always)]
    fn freeze(&mut self, root: Object, core: &mut Core) -> Option<()> {
        (self.len, self.addresses, self.outside) = (0, 0, 0);
        (self.pinned, self.is_whole, self.wakes) = (0, true, false);
        self.distant.clear();
        self.admit(root, core)?;
        // The next handle to follow, and the member that has it.
        let (mut position, mut source) = (0, 0);
        loop {
            while let Some(&target) = core.tracer.targets.get(position) {
                while position >= self.targets_end[source % MOST_OBJECTS] {
                    source += 1;
                }
                position += 1;
                let target = Object::from(target);
                if target.is_within(self.near_bytes, self.members[source % MOST_OBJECTS]) {
                    self.follow(source, target, core)?;
                } else {
                    self.distant.push((source, target));
                }
            }
            if self.outside == 0 || (!upholds(Safeguard::Sigma) && self.distant.is_empty()) {
                return Some(());
            }
            // Only now, since looking at a distant header is a cache miss, and often for nothing.
            let (source, target) = self.distant.pop()?;
            self.follow(source, target, core)?;
        }
    }

    #[inline(always)]
    fn follow(&mut self, source: usize, target: Object, core: &mut Core) -> Option<()> {
        let state = target.word().peek();
        let member = if state.is_old() || state.is_green() {
            return Some(());
        } else if let Some(member) = self.place_of(target) {
            member
        } else if state.is_gray() {
            // It is a member of an attempt that failed.
            return None;
        } else {
            self.admit(target, core)?
        };
        self.edges[source % MOST_OBJECTS] |= 1 << (member % MOST_OBJECTS);
        self.outside -= 1;
        Some(())
    }

    #[inline(always)]
    fn admit(&mut self, object: Object, core: &mut Core) -> Option<usize> {
        let (member, mut state) = (self.len, object.word().load());
        if member == self.most_objects {
            return None;
        }
        let mut is_calm = true;
        if member == 0 || !state.is_at_rest() {
            let needs_more = |state: State| state.is_weakly_held() || state.is_deferred();
            if needs_more(state) {
                return None;
            }
            state = object.word().try_begin_freeze()?;
            self.pinned |= 1 << member;
            is_calm = !needs_more(state) && !state.is_decremented();
        }
        self.members[member % MOST_OBJECTS] = object;
        self.addresses |= address_bit(object);
        self.edges[member % MOST_OBJECTS] = 0;
        self.len += 1;
        self.outside += i64::from(state.count());
        self.states[member % MOST_OBJECTS] = state;
        let info = object.type_info(state);
        if member == 0 {
            self.common_type = Some(info);
        }
        if self.common_type != Some(info) || state.is_watched() {
            cold_path();
            self.common_type = None;
        }
        let found = core.lock_and_trace(object, state, info);
        if !upholds(Safeguard::Freezing) {
            core.tracer.unlock();
        }
        let targets = core.tracer.targets.len();
        self.targets_end[member % MOST_OBJECTS] = targets;
        if found.incomplete
            || found.finalizers > 0
            || found.wakes
            || !is_calm
            || targets > MOST_EDGES
        {
            cold_path();
            self.wakes = found.wakes;
            return None;
        }
        Some(member)
    }
}

impl Core {
    /// For a member whose layout is not at hand, or that has other pins or counts than its pass's.
    #[inline(never)]
    fn finish_known_member(&mut self, member: Object, state: State, drops: u32) {
        if state.is_condemned_with(drops) {
            self.stats.decrements += u64::from(drops);
            self.finish_condemned(member, state, true);
        } else {
            (0..drops).for_each(|_| self.apply_released(member));
            self.settle(member, member.word().ungray(false));
        }
    }
}

/// It differs between neighbours.
#[inline(always)]
fn address_bit(object: Object) -> u64 {
    1 << (object.value().addr().get() / 32 % 64)
}

#[inline]
fn all_of(members: usize) -> Members {
    Members::MAX.unbounded_shr((MOST_OBJECTS - members) as u32)
}

/// The members that have a path to the root.
#[inline]
fn reaching_root(edges: &[Members]) -> Members {
    let all = all_of(edges.len());
    let mut reaching = 0;
    loop {
        let before = reaching;
        for (member, &targets) in edges.iter().enumerate().rev() {
            reaching |= Members::from(targets & (reaching | 1) != 0) << member;
        }
        if reaching == all || reaching == before {
            return reaching;
        }
    }
}
