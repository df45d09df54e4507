//! What a program computes with.

use std::iter;
use std::sync::{Mutex, MutexGuard};

use recycler::{Gc, Trace, eager};

use crate::code::Code;
use crate::ports::Port;
use crate::primitives::Primitive;
use crate::tables::Table;
use crate::threads::Thread;

#[derive(Clone, Trace)]
pub enum Value {
    Unspecified,
    Nil,
    EndOfFile,
    Boolean(bool),
    Integer(i64),
    String(Gc<str>),
    Symbol(Gc<str>),
    Pair(Gc<Pair>),
    Box(Gc<Mutex<Value>>),
    Closure(eager::Arc<Closure>),
    Primitive(&'static Primitive),
    Thread(Gc<Thread>),
    Table(Gc<Table>),
    Port(eager::Arc<Port>),
}

/// Immutable, so every list ends.
#[derive(Trace)]
pub struct Pair {
    pub car: Value,
    pub cdr: Value,
}

#[derive(Trace)]
pub struct Closure {
    pub code: Gc<Code>,
    pub environment: eager::Arc<Environment>,
}

/// The variables of one call. A closure stored in one of them points back here.
#[derive(Trace)]
pub struct Environment {
    /// `None` until the variable's definition has run.
    pub slots: Mutex<Vec<Option<Value>>>,
    pub parent: Option<eager::Arc<Environment>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("nothing panics under a lock")
}

impl Value {
    pub fn cons(car: Self, cdr: Self) -> Self {
        Self::Pair(Gc::new(Pair { car, cdr }))
    }

    pub fn list(items: impl DoubleEndedIterator<Item = Self>, tail: Self) -> Self {
        items.rfold(tail, |cdr, car| Self::cons(car, cdr))
    }

    /// The items, if this is a list that ends in `()`.
    pub fn items(&self) -> Option<Vec<Self>> {
        let mut rest = self;
        let items = iter::from_fn(|| match rest {
            Self::Pair(pair) => {
                rest = &pair.cdr;
                Some(pair.car.clone())
            }
            _ => None,
        })
        .collect();
        matches!(rest, Self::Nil).then_some(items)
    }

    pub fn is_true(&self) -> bool {
        !matches!(self, Self::Boolean(false))
    }

    pub fn is_eqv(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Unspecified, Self::Unspecified)
            | (Self::Nil, Self::Nil)
            | (Self::EndOfFile, Self::EndOfFile) => true,
            (Self::Boolean(left), Self::Boolean(right)) => left == right,
            (Self::Integer(left), Self::Integer(right)) => left == right,
            (Self::Symbol(left), Self::Symbol(right)) => left == right,
            (Self::String(left), Self::String(right)) => Gc::ptr_eq(left, right),
            (Self::Pair(left), Self::Pair(right)) => Gc::ptr_eq(left, right),
            (Self::Box(left), Self::Box(right)) => Gc::ptr_eq(left, right),
            (Self::Closure(left), Self::Closure(right)) => eager::Arc::ptr_eq(left, right),
            (Self::Port(left), Self::Port(right)) => eager::Arc::ptr_eq(left, right),
            (Self::Table(left), Self::Table(right)) => Gc::ptr_eq(left, right),
            (Self::Thread(left), Self::Thread(right)) => Gc::ptr_eq(left, right),
            (Self::Primitive(left), Self::Primitive(right)) => left.name == right.name,
            _ => false,
        }
    }

    /// Compares pairs and strings by their contents, at any depth.
    pub fn is_equal(&self, other: &Self) -> bool {
        let mut pending = vec![(self, other)];
        while let Some(values) = pending.pop() {
            match values {
                (left, right) if left.is_eqv(right) => {}
                (Self::String(left), Self::String(right)) if left == right => {}
                (Self::Pair(left), Self::Pair(right)) => {
                    pending.extend([(&left.cdr, &right.cdr), (&left.car, &right.car)]);
                }
                _ => return false,
            }
        }
        true
    }
}
