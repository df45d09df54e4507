//! The heap verifier. It shares no traversal with any collector.

use super::parts::header::{Addr, NULL};
use super::parts::plan::{Fault, Plan};
use super::parts::state::State;
use std::collections::HashSet;

/// Checks that whatever the program can still obtain is an object that the plan holds.
pub fn verify(plan: &mut impl Plan, state: &State) -> Result<(), Fault> {
    let objects = plan.objects(state);
    let held: HashSet<Addr> = objects.iter().copied().collect();
    if held.len() != objects.len() {
        return Err("an object is held twice");
    }

    let mut pending: Vec<Addr> = state.roots().collect();
    let weaks = (0..).map_while(|index| Some((index, state.weaks.at(index)?)));
    pending.extend(weaks.map(|(index, entry)| plan.weak_target(state, index, entry)));
    let mut reached = HashSet::from([NULL]);
    while let Some(object) = pending.pop() {
        if !reached.insert(object) {
            continue;
        }
        if !held.contains(&object) || !plan.header(state, object).is_object() {
            return Err("a reachable pointer leads to no object");
        }
        for slot in 0..plan.header(state, object).slots() {
            pending.push(plan.load(state, object, slot));
        }
    }
    plan.check(state, &objects)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compat::generational::Generational;
    use crate::compat::{HeapConfig, Layout};

    #[test]
    fn finds_a_missed_barrier_and_the_dangling_pointer_that_follows() {
        let config = HeapConfig::default();
        let state = &mut State::new(&config);
        let plan = &mut Generational::new(&config, state, 2);
        let holder = plan.try_allocate(state, Layout::new(1, 0)).unwrap();
        let root = state.globals.insert(holder, 1);
        plan.collect_all(state);
        let young = plan.try_allocate(state, Layout::new(0, 8)).unwrap();
        assert_eq!(verify(plan, state), Ok(()));

        state
            .memory
            .set_pointer(state.globals.at(root).unwrap() + 1, young);
        assert!(verify(plan, state).unwrap_err().contains("not remembered"));
        plan.collect_least(state);
        assert!(verify(plan, state).unwrap_err().contains("no object"));
    }
}
