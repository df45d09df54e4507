//! Weak hash tables: an entry goes with its key, even if its value points to that key.

use recycler::{Gc, Trace, TraceAny, WeakMap, coerce, eager};

use crate::error::Result;
use crate::primitives::expected;
use crate::value::Value;

/// Keys are compared as by `eq?`.
#[derive(Default, Trace)]
pub struct Table {
    objects: WeakMap<dyn TraceAny, Value>,
    /// Text is unsized already, so it cannot become a trait object.
    strings: WeakMap<str, Value>,
}

enum Key {
    Object(Gc<dyn TraceAny>),
    Eager(eager::Arc<dyn TraceAny>),
    String(Gc<str>),
}

fn key(value: &Value) -> Result<Key> {
    Ok(match value.clone() {
        Value::Pair(pair) => Key::Object(coerce!(pair => dyn TraceAny)),
        Value::Box(contents) => Key::Object(coerce!(contents => dyn TraceAny)),
        Value::Thread(thread) => Key::Object(coerce!(thread => dyn TraceAny)),
        Value::Table(table) => Key::Object(coerce!(table => dyn TraceAny)),
        Value::Closure(closure) => Key::Eager(coerce!(closure => dyn TraceAny)),
        Value::Port(port) => Key::Eager(coerce!(port => dyn TraceAny)),
        Value::String(text) => Key::String(text),
        _ => return Err(expected("a key that can die, such as a pair", value)),
    })
}

fn table(value: &Value) -> Result<&Table> {
    match value {
        Value::Table(table) => Ok(table),
        other => Err(expected("a hash table", other)),
    }
}

/// Calls a method of the map that the table in the first argument has for the key in the second.
macro_rules! call {
    ($args:ident, $method:ident $(, $value:expr)?) => {
        match (table(&$args[0])?, key(&$args[1])?) {
            (table, Key::Object(key)) => table.objects.$method(&key $(, $value)?),
            (table, Key::Eager(key)) => table.objects.$method(&key $(, $value)?),
            (table, Key::String(key)) => table.strings.$method(&key $(, $value)?),
        }
    };
}

pub fn set(args: &[Value]) -> Result<Value> {
    call!(args, insert, args[2].clone());
    Ok(Value::Unspecified)
}

pub fn get_or(args: &[Value]) -> Result<Value> {
    Ok(call!(args, get).unwrap_or_else(|| args[2].clone()))
}

pub fn contains(args: &[Value]) -> Result<Value> {
    Ok(Value::Boolean(call!(args, contains_key)))
}

pub fn delete(args: &[Value]) -> Result<Value> {
    call!(args, remove);
    Ok(Value::Unspecified)
}

pub fn count(args: &[Value]) -> Result<Value> {
    let Table { objects, strings } = table(&args[0])?;
    Ok(Value::Integer((objects.len() + strings.len()) as i64))
}

pub fn collect_garbage(_: &[Value]) -> Result<Value> {
    recycler::collect();
    Ok(Value::Unspecified)
}
