//! Splits a stream into numbered lines, in bounded memory.

use std::io::{self, BufRead};

pub const MAX_LINE_BYTES: usize = 4096;

pub struct Lines<R> {
    source: R,
    line: Vec<u8>,
    /// The number of the line last returned, from 1.
    pub number: u64,
    after_carriage_return: bool,
    /// Whether the line last returned was cut short, and its end is still to be skipped.
    cut: bool,
}

impl<R: BufRead> Lines<R> {
    pub fn new(source: R) -> Self {
        Self {
            source,
            line: Vec::new(),
            number: 0,
            after_carriage_return: false,
            cut: false,
        }
    }

    /// The next line, without its LF, CRLF or CR. An overlong one is cut just past the limit.
    pub fn next(&mut self) -> io::Result<Option<&[u8]>> {
        while self.cut {
            self.read_piece()?;
        }
        self.number += 1;
        Ok(self.read_piece()?.then_some(&self.line))
    }

    /// False at the end of the stream.
    fn read_piece(&mut self) -> io::Result<bool> {
        self.line.clear();
        self.cut = false;
        loop {
            let buffer = self.source.fill_buf()?;
            let Some(&first) = buffer.first() else {
                return Ok(!self.line.is_empty());
            };
            if std::mem::take(&mut self.after_carriage_return) && first == b'\n' {
                self.source.consume(1);
                continue;
            }
            let buffer = &buffer[..buffer.len().min(MAX_LINE_BYTES + 1 - self.line.len())];
            let end = buffer
                .iter()
                .position(|&byte| byte == b'\n' || byte == b'\r');
            let length = end.unwrap_or(buffer.len());
            self.line.extend_from_slice(&buffer[..length]);
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.source.consume(length + usize::from(end.is_some()));
            self.cut = self.line.len() > MAX_LINE_BYTES;
            if end.is_some() || self.cut {
                return Ok(true);
            }
        }
    }
}
