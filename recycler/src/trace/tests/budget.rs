//! What a drop costs, and that measuring stops at the limit.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, LinkedList};
use std::sync::{Mutex, OnceLock};

use crate::Trace;
use crate::trace::{DropBudget, infer};

const UNITS: usize = 256;

/// `None` if it is more than a whole drop may take.
fn cost<T: Trace>(value: &mut T) -> Option<usize> {
    let mut budget = DropBudget::new(UNITS);
    (value.__fits_budget(&mut budget)).then(|| UNITS - budget.units())
}

fn text() -> String {
    "text".into()
}

#[test]
fn each_block_costs_a_unit() {
    #[derive(Trace)]
    enum Value {
        Number(u64),
        Parts(Mutex<Vec<String>>, OnceLock<Box<str>>),
    }

    assert_eq!(cost(&mut Value::Number(1)), Some(0));
    assert_eq!(cost(&mut (String::new(), Vec::<String>::new())), Some(0));
    let mut parts = Value::Parts(vec![text(), text()].into(), OnceLock::from(Box::from("a")));
    assert_eq!(cost(&mut parts), Some(4));
    assert_eq!(cost(&mut Box::pin(text())), Some(2));
    assert_eq!(cost(&mut LinkedList::from([1, 2])), Some(3));
}

#[test]
fn keys_are_measured() {
    assert_eq!(cost(&mut HashMap::from([(text(), text())])), Some(3));
    assert_eq!(cost(&mut HashSet::from([Box::new(text())])), Some(3));
    assert_eq!(cost(&mut BTreeSet::from([vec![0u8; 1 << 20]])), None);
}

#[test]
fn what_is_long_wide_or_sparse_does_not_fit() {
    assert_eq!(cost(&mut vec![0u8; 1 << 20]), None);
    assert_eq!(cost(&mut vec![None::<Box<u8>>; 2000]), None);
    assert_eq!(cost(&mut HashSet::<u8>::with_capacity(20_000)), None);
    assert_eq!(
        cost(&mut BTreeMap::from_iter((0..2000).map(|n| (n, ())))),
        None
    );
    assert_eq!(cost(&mut vec![(); usize::MAX]), Some(0));
}

#[test]
fn measuring_goes_no_deeper_than_the_budget() {
    #[derive(Trace)]
    struct Chain(Option<Box<Chain>>);

    let length = if cfg!(miri) { 300 } else { 200_000 };
    let mut chain = (0..length).fold(Chain(None), |next, _| Chain(Some(Box::new(next))));
    assert_eq!(cost(&mut chain), None);
    while let Some(next) = chain.0.take() {
        chain = *next;
    }
}

#[test]
fn what_cannot_be_measured_does_not_fit() {
    #[derive(Trace)]
    struct Skips<T>(#[trace(skip)] T);

    assert_eq!(cost(&mut Skips(1)), Some(0));
    assert_eq!(cost(&mut Skips(text())), None);
    assert_eq!(cost(&mut std::sync::Arc::new(1)), None);
}

#[test]
fn an_unsized_value_describes_itself() {
    #[derive(Trace)]
    struct Tail<T: ?Sized>(u8, T);
    struct Root;

    let is_plain = |value: &dyn Trace| infer(typeid::of::<Root>(), value.__describer()).plain;
    assert!(is_plain(&Tail(0, text())));
    assert!(!is_plain(&Tail(0, std::sync::Arc::new(1))));
    for describe in ["text".__describer(), [text()][..].__describer()] {
        assert!(infer(typeid::of::<Root>(), describe).plain);
    }
}
