//! The standard library's readers, writers, processes and errors.

use std::io::{self, BufReader, BufWriter, Cursor, LineWriter, Read, Write};
use std::process::{Child, ChildStdin, Command, Output};
use std::sync::{PoisonError, mpsc};

use recycler::{Trace, is_acyclic};

use crate::support::Link;

#[derive(Trace)]
struct Stream(Link);

impl Read for Stream {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Ok(0)
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

collected! {
    buffered_reader: |link| BufReader::new(Stream(link));
    buffered_writer: |link| BufWriter::new(Stream(link));
    line_writer: |link| LineWriter::new(Stream(link));
    cursor: Cursor::new;
    chain_and_take: |link| Stream(link.clone()).chain(Stream(link).take(1));
    errors_that_return_a_value: |link| (mpsc::SendError(link.clone()), PoisonError::new(link));
    pinned_handle: std::pin::Pin::new;
    rest_of_a_vector: |link| {
        let mut rest = vec![link.clone(), link].into_iter();
        rest.next();
        rest
    };
}

leaked! { lines_hide_their_reader: |link| io::BufRead::lines(BufReader::new(Stream(link))); }

#[test]
fn resources_are_green() {
    assert!(is_acyclic::<(
        Command,
        Output,
        Child,
        BufWriter<ChildStdin>,
        std::fs::ReadDir
    )>());
}
