//! What can go wrong in a Scheme program.

use std::{fmt, io};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub enum Error {
    Syntax {
        line: usize,
        message: String,
    },
    /// The machine fills in the line.
    Runtime {
        line: Option<usize>,
        message: String,
    },
    Output(io::Error),
    /// Another thread failed, and that is the error to report.
    Stopped,
}

impl Error {
    pub fn syntax(line: usize, message: impl Into<String>) -> Self {
        let message = message.into();
        Self::Syntax { line, message }
    }

    pub fn runtime(message: impl Into<String>) -> Self {
        let (line, message) = (None, message.into());
        Self::Runtime { line, message }
    }

    pub fn at(self, line: Option<usize>) -> Self {
        match self {
            Self::Runtime { message, .. } => Self::Runtime { line, message },
            other => other,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Syntax { line, message } => write!(out, "line {line}: syntax error: {message}"),
            Self::Runtime { line, message } => match line {
                Some(line) => write!(out, "line {line}: {message}"),
                None => out.write_str(message),
            },
            Self::Output(_) => out.write_str("cannot write the output"),
            Self::Stopped => out.write_str("stopped by an error in another thread"),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Output(cause) => Some(cause),
            _ => None,
        }
    }
}
