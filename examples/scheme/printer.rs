//! Values as text.

use std::fmt::{self, Write};

use crate::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// Strings as they are, for `display`.
    Plain,
    /// Strings as they would be typed, for `write`.
    Quoted,
}

pub struct Printed<'a>(pub &'a Value, pub Style);

enum Step<'a> {
    Whole(&'a Value),
    RestOfList(&'a Value),
}

impl fmt::Display for Printed<'_> {
    /// Keeps a stack of its own, since a program can nest lists to any depth.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut steps = vec![Step::Whole(self.0)];
        while let Some(step) = steps.pop() {
            match step {
                Step::Whole(Value::Pair(pair)) | Step::RestOfList(Value::Pair(pair)) => {
                    out.write_char(if matches!(step, Step::Whole(_)) {
                        '('
                    } else {
                        ' '
                    })?;
                    steps.extend([Step::RestOfList(&pair.cdr), Step::Whole(&pair.car)]);
                }
                Step::RestOfList(Value::Nil) => out.write_char(')')?,
                Step::RestOfList(tail) => {
                    out.write_str(" . ")?;
                    steps.extend([Step::RestOfList(&Value::Nil), Step::Whole(tail)]);
                }
                Step::Whole(Value::Unspecified) => out.write_str("#<unspecified>")?,
                Step::Whole(Value::Nil) => out.write_str("()")?,
                Step::Whole(Value::Boolean(true)) => out.write_str("#t")?,
                Step::Whole(Value::Boolean(false)) => out.write_str("#f")?,
                Step::Whole(Value::Integer(integer)) => write!(out, "{integer}")?,
                Step::Whole(Value::String(text)) if self.1 == Style::Quoted => {
                    write!(out, "{text:?}")?;
                }
                Step::Whole(Value::String(text) | Value::Symbol(text)) => out.write_str(text)?,
                Step::Whole(Value::Box(_)) => out.write_str("#<box>")?,
                Step::Whole(Value::EndOfFile) => out.write_str("#<eof>")?,
                Step::Whole(Value::Table(_)) => out.write_str("#<hash-table>")?,
                Step::Whole(Value::Port(port)) => write!(out, "#<port {}>", port.path)?,
                Step::Whole(Value::Thread(_)) => out.write_str("#<thread>")?,
                Step::Whole(Value::Closure(closure)) => {
                    write!(out, "#<procedure {}>", closure.code.name)?;
                }
                Step::Whole(Value::Primitive(primitive)) => {
                    write!(out, "#<procedure {}>", primitive.name)?;
                }
            }
        }
        Ok(())
    }
}

/// The start of the value, for an error message.
pub fn excerpt(value: &Value) -> String {
    /// Stops the printer once it is full.
    struct Excerpt(String);

    impl Write for Excerpt {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            text.chars().try_for_each(|character| {
                self.0.push(character);
                if self.0.len() < 80 {
                    Ok(())
                } else {
                    Err(fmt::Error)
                }
            })
        }
    }

    let mut excerpt = Excerpt(String::new());
    match write!(excerpt, "{}", Printed(value, Style::Quoted)) {
        Ok(()) => excerpt.0,
        Err(fmt::Error) => excerpt.0 + "...",
    }
}
