//! A shortcut for the commonest garbage: a small young cycle.
//!
//! Σ and Δ are safe for any candidate set, so this skips trial deletion and
//! freezes whatever a root reaches. If a few objects turn out to be referenced
//! only by each other, they have been traced once instead of twice. Everything else
//! is left as it was, for the rest of the pass. The tests are those of `verdict`.

use super::Budget;
use crate::collector::Core;
use crate::collector::epochs::LOOKAHEAD;
use crate::heap::Object;
use crate::platform::upholds;
use crate::probes::Death;
use crate::safeguard::Safeguard;

/// A set of one attempt's members, by their order; the root is bit 0.
type Members = u32;
pub(super) const MOST_OBJECTS: usize = Members::BITS as usize;
const MOST_EDGES: usize = 1024;

struct Attempt {
    len: usize,
    /// The root's cycle, if Σ passed. The rest hangs from it, and will die by counting.
    cycle: Members,
}

#[derive(Default)]
pub(super) struct SmallCycles {
    /// Gray until the verdict, also those of failed attempts, so that none is tried twice.
    members: Vec<Object>,
    attempts: Vec<Attempt>,
    has_candidates: bool,
}

impl SmallCycles {
    pub(super) fn prepare_sigma(
        &mut self,
        roots: &[Object],
        most_objects: usize,
        core: &mut Core,
        budget: &mut Budget,
    ) {
        let mut search = Search::new(most_objects);
        for (position, &root) in roots.iter().enumerate() {
            if let Some(ahead) = roots.get(position + LOOKAHEAD) {
                ahead.prefetch_with_neighbours();
            }
            if root.state().is_untried_young_root() {
                let passes_sigma = search.freeze(root, core).is_some();
                core.stats.edges_traced += core.tracer.targets.len() as u64;
                core.tracer.unlock();
                core.tracer.targets.clear();
                let cycle = if passes_sigma {
                    reaching_root(&search.edges[..search.len])
                } else {
                    0
                };
                self.has_candidates |= passes_sigma;
                self.members.extend(search.members());
                self.attempts.push(Attempt {
                    len: search.len,
                    cycle,
                });
            }
        }
        budget.spend(self.members.len());
    }

    /// Leaves in `roots` what the rest of the pass has to examine.
    pub(super) fn pass_verdicts(&mut self, roots: &mut Vec<Object>, core: &mut Core) {
        if std::mem::take(&mut self.has_candidates) {
            core.cut();
        }
        let mut rest = self.members.as_slice();
        for attempt in self.attempts.drain(..) {
            let members;
            (members, rest) = rest.split_at(attempt.len);
            let mut cycle = attempt.cycle;
            if cycle != 0
                && members.iter().any(|member| member.state().is_touched())
                && upholds(Safeguard::Delta)
            {
                core.stats.delta_rejections += 1;
                cycle = 0;
            }
            for member in members {
                member.set_state(member.state().ungrayed());
            }
            if cycle != 0 {
                core.free_small_cycle(cycle, members);
            }
        }
        self.members.clear();
        // Before the counts fall, so that the last decrement can free each cell.
        roots.retain(|&root| {
            let state = root.state();
            if state.is_dead() {
                root.set_state(state.unbuffered());
                core.free_if_vacant(root);
            }
            !state.is_dead()
        });
        let earlier_roots = core.young_roots.len();
        core.follow_released();
        core.follow_destructors_briefly();
        // What hung from those cycles goes in this pass too.
        roots.extend(core.young_roots.drain(earlier_roots..));
    }
}

/// One attempt, in arrays that stay on the stack.
struct Search {
    most_objects: usize,
    /// Added to a member's place to give its `pass_index`, which no earlier attempt's then equals.
    base: usize,
    len: usize,
    members: [Option<Object>; MOST_OBJECTS],
    edges: [Members; MOST_OBJECTS],
    /// The members' counts, less the handles to them found so far.
    outside: i64,
    /// Edges to distant objects, with their sources.
    distant: Vec<(usize, Object)>,
}

impl Search {
    fn new(most_objects: usize) -> Self {
        Self {
            most_objects: most_objects.min(MOST_OBJECTS),
            base: 0,
            len: 0,
            members: [None; MOST_OBJECTS],
            edges: [0; MOST_OBJECTS],
            outside: 0,
            distant: Vec::new(),
        }
    }

    fn members(&self) -> impl Iterator<Item = Object> {
        self.members[..self.len]
            .iter()
            .map(|member| member.expect("the first `len` are set"))
    }

    /// Locks young objects that `root` reaches until they pass the Σ-test, or gives up.
    #[inline(always)]
    fn freeze(&mut self, root: Object, core: &mut Core) -> Option<()> {
        (self.base, self.len, self.outside) = (self.base + self.len, 0, 0);
        self.distant.clear();
        self.admit(root)?;
        let mut traced = 0;
        loop {
            while traced < self.len {
                self.trace(traced, core)?;
                traced += 1;
            }
            if self.outside == 0 || (!upholds(Safeguard::Sigma) && self.distant.is_empty()) {
                return Some(());
            }
            // Only now, since looking at a distant header is a cache miss, and often for nothing.
            let (source, target) = self.distant.pop()?;
            self.follow(source, target, || core.types.facts(target.vtable()).green)?;
        }
    }

    #[inline(always)]
    fn trace(&mut self, source: usize, core: &mut Core) -> Option<()> {
        let object = self.members[source % MOST_OBJECTS]?;
        let known = core.tracer.targets.len();
        // Weak pointers and finalizers need the full procedure.
        let vtable = object.bare_vtable()?;
        let found = core.trace_living_and_lock(object, vtable);
        if found.incomplete || found.has_finalizer || core.tracer.targets.len() > MOST_EDGES {
            return None;
        }
        if !upholds(Safeguard::Freezing) {
            core.tracer.unlock();
        }
        for &target in &core.tracer.targets[known..] {
            let target = Object::from(target);
            if target.is_near(object) {
                // Its source is not green, and is most often of the same type.
                let is_green =
                    || !target.has_bare_vtable(vtable) && core.types.facts(target.vtable()).green;
                self.follow(source, target, is_green)?;
            } else {
                self.distant.push((source, target));
            }
        }
        Some(())
    }

    #[inline(always)]
    fn follow(
        &mut self,
        source: usize,
        target: Object,
        is_green: impl FnOnce() -> bool,
    ) -> Option<()> {
        let state = target.state();
        let member = if state.is_old() || state.is_dead() {
            return Some(());
        } else if state.is_gray() {
            (target.pass_index() as usize).checked_sub(self.base)?
        } else if is_green() {
            return Some(());
        } else {
            self.admit(target)?
        };
        self.edges[source % MOST_OBJECTS] |= 1 << (member % MOST_OBJECTS);
        self.outside -= 1;
        Some(())
    }

    #[inline(always)]
    fn admit(&mut self, object: Object) -> Option<usize> {
        let (member, state) = (self.len, object.state());
        if member == self.most_objects {
            return None;
        }
        object.set_state(state.pinned());
        object.set_pass_index((self.base + member) as u32);
        self.members[member % MOST_OBJECTS] = Some(object);
        self.edges[member % MOST_OBJECTS] = 0;
        self.len += 1;
        // An overflowed count shows as the largest, which `MOST_EDGES` cannot cancel.
        self.outside += i64::from(state.count());
        Some(member)
    }
}

impl Core {
    /// No other attempt has a handle to the cycle, so its destructors may run before the next is judged.
    #[inline]
    fn free_small_cycle(&mut self, cycle: Members, members: &[Object]) {
        self.stats.cycles_freed += 1;
        let vtable = members[0].vtable();
        let is_whole = cycle == all_of(members.len());
        if is_whole
            && self.types.facts(vtable).plain
            && members.iter().all(|member| member.has_bare_vtable(vtable))
        {
            // No user code runs, so nobody could see a flag.
            self.stats.objects_freed_in_cycles += members.len() as u64;
            return self.destroy_plain(members, vtable);
        }
        self.stats.objects_freed_in_cycles += u64::from(cycle.count_ones());
        each_of(cycle, members).for_each(Object::condemn);
        each_of(cycle, members).for_each(|member| self.destroy(member, Death::InCycle));
    }
}

#[inline]
fn all_of(members: usize) -> Members {
    Members::MAX >> (MOST_OBJECTS - members)
}

/// The members that have a path to the root; none if it is on no cycle.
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

#[inline]
fn each_of(mut set: Members, members: &[Object]) -> impl Iterator<Item = Object> {
    std::iter::from_fn(move || {
        let member = *members.get(set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(member)
    })
}
