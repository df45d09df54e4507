//! Files. A port is an `eager::Arc`, so its last drop closes it there and then.

use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;

use recycler::{Gc, Trace, eager};
use recycler_examples::text::{self, Lines};

use crate::error::{Error, Result};
use crate::primitives::{expected, string};
use crate::value::{Value, lock};

#[derive(Trace)]
pub struct Port {
    pub path: Gc<str>,
    #[trace(skip)]
    stream: Mutex<Stream>,
}

enum Stream {
    Input(Box<Lines<File>>),
    /// It has no buffer, so a full disk is the error of the call that meets it.
    Output(File),
    Closed,
}

fn failure(action: &str, path: &str, cause: impl Display) -> Error {
    Error::runtime(format!("cannot {action} {path:?}: {cause:#}"))
}

fn open(path: &Value, open: fn(&Path) -> anyhow::Result<Stream>) -> Result<Value> {
    let path = string(path)?.clone();
    let stream = open(Path::new(&*path)).map_err(|cause| failure("open", &path, cause))?;
    let stream = Mutex::new(stream);
    Ok(Value::Port(eager::Arc::new(Port { path, stream })))
}

pub fn open_input(args: &[Value]) -> Result<Value> {
    open(&args[0], |path| Ok(Stream::Input(text::open(path)?.into())))
}

pub fn open_output(args: &[Value]) -> Result<Value> {
    open(&args[0], |path| Ok(Stream::Output(File::create(path)?)))
}

fn port(value: &Value) -> Result<&Port> {
    match value {
        Value::Port(port) => Ok(port),
        other => Err(expected("a port", other)),
    }
}

pub fn read_line(args: &[Value]) -> Result<Value> {
    let Port { path, stream } = port(&args[0])?;
    match &mut *lock(stream) {
        Stream::Input(lines) => match lines.next() {
            Some(Ok(line)) => Ok(Value::String(line.text.into())),
            Some(Err(cause)) => Err(failure("read", path, cause)),
            None => Ok(Value::EndOfFile),
        },
        Stream::Output(_) => Err(failure("read", path, "the port is for output")),
        Stream::Closed => Err(failure("read", path, "the port is closed")),
    }
}

pub fn write_string(args: &[Value]) -> Result<Value> {
    let (text, Port { path, stream }) = (string(&args[0])?, port(&args[1])?);
    match &mut *lock(stream) {
        Stream::Output(file) => (file.write_all(text.as_bytes()).map(|()| Value::Unspecified))
            .map_err(|cause| failure("write", path, cause)),
        Stream::Input(_) => Err(failure("write", path, "the port is for input")),
        Stream::Closed => Err(failure("write", path, "the port is closed")),
    }
}

pub fn close(args: &[Value]) -> Result<Value> {
    *lock(&port(&args[0])?.stream) = Stream::Closed;
    Ok(Value::Unspecified)
}
