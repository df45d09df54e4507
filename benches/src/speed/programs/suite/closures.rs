//! Fibonacci numbers as a tree-walking evaluator computes them, with boxed numbers and scopes.

use std::hint::black_box;
use std::sync::RwLock;

use recycler::Trace;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const ARGUMENT: f64 = 30.0;
/// How many times the calls grow when the argument grows by one.
const GROWTH: f64 = 1.618;

#[derive(Trace)]
enum Value {
    Integer(Ptr<u64>),
    Closure(Ptr<Scope>),
}

#[derive(Default, Trace)]
struct Scope {
    enclosing: Option<Ptr<Scope>>,
    variables: RwLock<Vec<Value>>,
}

fn fibonacci(enclosing: &Ptr<Scope>, argument: Ptr<u64>) -> Ptr<u64> {
    let variables = vec![
        Value::Integer(argument),
        Value::Closure(Ptr::clone(enclosing)),
    ];
    let scope = Ptr::new(Scope {
        enclosing: Some(Ptr::clone(enclosing)),
        variables: RwLock::new(variables),
    });
    black_box(&scope.enclosing);
    match scope.variables.read().unwrap().as_slice() {
        [Value::Integer(number), _] if **number < 2 => Ptr::clone(number),
        [Value::Integer(number), Value::Closure(captured)] => {
            let earlier = |by| fibonacci(captured, Ptr::new(**number - by));
            Ptr::new(*earlier(1) + *earlier(2))
        }
        _ => unreachable!("the scope was made above"),
    }
}

pub fn run(job: &Job) -> u64 {
    let argument = (ARGUMENT + job.scale.log(GROWTH)).round() as u64;
    let globals = Ptr::new(Scope::default());
    let evaluate = || *fibonacci(&globals, Ptr::new(argument));
    job.side_by_side(evaluate, evaluate)
}
