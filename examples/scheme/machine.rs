//! Runs code on one thread. Calls go on a stack in the heap, never on the thread's own.

use std::mem;
use std::sync::{Arc, Mutex};

use recycler::{Gc, eager};

use crate::code::{Arity, Branch, Code, Op, Position, SourceLine, Variable};
use crate::error::{Error, Result};
use crate::primitives::{self, Action};
use crate::printer::excerpt;
use crate::threads::Threads;
use crate::value::{Closure, Environment, Value, lock};

const MAX_PENDING_CALLS: usize = 1_000_000;

/// A call in progress. Its handles are roots simply by being outside the collected heap.
struct Frame {
    code: Gc<Code>,
    next_op: usize,
    environment: eager::Arc<Environment>,
}

/// The call for which a machine stops stepping through a frame.
struct Call {
    arguments: usize,
    position: Position,
}

pub struct Machine {
    threads: Arc<Threads>,
    operands: Vec<Value>,
    frames: Vec<Frame>,
    /// The last line of the program that was reached.
    line: SourceLine,
}

impl Machine {
    pub fn new(threads: Arc<Threads>, line: SourceLine) -> Self {
        Self {
            threads,
            operands: Vec::new(),
            frames: Vec::new(),
            line,
        }
    }

    /// Calls a procedure without arguments.
    pub fn run(&mut self, procedure: Value) -> Result<Value> {
        self.operands.push(procedure);
        self.run_calls().map_err(|error| error.at(self.line))
    }

    fn run_calls(&mut self) -> Result<Value> {
        self.call(0)?;
        while let Some(mut frame) = self.frames.pop() {
            if let Some(call) = self.step(&mut frame)? {
                if call.position == Position::Inner {
                    self.frames.push(frame);
                }
                self.call(call.arguments)?;
            }
        }
        Ok(self.pop())
    }

    /// Runs up to the frame's next call, or else to its end.
    fn step(&mut self, frame: &mut Frame) -> Result<Option<Call>> {
        let environment = &frame.environment;
        loop {
            let op = &frame.code.ops[frame.next_op];
            frame.next_op += 1;
            match op {
                Op::Constant(value) => self.operands.push(value.clone()),
                Op::Closure(code) => self.operands.push(Value::Closure(eager::Arc::new(Closure {
                    code: code.clone(),
                    environment: environment.clone(),
                }))),
                Op::Get(variable, line) => {
                    let value = access(variable, environment, |place| place.clone());
                    let value = value.ok_or_else(|| self.undefined(variable, *line))?;
                    self.operands.push(value);
                }
                Op::Define(variable) => access(variable, environment, |place| {
                    *place = Some(self.pop());
                }),
                Op::Set(variable, line) => {
                    let value = self.pop();
                    let replace =
                        |place: &mut Option<Value>| Some(mem::replace(place.as_mut()?, value));
                    access(variable, environment, replace)
                        .ok_or_else(|| self.undefined(variable, *line))?;
                }
                Op::Pop => drop(self.pop()),
                Op::Jump(branch, target) => {
                    if self.takes(*branch) {
                        frame.next_op = *target;
                    }
                }
                &Op::Call {
                    arguments,
                    position,
                    line,
                } => {
                    self.line = line.or(self.line);
                    return Ok(Some(Call {
                        arguments,
                        position,
                    }));
                }
                Op::Return => return Ok(None),
            }
        }
    }

    fn pop(&mut self) -> Value {
        self.operands
            .pop()
            .expect("compiled code pops only what it pushed")
    }

    fn takes(&mut self, branch: Branch) -> bool {
        match branch {
            Branch::Always => true,
            Branch::IfFalse => !self.pop().is_true(),
            Branch::KeepIf(truth) => self
                .operands
                .pop_if(|test| test.is_true() != truth)
                .is_none(),
        }
    }

    fn undefined(&mut self, variable: &Variable, line: SourceLine) -> Error {
        self.line = line.or(self.line);
        Error::runtime(match variable {
            Variable::Local { name, .. } => format!("`{name}` is used before its definition"),
            Variable::Global(global) => format!("`{}` is not defined", global.name),
        })
    }

    /// Replaces a procedure and its arguments by the result, or by a frame that will leave it.
    fn call(&mut self, arguments: usize) -> Result<()> {
        self.threads.check_running()?;
        let base = self.operands.len() - arguments - 1;
        loop {
            let (procedure, arguments) = (&self.operands[base], &self.operands[base + 1..]);
            let primitive = match procedure {
                Value::Primitive(primitive) => *primitive,
                Value::Closure(closure) => return self.enter(&closure.clone(), base),
                other => {
                    return Err(Error::runtime(format!(
                        "{} is not a procedure",
                        excerpt(other)
                    )));
                }
            };
            check_arity(primitive.name, primitive.arity, arguments.len())?;
            let result = match primitive.action {
                Action::Compute(compute) => compute(arguments),
                Action::Spawn => self.threads.spawn(arguments[0].clone(), self.line),
                Action::Apply => {
                    let spread = primitives::list(&self.pop())?;
                    self.operands.remove(base);
                    self.operands.extend(spread);
                    continue;
                }
            };
            self.operands.truncate(base);
            self.operands.push(result?);
            return Ok(());
        }
    }

    fn enter(&mut self, closure: &Closure, base: usize) -> Result<()> {
        let code = closure.code.clone();
        check_arity(&code.name, code.arity, self.operands.len() - base - 1)?;
        if self.frames.len() > MAX_PENDING_CALLS {
            let message = format!("recursion too deep: over {MAX_PENDING_CALLS} calls are pending");
            return Err(Error::runtime(message));
        }
        if let Arity::AtLeast(required) = code.arity {
            let rest = Value::list(self.operands.drain(base + 1 + required..), Value::Nil);
            self.operands.push(rest);
        }
        let mut slots = Vec::with_capacity(code.slots);
        slots.extend(self.operands.drain(base..).skip(1).map(Some));
        slots.resize(code.slots, None);
        let environment = eager::Arc::new(Environment {
            slots: Mutex::new(slots),
            parent: closure.environment.clone().into(),
        });
        self.frames.push(Frame {
            code,
            next_op: 0,
            environment,
        });
        Ok(())
    }
}

fn check_arity(name: &str, arity: Arity, arguments: usize) -> Result<()> {
    match arity.accepts(arguments) {
        true => Ok(()),
        false => Err(Error::runtime(format!(
            "`{name}` takes {arity}, not {arguments}"
        ))),
    }
}

fn access<R>(
    variable: &Variable,
    mut environment: &Environment,
    action: impl FnOnce(&mut Option<Value>) -> R,
) -> R {
    match variable {
        Variable::Global(global) => action(&mut lock(&global.value)),
        Variable::Local { hops, slot, .. } => {
            for _ in 0..*hops {
                environment = environment
                    .parent
                    .as_ref()
                    .expect("the compiler counted the hops");
            }
            action(&mut lock(&environment.slots)[*slot])
        }
    }
}
