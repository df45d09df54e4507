//! Reads a text file line by line, however it was saved.
//!
//! UTF-8, UTF-16 and UTF-32 are recognised, with or without a byte-order mark.
//! Windows-1252 is read on request. A line ends at LF, CRLF or CR.

use std::fs::File;
use std::io::{self, BufReader, Bytes, Chain, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

/// The longest line accepted, in bytes of UTF-8. Reading stops as soon as a line passes it.
pub const MAX_LINE_BYTES: usize = 1 << 20;

const BYTE_ORDER_MARK: char = '\u{feff}';
/// Ctrl-Z, with which some Windows tools end a file.
const END_OF_FILE_MARK: char = '\u{1a}';

/// What Windows-1252 has at 0x80 to 0x9f. Every other byte is its own code point.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// One line, without its ending.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    /// Counted from one.
    pub number: usize,
    /// What the line says.
    pub text: String,
}

/// The lines of the file at `path`.
pub fn open(path: &Path) -> Result<Lines<File>> {
    ensure!(!path.is_dir(), "this is a directory, not a file");
    Ok(Lines::new(File::open(path)?)?)
}

#[derive(Clone, Copy)]
struct Encoding {
    unit_bytes: usize,
    big_endian: bool,
}

impl Encoding {
    /// Without a mark, the zero bytes of a first character from Latin-1 give it away.
    fn detect(start: &[u8]) -> Self {
        let (unit_bytes, big_endian) = match start {
            [0xff, 0xfe, 0, 0] | [1..=0xff, 0, 0, 0] => (4, false),
            [0, 0, 0xfe, 0xff] | [0, 0, 0, 1..=0xff] => (4, true),
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => (2, false),
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => (2, true),
            _ => (1, false),
        };
        Self {
            unit_bytes,
            big_endian,
        }
    }

    fn decode(self, units: &[u32]) -> Option<String> {
        let units = units.iter().copied();
        match self.unit_bytes {
            1 => String::from_utf8(units.map(|unit| unit as u8).collect()).ok(),
            2 => char::decode_utf16(units.map(|unit| unit as u16))
                .map(Result::ok)
                .collect(),
            _ => units.map(char::from_u32).collect(),
        }
    }
}

fn from_windows_1252(units: &[u32]) -> String {
    let decode = |&unit: &u32| match unit {
        0x80..0xa0 => WINDOWS_1252.chars().nth(unit as usize - 0x80),
        _ => char::from_u32(unit),
    };
    units.iter().filter_map(decode).collect()
}

/// An iterator over [`Line`]s. An error names its line.
pub struct Lines<R> {
    bytes: Bytes<BufReader<Chain<Cursor<Vec<u8>>, R>>>,
    encoding: Encoding,
    lines_read: usize,
    after_carriage_return: bool,
    allows_windows_1252: bool,
    /// The first line in each encoding, among those that are not ASCII.
    first_unicode: Option<usize>,
    first_windows_1252: Option<usize>,
}

impl<R: Read> Lines<R> {
    /// Looks at the first bytes of `source` to tell its encoding.
    pub fn new(mut source: R) -> io::Result<Self> {
        let mut start = Vec::new();
        source.by_ref().take(4).read_to_end(&mut start)?;
        if let [0x1f, 0x8b, ..] | b"PK\x03\x04" = &start[..] {
            let advice = "this is an archive or a workbook; unpack it, or save it as text";
            return Err(io::Error::new(io::ErrorKind::InvalidData, advice));
        }
        Ok(Self {
            encoding: Encoding::detect(&start),
            bytes: BufReader::new(Cursor::new(start).chain(source)).bytes(),
            lines_read: 0,
            after_carriage_return: false,
            allows_windows_1252: false,
            first_unicode: None,
            first_windows_1252: None,
        })
    }

    /// Reads a file that is not UTF-8 as Windows-1252. One that mixes the two is still an error.
    pub fn or_windows_1252(mut self) -> Self {
        self.allows_windows_1252 = self.encoding.unit_bytes == 1;
        self
    }

    /// The line, if any so far, that showed the file not to be UTF-8.
    pub fn first_in_windows_1252(&self) -> Option<usize> {
        self.first_windows_1252
    }

    fn decode(&mut self, units: &[u32]) -> Result<String> {
        let number = self.lines_read + 1;
        let text = match self.encoding.decode(units) {
            Some(text) if text.is_ascii() => text,
            Some(text) => {
                self.first_unicode.get_or_insert(number);
                text
            }
            None if self.allows_windows_1252 => {
                self.first_windows_1252.get_or_insert(number);
                from_windows_1252(units)
            }
            None => {
                let bits = 8 * self.encoding.unit_bytes;
                bail!("not valid UTF-{bits}; save the file as UTF-8")
            }
        };
        if let (Some(valid), Some(invalid)) = (self.first_unicode, self.first_windows_1252) {
            bail!("line {valid} is UTF-8 and line {invalid} is not; save the whole file as UTF-8");
        }
        Ok(text)
    }

    fn next_unit(&mut self) -> Result<Option<u32>> {
        let mut unit = 0;
        for index in 0..self.encoding.unit_bytes {
            let Some(byte) = self.bytes.next().transpose()? else {
                ensure!(index == 0, "the file ends in the middle of a character");
                return Ok(None);
            };
            unit = match self.encoding.big_endian {
                true => unit << 8 | u32::from(byte),
                false => unit | u32::from(byte) << (8 * index),
            };
        }
        Ok(Some(unit))
    }

    fn next_text(&mut self) -> Result<Option<String>> {
        let mut units = Vec::new();
        loop {
            let Some(unit) = self.next_unit()? else {
                if units.is_empty() {
                    return Ok(None);
                }
                break;
            };
            let completes_crlf = self.after_carriage_return && unit == u32::from('\n');
            self.after_carriage_return = unit == u32::from('\r');
            match char::from_u32(unit) {
                _ if completes_crlf => {}
                Some('\r' | '\n') => break,
                Some('\0') => bail!("a NUL character: this is not a text file"),
                _ => units.push(unit),
            }
            check_length(units.len())?;
        }
        let text = self.decode(&units)?;
        check_length(text.len())?;
        // Files that were joined have a mark at the start of each part.
        let text = text.trim_start_matches(BYTE_ORDER_MARK);
        Ok(Some(text.trim_end_matches(END_OF_FILE_MARK).to_owned()))
    }
}

fn check_length(bytes: usize) -> Result<()> {
    ensure!(
        bytes <= MAX_LINE_BYTES,
        "longer than the limit of {MAX_LINE_BYTES} bytes"
    );
    Ok(())
}

impl<R: Read> Iterator for Lines<R> {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.next_text().transpose()?;
        self.lines_read += 1;
        let number = self.lines_read;
        Some(
            text.map(|text| Line { number, text })
                .with_context(|| format!("line {number}")),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(source: impl Read) -> Result<Vec<String>, String> {
        let lines = Lines::new(source).unwrap();
        let texts: Result<_> = lines.map(|line| Ok(line?.text)).collect();
        texts.map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn every_encoding_and_line_ending_reads_alike() {
        let expected = ["a é", "", "\u{10a}\u{1f980}"];
        for mark in ["", "\u{feff}"] {
            for ending in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", expected.join(ending));
                let scalars = || text.chars().map(u32::from);
                let encodings: [Vec<u8>; 5] = [
                    text.bytes().collect(),
                    text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                    text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                    scalars().flat_map(u32::to_le_bytes).collect(),
                    scalars().flat_map(u32::to_be_bytes).collect(),
                ];
                for bytes in encodings {
                    assert_eq!(read(&*bytes).unwrap(), expected, "{bytes:?}");
                }
            }
        }
    }

    #[test]
    fn damaged_text_is_refused_with_its_line() {
        let error = |bytes: &[u8]| read(bytes).unwrap_err();
        assert!(error(b"a\r\ncaf\xe9").starts_with("line 2: not valid UTF-8"));
        assert!(error(b"\xff\xfe\x00\xd8").starts_with("line 1: not valid UTF-16"));
        assert!(error(b"\xff\xfea\0b").starts_with("line 1: the file ends in the middle"));
        assert!(error(b"ab\n\0").starts_with("line 2: a NUL"));
    }

    #[test]
    fn windows_1252_is_read_on_request() {
        let bytes = b"plain\n\x80 \x8a\x9f caf\xe9";
        let mut lines = Lines::new(&bytes[..]).unwrap().or_windows_1252();
        assert_eq!(lines.nth(1).unwrap().unwrap().text, "€ ŠŸ café");
        assert_eq!(lines.first_in_windows_1252(), Some(2));
    }

    #[test]
    fn a_line_may_reach_the_limit_and_an_endless_one_is_refused() {
        let longest = io::repeat(b'a').take(MAX_LINE_BYTES as u64);
        assert_eq!(read(longest).unwrap()[0].len(), MAX_LINE_BYTES);
        let error = read(io::repeat(b'a')).unwrap_err();
        assert_eq!(error, "line 1: longer than the limit of 1048576 bytes");
    }
}
