//! Runs a whole program.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use recycler::eager;
use recycler_examples::text::Lines;

use crate::compiler::{Globals, Origin, compile};
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::primitives::PRIMITIVES;
use crate::reader::{self, Syntax};
use crate::threads::Threads;
use crate::value::{Closure, Environment, Value, lock};

/// Nothing runs unless all of it compiles. On return no thread and no handle is left.
pub fn run(program: &[Syntax]) -> Result<()> {
    let mut globals = Globals::default();
    for primitive in PRIMITIVES {
        *lock(&globals.variable(primitive.name).value) = Some(Value::Primitive(primitive));
    }
    let prelude = Lines::new(include_str!("prelude.scm").as_bytes()).expect("it is in memory");
    let prelude = reader::read(prelude).expect("the prelude is well formed");
    let mut expressions = compile(&prelude, &mut globals, Origin::Prelude)?;
    expressions.extend(compile(program, &mut globals, Origin::Program)?);

    let threads = Arc::new(Threads::default());
    let mut machine = Machine::new(Arc::clone(&threads), None);
    let outermost = eager::Arc::new(Environment {
        slots: Mutex::default(),
        parent: None,
    });
    for code in expressions {
        let environment = outermost.clone();
        if let Err(error) = machine.run(Value::Closure(eager::Arc::new(Closure {
            code,
            environment,
        }))) {
            threads.stop(error);
            break;
        }
    }
    let outcome = threads.finish();
    outcome.and(io::stdout().flush().map_err(Error::Output))
}
