//! One line of a GarCoSim trace.

use super::lines::MAX_LINE_BYTES;
use anyhow::{Context, Result, anyhow, bail, ensure};
use recycler::compat::{Layout, Site};

/// The version in the first comment of a trace that a `Gc` program recorded.
const VERSION: u64 = 1;

pub type Thread = u64;
pub type ObjectId = u64;

/// A record that affects reachability.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    Allocate {
        thread: Thread,
        object: ObjectId,
        size: usize,
        slots: usize,
        site: Site,
    },
    AddRoot {
        thread: Option<Thread>,
        object: ObjectId,
    },
    RemoveRoot {
        thread: Thread,
        object: ObjectId,
    },
    Store {
        thread: Thread,
        parent: ObjectId,
        slot: u64,
        child: Option<ObjectId>,
    },
    StoreStatic {
        thread: Thread,
        class: u64,
        offset: u64,
        child: Option<ObjectId>,
    },
    /// Nothing is freed from here until the matching `Unlock`.
    Lock,
    Unlock,
}

/// The numbers of a record, by letter. `#` takes the place after `Z`.
struct Attributes {
    present: u32,
    values: [u64; 27],
}

fn place(letter: u8) -> Option<usize> {
    match letter {
        b'A'..=b'Z' => Some(usize::from(letter - b'A')),
        b'#' => Some(26),
        _ => None,
    }
}

fn quoted(word: &[u8]) -> String {
    let ellipsis = if word.len() > 32 { "…" } else { "" };
    format!("`{}{ellipsis}`", word[..word.len().min(32)].escape_ascii())
}

fn number(digits: &[u8]) -> Result<u64, &'static str> {
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err("expected a capital letter or `#`, then digits");
    }
    let append =
        |value: u64, digit: &u8| value.checked_mul(10)?.checked_add(u64::from(digit - b'0'));
    digits
        .iter()
        .try_fold(0, append)
        .ok_or("the number is past the limit of 64 bits")
}

impl Attributes {
    fn parse<'a>(words: impl Iterator<Item = &'a [u8]>) -> Result<Self> {
        let mut attributes = Self {
            present: 0,
            values: [0; 27],
        };
        for word in words {
            let malformed = |cause| anyhow!("malformed attribute {}: {cause}", quoted(word));
            let place = place(word[0])
                .ok_or_else(|| malformed("expected a capital letter or `#`, then digits"))?;
            if attributes.present >> place & 1 != 0 {
                return Err(malformed("the record has that letter twice"));
            }
            attributes.present |= 1 << place;
            attributes.values[place] = number(&word[1..]).map_err(malformed)?;
        }
        Ok(attributes)
    }

    fn optional(&self, letter: u8) -> Option<u64> {
        place(letter)
            .filter(|place| self.present >> place & 1 != 0)
            .map(|place| self.values[place])
    }

    fn required(&self, letter: u8, meaning: &str) -> Result<u64> {
        self.optional(letter).with_context(|| {
            format!(
                "malformed record: `{}` ({meaning}) is missing",
                char::from(letter)
            )
        })
    }

    fn thread(&self) -> Result<Thread> {
        self.required(b'T', "the thread")
    }

    fn object_or_null(&self) -> Result<Option<ObjectId>> {
        Ok(Some(self.required(b'O', "the object")?).filter(|&id| id != 0))
    }

    fn object(&self) -> Result<ObjectId> {
        self.object_or_null()?
            .context("malformed record: `O0` is null, not an object")
    }

    fn allocation(&self) -> Result<Record> {
        const MAX_SIZE: u64 = Layout::MAX_SIZE as u64;
        const MAX_SLOTS: u64 = MAX_SIZE / 8 - 1;
        let (thread, object) = (self.thread()?, self.object()?);
        let (size, slots) = (
            self.required(b'S', "the size")?,
            self.required(b'N', "the number of slots")?,
        );
        ensure!(
            size <= MAX_SIZE,
            "the size {size} is past the limit of {MAX_SIZE} bytes"
        );
        ensure!(
            slots <= MAX_SLOTS,
            "{slots} slots is past the limit of {MAX_SLOTS}"
        );
        let class = self.optional(b'C').unwrap_or(0);
        let site = Site(
            class
                .try_into()
                .map_err(|_| anyhow!("the class {class} is past the limit of {}", u32::MAX))?,
        );
        Ok(Record::Allocate {
            thread,
            object,
            size: size as usize,
            slots: slots as usize,
            site,
        })
    }
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

fn check_version(comment: &[u8]) -> Result<()> {
    let mut words = words(comment);
    if let (Some(b"recycler-trace"), Some(version)) = (words.next(), words.next())
        && version.iter().all(u8::is_ascii_digit)
        && !number(version).is_ok_and(|version| version <= VERSION)
    {
        bail!(
            "the trace has version {}, newer than the version {VERSION} that this release reads",
            quoted(version)
        );
    }
    Ok(())
}

/// `None` for a blank line, a comment, a read or a scalar store.
pub fn parse(line: &[u8]) -> Result<Option<Record>> {
    if let Some(comment) = line.trim_ascii_start().strip_prefix(b"%") {
        return check_version(comment).map(|()| None);
    }
    ensure!(
        line.len() <= MAX_LINE_BYTES,
        "the line is past the limit of {MAX_LINE_BYTES} bytes"
    );
    let mut words = words(line);
    let Some(kind) = words.next() else {
        return Ok(None);
    };
    let &[kind @ (b'a' | b'+' | b'-' | b'w' | b'c' | b'r' | b's' | b'x')] = kind else {
        bail!(
            "malformed record: unknown type {}; expected one of a + - w c r s x %",
            quoted(kind)
        );
    };
    let it = Attributes::parse(words)?;
    Ok(Some(match kind {
        b'a' => it.allocation()?,
        b'+' => Record::AddRoot {
            thread: it.optional(b'T'),
            object: it.object()?,
        },
        b'-' => Record::RemoveRoot {
            thread: it.thread()?,
            object: it.object()?,
        },
        b'w' => Record::Store {
            thread: it.thread()?,
            parent: it.required(b'P', "the parent")?,
            slot: it.required(b'#', "the slot")?,
            child: it.object_or_null()?,
        },
        b'c' => Record::StoreStatic {
            thread: it.thread()?,
            class: it.required(b'C', "the class")?,
            offset: it.required(b'F', "the offset")?,
            child: it.object_or_null()?,
        },
        b'x' => match it.optional(b'L') {
            Some(0) => Record::Unlock,
            Some(_) => Record::Lock,
            None => return Ok(None),
        },
        _ => return Ok(None),
    }))
}
