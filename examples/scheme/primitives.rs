//! The procedures written in Rust. The others are in `prelude.scm`.

use std::io::{self, Write};
use std::sync::Mutex;

use recycler::Gc;

use crate::code::Arity::{self, AtLeast, Exactly};
use crate::error::{Error, Result};
use crate::printer::{Printed, Style, excerpt};
use crate::value::{Pair, Value, lock};
use crate::{ports, tables};

pub struct Primitive {
    pub name: &'static str,
    pub arity: Arity,
    pub action: Action,
}

pub enum Action {
    /// It gets as many arguments as the arity says.
    Compute(fn(&[Value]) -> Result<Value>),
    Apply,
    Spawn,
}

const fn special(name: &'static str, arity: Arity, action: Action) -> Primitive {
    Primitive {
        name,
        arity,
        action,
    }
}

const fn plain(
    name: &'static str,
    arity: Arity,
    compute: fn(&[Value]) -> Result<Value>,
) -> Primitive {
    special(name, arity, Action::Compute(compute))
}

macro_rules! predicate {
    ($name:literal, $pattern:pat) => {
        plain($name, Exactly(1), |args| {
            Ok(Value::Boolean(matches!(args[0], $pattern)))
        })
    };
}

#[rustfmt::skip]
pub static PRIMITIVES: &[Primitive] = &[
    plain("+", AtLeast(0), |args| fold(0, args, i64::checked_add)),
    plain("*", AtLeast(0), |args| fold(1, args, i64::checked_mul)),
    plain("-", AtLeast(1), subtract),
    plain("quotient", Exactly(2), |args| divide(args, i64::checked_div)),
    plain("remainder", Exactly(2), |args| divide(args, |a, b| Some(a.wrapping_rem(b)))),
    plain("=", AtLeast(1), |args| compare(args, i64::eq)),
    plain("<", AtLeast(1), |args| compare(args, i64::lt)),
    plain(">", AtLeast(1), |args| compare(args, i64::gt)),
    plain("<=", AtLeast(1), |args| compare(args, i64::le)),
    plain(">=", AtLeast(1), |args| compare(args, i64::ge)),

    plain("cons", Exactly(2), |args| Ok(Value::cons(args[0].clone(), args[1].clone()))),
    plain("car", Exactly(1), |args| Ok(pair(&args[0])?.car.clone())),
    plain("cdr", Exactly(1), |args| Ok(pair(&args[0])?.cdr.clone())),
    plain("list", AtLeast(0), |args| Ok(Value::list(args.iter().cloned(), Value::Nil))),
    plain("length", Exactly(1), |args| Ok(Value::Integer(list(&args[0])?.len() as i64))),
    plain("reverse", Exactly(1), |args| Ok(Value::list(list(&args[0])?.into_iter().rev(), Value::Nil))),
    plain("append", AtLeast(0), append),

    predicate!("not", Value::Boolean(false)),
    predicate!("null?", Value::Nil),
    predicate!("pair?", Value::Pair(_)),
    predicate!("boolean?", Value::Boolean(_)),
    predicate!("number?", Value::Integer(_)),
    predicate!("string?", Value::String(_)),
    predicate!("symbol?", Value::Symbol(_)),
    predicate!("procedure?", Value::Closure(_) | Value::Primitive(_)),
    plain("eqv?", Exactly(2), |args| Ok(Value::Boolean(args[0].is_eqv(&args[1])))),
    plain("equal?", Exactly(2), |args| Ok(Value::Boolean(args[0].is_equal(&args[1])))),

    plain("box", Exactly(1), |args| Ok(Value::Box(Gc::new(Mutex::new(args[0].clone()))))),
    plain("unbox", Exactly(1), |args| Ok(lock(boxed(&args[0])?).clone())),
    plain("set-box!", Exactly(2), set_box),
    plain("box-cas!", Exactly(3), compare_and_set),
    special("spawn", Exactly(1), Action::Spawn),
    plain("join", Exactly(1), join),

    plain("make-weak-hash-table", Exactly(0), |_| Ok(Value::Table(Gc::default()))),
    predicate!("hash-table?", Value::Table(_)),
    plain("hash-table-set!", Exactly(3), tables::set),
    plain("hash-table-ref/default", Exactly(3), tables::get_or),
    plain("hash-table-contains?", Exactly(2), tables::contains),
    plain("hash-table-delete!", Exactly(2), tables::delete),
    plain("hash-table-count", Exactly(1), tables::count),
    plain("collect-garbage", Exactly(0), tables::collect_garbage),

    plain("open-input-file", Exactly(1), ports::open_input),
    plain("open-output-file", Exactly(1), ports::open_output),
    predicate!("port?", Value::Port(_)),
    plain("read-line", Exactly(1), ports::read_line),
    predicate!("eof-object?", Value::EndOfFile),
    plain("write-string", Exactly(2), ports::write_string),
    plain("close-port", Exactly(1), ports::close),

    special("apply", AtLeast(2), Action::Apply),
    plain("display", Exactly(1), |args| print(Printed(&args[0], Style::Plain))),
    plain("write", Exactly(1), |args| print(Printed(&args[0], Style::Quoted))),
    plain("newline", Exactly(0), |_| print('\n')),
    plain("string-append", AtLeast(0), string_append),
    plain("number->string", Exactly(1), |args| Ok(Value::String(integer(&args[0])?.to_string().into()))),
    plain("error", AtLeast(1), raise),
];

pub fn expected(kind: &str, found: &Value) -> Error {
    Error::runtime(format!("expected {kind}, found {}", excerpt(found)))
}

fn integer(value: &Value) -> Result<i64> {
    match value {
        Value::Integer(integer) => Ok(*integer),
        other => Err(expected("an integer", other)),
    }
}

pub fn string(value: &Value) -> Result<&Gc<str>> {
    match value {
        Value::String(text) => Ok(text),
        other => Err(expected("a string", other)),
    }
}

fn pair(value: &Value) -> Result<&Pair> {
    match value {
        Value::Pair(pair) => Ok(pair),
        other => Err(expected("a pair", other)),
    }
}

fn boxed(value: &Value) -> Result<&Mutex<Value>> {
    match value {
        Value::Box(contents) => Ok(contents),
        other => Err(expected("a box", other)),
    }
}

pub fn list(value: &Value) -> Result<Vec<Value>> {
    value.items().ok_or_else(|| expected("a list", value))
}

type Operation = fn(i64, i64) -> Option<i64>;

fn fold(mut total: i64, operands: &[Value], operation: Operation) -> Result<Value> {
    for operand in operands {
        total = operation(total, integer(operand)?)
            .ok_or_else(|| Error::runtime("the result does not fit in 64 bits"))?;
    }
    Ok(Value::Integer(total))
}

fn subtract(args: &[Value]) -> Result<Value> {
    match args {
        [_] => fold(0, args, i64::checked_sub),
        _ => fold(integer(&args[0])?, &args[1..], i64::checked_sub),
    }
}

fn divide(args: &[Value], operation: Operation) -> Result<Value> {
    match integer(&args[1])? {
        0 => Err(Error::runtime("division by zero")),
        _ => fold(integer(&args[0])?, &args[1..], operation),
    }
}

fn compare(args: &[Value], holds: fn(&i64, &i64) -> bool) -> Result<Value> {
    let (mut previous, mut all_hold) = (integer(&args[0])?, true);
    for next in &args[1..] {
        let next = integer(next)?;
        all_hold &= holds(&previous, &next);
        previous = next;
    }
    Ok(Value::Boolean(all_hold))
}

fn append(lists: &[Value]) -> Result<Value> {
    let (last, leading) = lists.split_last().unwrap_or((&Value::Nil, &[]));
    let prepend = |tail, front| Ok(Value::list(list(front)?.into_iter(), tail));
    leading.iter().try_rfold(last.clone(), prepend)
}

fn set_box(args: &[Value]) -> Result<Value> {
    *lock(boxed(&args[0])?) = args[1].clone();
    Ok(Value::Unspecified)
}

fn compare_and_set(args: &[Value]) -> Result<Value> {
    let mut contents = lock(boxed(&args[0])?);
    let unchanged = contents.is_eqv(&args[1]);
    if unchanged {
        *contents = args[2].clone();
    }
    Ok(Value::Boolean(unchanged))
}

fn join(args: &[Value]) -> Result<Value> {
    match &args[0] {
        Value::Thread(thread) => thread.join(),
        other => Err(expected("a thread", other)),
    }
}

fn print(text: impl std::fmt::Display) -> Result<Value> {
    write!(io::stdout(), "{text}").map_err(Error::Output)?;
    Ok(Value::Unspecified)
}

fn string_append(parts: &[Value]) -> Result<Value> {
    let mut whole = String::new();
    for part in parts {
        whole.push_str(string(part)?);
    }
    Ok(Value::String(whole.into()))
}

fn raise(args: &[Value]) -> Result<Value> {
    let mut words: Vec<_> = args.iter().map(excerpt).collect();
    if let Value::String(message) = &args[0] {
        words[0] = message.to_string();
    }
    Err(Error::runtime(words.join(" ")))
}
