//! What the compiler hands to the machine.

use std::fmt;
use std::sync::Mutex;

use recycler::{Gc, Trace};

use crate::value::Value;

/// A procedure's body, or one expression of the top level.
#[derive(Trace)]
pub struct Code {
    pub name: String,
    pub arity: Arity,
    /// The parameters, then every variable that the body binds.
    pub slots: usize,
    pub ops: Vec<Op>,
}

#[derive(Clone, Copy, Trace)]
pub enum Arity {
    Exactly(usize),
    AtLeast(usize),
}

/// A variable that all threads share. A recursive procedure's code points to the one that holds it.
#[derive(Trace)]
pub struct Global {
    pub name: String,
    pub value: Mutex<Option<Value>>,
}

#[derive(Trace)]
pub enum Variable {
    Local {
        name: String,
        /// How many environments up it is.
        hops: usize,
        slot: usize,
    },
    Global(Gc<Global>),
}

/// `None` in the prelude, so that an error there names the line of the program that called it.
pub type SourceLine = Option<usize>;

/// An instruction for a machine with a stack of operands.
#[derive(Trace)]
pub enum Op {
    Constant(Value),
    Closure(Gc<Code>),
    Get(Variable, SourceLine),
    /// Pops the value.
    Define(Variable),
    /// As `Define`, for a variable that must have a value already.
    Set(Variable, SourceLine),
    Pop,
    Jump(Branch, usize),
    /// The procedure lies under its arguments.
    Call {
        arguments: usize,
        position: Position,
        line: SourceLine,
    },
    Return,
}

#[derive(Clone, Copy, Trace)]
pub enum Branch {
    Always,
    /// Pops the test.
    IfFalse,
    /// Keeps the test and jumps if its truth is this; otherwise pops it.
    KeepIf(bool),
}

#[derive(Clone, Copy, PartialEq, Trace)]
pub enum Position {
    /// The value is the procedure's result, so a call here replaces the current one.
    Tail,
    Inner,
}

impl Arity {
    pub fn accepts(self, arguments: usize) -> bool {
        match self {
            Self::Exactly(count) => arguments == count,
            Self::AtLeast(count) => arguments >= count,
        }
    }
}

impl fmt::Display for Arity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, count) = match *self {
            Self::Exactly(count) => ("", count),
            Self::AtLeast(count) => ("at least ", count),
        };
        let plural = if count == 1 { "" } else { "s" };
        write!(out, "{prefix}{count} argument{plural}")
    }
}
