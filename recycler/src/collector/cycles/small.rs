//! A shortcut for the commonest garbage: a small young cycle.
//!
//! Σ and Δ are safe for any candidate set, so this skips trial deletion and
//! freezes whatever a root reaches. If that is small, complete and referenced
//! only from within, it has been traced once instead of twice. Everything else
//! is left as it was, for the rest of the pass. The tests are those of `verdict`.

use super::Budget;
use crate::collector::Core;
use crate::collector::epochs::LOOKAHEAD;
use crate::collector::types::TypeTable;
use crate::heap::{Object, VTable};
use crate::observe::Death;
use crate::platform::upholds;
use crate::safeguard::Safeguard;

/// A set of one attempt's members, by their order; the root is bit 0.
type Members = u32;
pub(super) const MOST_OBJECTS: usize = Members::BITS as usize;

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
        let mut edges = [0; MOST_OBJECTS];
        for (position, &root) in roots.iter().enumerate() {
            if let Some(ahead) = roots.get(position + LOOKAHEAD) {
                ahead.prefetch_with_neighbours();
            }
            if root.state().is_untried_young_root() {
                let start = self.members.len();
                let closed = self.freeze(root, most_objects.min(MOST_OBJECTS), &mut edges, core);
                core.tracer.unlock();
                core.tracer.targets.clear();
                let len = self.members.len() - start;
                let cycle = if closed {
                    reaching_root(&edges[..len])
                } else {
                    0
                };
                self.has_candidates |= closed;
                self.attempts.push(Attempt { len, cycle });
            }
        }
        budget.spend(self.members.len());
    }

    /// Traces all that `root` reaches among young objects, and tells whether it passes the Σ-test.
    #[inline]
    fn freeze(
        &mut self,
        root: Object,
        most_objects: usize,
        edges: &mut [Members; MOST_OBJECTS],
        core: &mut Core,
    ) -> bool {
        let start = self.members.len();
        let mut outside = self.admit(root);
        let (mut traced, mut followed) = (0, 0);
        while let Some(&object) = self.members.get(start + traced) {
            // Weak pointers and finalizers need the full procedure.
            let Some(vtable) = object.bare_vtable() else {
                return false;
            };
            let found = core.trace_living_and_lock(object, vtable);
            if found.incomplete || found.has_finalizer {
                return false;
            }
            if !upholds(Safeguard::Freezing) {
                core.tracer.unlock();
            }
            let mut reached: Members = 0;
            for &target in &core.tracer.targets[followed..] {
                let target = Object::from(target);
                let state = target.state();
                let member = if state.is_old() || state.is_dead() {
                    continue;
                } else if state.is_gray() {
                    (target.pass_index() as usize).wrapping_sub(start)
                } else if is_green(target.vtable(), vtable, &mut core.types) {
                    continue;
                } else {
                    outside += self.admit(target);
                    self.members.len() - 1 - start
                };
                // Too large, or part of an earlier attempt.
                if member >= most_objects {
                    return false;
                }
                reached |= 1 << member;
                outside -= 1;
            }
            edges[traced % MOST_OBJECTS] = reached;
            core.stats.edges_traced += (core.tracer.targets.len() - followed) as u64;
            (traced, followed) = (traced + 1, core.tracer.targets.len());
        }
        outside == 0 || !upholds(Safeguard::Sigma)
    }

    /// Returns the object's count.
    #[inline]
    fn admit(&mut self, object: Object) -> i64 {
        let state = object.state();
        object.set_state(state.pinned());
        object.set_pass_index(self.members.len() as u32);
        self.members.push(object);
        // An overflowed count is larger than it shows, so it must never add up.
        if state.is_overflowed() {
            i64::MAX / 64
        } else {
            state.count().into()
        }
    }

    pub(super) fn pass_verdicts(&mut self, core: &mut Core) {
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
        core.follow_released();
        core.follow_destructors_briefly();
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

/// `neighbour` is not green, and most often the same type.
#[inline]
fn is_green(vtable: &'static VTable, neighbour: &'static VTable, types: &mut TypeTable) -> bool {
    !std::ptr::eq(vtable, neighbour) && types.facts(vtable).green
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
