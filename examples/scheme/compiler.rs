//! Resolves names and emits instructions. The special forms are in `forms`.
//!
//! Loops are calls, so a `let` runs at most once in each call of its procedure.
//! Its variables can therefore be further slots of that call's environment.

use std::collections::HashMap;
use std::sync::Mutex;

use recycler::Gc;

use crate::code::{Arity, Branch, Code, Global, Op, Position, SourceLine, Variable};
use crate::error::{Error, Result};
use crate::reader::{Datum, Syntax};
use crate::value::Value;

#[derive(Default)]
pub struct Globals(HashMap<String, Gc<Global>>);

impl Globals {
    /// A name that is not defined yet gets its variable now.
    pub fn variable(&mut self, name: &str) -> &Gc<Global> {
        self.0.entry(name.into()).or_insert_with(|| {
            let (name, value) = (name.into(), Mutex::new(None));
            Gc::new(Global { name, value })
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Prelude,
    Program,
}

/// Each expression of the top level as a procedure without parameters.
pub fn compile(program: &[Syntax], globals: &mut Globals, origin: Origin) -> Result<Vec<Gc<Code>>> {
    let mut compiler = Compiler {
        globals,
        origin,
        procedures: Vec::new(),
        locals: HashMap::new(),
        declared: Vec::new(),
    };
    let top_level = |syntax| {
        compiler.procedure("top level", Arity::Exactly(0), |this| {
            this.top_level(syntax)
        })
    };
    program.iter().map(top_level).collect()
}

#[derive(Clone, Copy)]
struct Place {
    /// An index into `Compiler::procedures`.
    procedure: usize,
    slot: usize,
}

/// A jump whose target is still to come.
#[must_use]
pub struct OpenJump(usize);

pub struct Compiler<'a> {
    globals: &'a mut Globals,
    origin: Origin,
    /// Those being compiled, innermost last.
    procedures: Vec<Code>,
    /// Each name's bindings, innermost last.
    locals: HashMap<&'a str, Vec<Place>>,
    /// The names in `locals`, in the order in which they came into scope.
    declared: Vec<&'a str>,
}

impl<'a> Compiler<'a> {
    pub fn expression(&mut self, syntax: &'a Syntax, position: Position) -> Result<()> {
        let line = self.line_of(syntax);
        let op = match &syntax.datum {
            Datum::Symbol(name) => Op::Get(self.variable(name), line),
            Datum::Dotted(..) => return Err(Error::syntax(syntax.line, "`.` in a call")),
            Datum::List(items) => {
                if let Some((form, operands)) = self.as_form(syntax) {
                    return self.special_form(form, syntax, operands, position);
                }
                let Some(arguments) = items.len().checked_sub(1) else {
                    return Err(Error::syntax(syntax.line, "the empty list is written '()"));
                };
                for item in items {
                    self.expression(item, Position::Inner)?;
                }
                Op::Call {
                    arguments,
                    position,
                    line,
                }
            }
            _ => Op::Constant(quote(syntax)),
        };
        self.emit(op);
        Ok(())
    }

    pub fn procedure(
        &mut self,
        name: &str,
        arity: Arity,
        body: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Gc<Code>> {
        self.procedures.push(Code {
            name: name.into(),
            arity,
            slots: 0,
            ops: Vec::new(),
        });
        self.scope(body)?;
        self.emit(Op::Return);
        Ok(Gc::new(self.procedures.pop().expect("pushed above")))
    }

    /// Names declared in `inside` are forgotten after it.
    pub fn scope(&mut self, inside: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outer = self.declared.len();
        inside(self)?;
        for name in self.declared.drain(outer..) {
            self.locals.get_mut(name).and_then(Vec::pop);
        }
        Ok(())
    }

    /// Gives `name` the next slot.
    pub fn declare(&mut self, name: &'a str) {
        let place = Place {
            procedure: self.procedures.len() - 1,
            slot: self.current().slots,
        };
        self.current().slots += 1;
        self.locals.entry(name).or_default().push(place);
        self.declared.push(name);
    }

    pub fn is_local(&self, name: &str) -> bool {
        self.place_of(name).is_some()
    }

    fn place_of(&self, name: &str) -> Option<Place> {
        self.locals.get(name)?.last().copied()
    }

    pub fn variable(&mut self, name: &str) -> Variable {
        match self.place_of(name) {
            Some(Place { procedure, slot }) => Variable::Local {
                name: name.into(),
                hops: self.procedures.len() - 1 - procedure,
                slot,
            },
            None => Variable::Global(self.globals.variable(name).clone()),
        }
    }

    pub fn line_of(&self, syntax: &Syntax) -> SourceLine {
        (self.origin == Origin::Program).then_some(syntax.line)
    }

    fn current(&mut self) -> &mut Code {
        self.procedures
            .last_mut()
            .expect("all code is in a procedure")
    }

    pub fn emit(&mut self, op: Op) {
        self.current().ops.push(op);
    }

    pub fn emit_define(&mut self, name: &str) {
        let variable = self.variable(name);
        self.emit(Op::Define(variable));
    }

    pub fn jump(&mut self, branch: Branch) -> OpenJump {
        self.emit(Op::Jump(branch, usize::MAX));
        OpenJump(self.current().ops.len() - 1)
    }

    /// Makes the jumps lead to the next instruction.
    pub fn land(&mut self, jumps: impl IntoIterator<Item = OpenJump>) {
        let ops = &mut self.current().ops;
        let here = ops.len();
        for OpenJump(index) in jumps {
            if let Op::Jump(_, target) = &mut ops[index] {
                *target = here;
            }
        }
    }
}

pub fn quote(syntax: &Syntax) -> Value {
    match &syntax.datum {
        Datum::Boolean(truth) => Value::Boolean(*truth),
        Datum::Integer(integer) => Value::Integer(*integer),
        Datum::String(text) => Value::String(text.as_str().into()),
        Datum::Symbol(name) => Value::Symbol(name.as_str().into()),
        Datum::List(items) => Value::list(items.iter().map(quote), Value::Nil),
        Datum::Dotted(items, tail) => Value::list(items.iter().map(quote), quote(tail)),
    }
}
