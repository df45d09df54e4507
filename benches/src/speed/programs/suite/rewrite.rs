//! Passes over syntax trees, each of which builds a new tree from parts of the old.

use fastrand::Rng;
use recycler::Trace;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const FORMULAS: usize = 2000;
const DEPTH: u32 = 7;
const DERIVATIVES: usize = 2;

#[derive(Trace)]
enum Term {
    Constant(u32),
    Variable,
    Sum(Ptr<Term>, Ptr<Term>),
    Product(Ptr<Term>, Ptr<Term>),
}

use Term::{Constant, Product, Sum, Variable};

fn random_term(random: &mut Rng, depth: u32) -> Ptr<Term> {
    Ptr::new(match (depth, random.bool()) {
        (0, true) => Variable,
        (0, false) => Constant(random.u32(..4)),
        (_, true) => Sum(
            random_term(random, depth - 1),
            random_term(random, depth - 1),
        ),
        (_, false) => Product(
            random_term(random, depth - 1),
            random_term(random, depth - 1),
        ),
    })
}

fn derivative(term: &Term) -> Ptr<Term> {
    Ptr::new(match term {
        Constant(_) => Constant(0),
        Variable => Constant(1),
        Sum(left, right) => Sum(derivative(left), derivative(right)),
        Product(left, right) => Sum(
            Ptr::new(Product(derivative(left), Ptr::clone(right))),
            Ptr::new(Product(Ptr::clone(left), derivative(right))),
        ),
    })
}

/// Folds constants. A subtree that does not change is shared.
fn simplified(term: &Ptr<Term>) -> Ptr<Term> {
    let (Sum(old_left, old_right) | Product(old_left, old_right)) = &**term else {
        return Ptr::clone(term);
    };
    let (left, right) = (simplified(old_left), simplified(old_right));
    match (&**term, &*left, &*right) {
        (Sum(..), Constant(a), Constant(b)) => Ptr::new(Constant(a.wrapping_add(*b))),
        (Product(..), Constant(a), Constant(b)) => Ptr::new(Constant(a.wrapping_mul(*b))),
        (Sum(..), _, Constant(0))
        | (Product(..), _, Constant(1))
        | (Product(..), Constant(0), _) => left,
        (Sum(..), Constant(0), _)
        | (Product(..), Constant(1), _)
        | (Product(..), _, Constant(0)) => right,
        _ if Ptr::ptr_eq(&left, old_left) && Ptr::ptr_eq(&right, old_right) => Ptr::clone(term),
        (Sum(..), ..) => Ptr::new(Sum(left, right)),
        _ => Ptr::new(Product(left, right)),
    }
}

fn value_at(term: &Term, variable: u32) -> u32 {
    match term {
        Constant(value) => *value,
        Variable => variable,
        Sum(left, right) => value_at(left, variable).wrapping_add(value_at(right, variable)),
        Product(left, right) => value_at(left, variable).wrapping_mul(value_at(right, variable)),
    }
}

pub fn run(job: &Job) -> u64 {
    let mut random = Rng::with_seed(11);
    let mut checksum = 0;
    for _ in 0..job.scaled(FORMULAS) {
        let mut term = random_term(&mut random, DEPTH);
        for _ in 0..DERIVATIVES {
            term = simplified(&derivative(&term));
        }
        checksum += u64::from(value_at(&term, 3));
    }
    checksum
}
