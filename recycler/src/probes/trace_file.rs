//! Writes births and deaths as a GarCoSim trace: each object is a root until it dies.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::{Birth, Site};

const FIRST_LINE: &str = "% recycler-trace 1";
const BUFFER_BYTES: usize = 64 << 10;

fn thread_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    // Relaxed: the numbers need only differ. Without a destructor, this outlasts other thread-locals.
    std::thread_local!(static NUMBER: u64 = NEXT.fetch_add(1, Relaxed));
    NUMBER.with(|number| *number)
}

struct Root {
    thread: u64,
    object: u64,
}

/// It writes to a `File` and not to any `Write`, since no user code may run inside an allocation.
pub(crate) struct TraceFile {
    /// The first error ends the writing.
    output: io::Result<BufWriter<File>>,
    classes: HashMap<Site, usize>,
    /// By address.
    roots: HashMap<usize, Root>,
    objects: u64,
}

impl TraceFile {
    /// Fails at once if the file cannot be written.
    pub(crate) fn begin(mut file: File) -> io::Result<Self> {
        writeln!(file, "{FIRST_LINE}")?;
        Ok(Self {
            output: Ok(BufWriter::with_capacity(BUFFER_BYTES, file)),
            classes: HashMap::new(),
            roots: HashMap::new(),
            objects: 0,
        })
    }

    fn write(&mut self, lines: fmt::Arguments<'_>) {
        if let Ok(output) = &mut self.output
            && let Err(error) = writeln!(output, "{lines}")
        {
            self.output = Err(error);
        }
    }

    fn class_of(&mut self, site: Site) -> usize {
        let unused = self.classes.len() + 1;
        let class = *self.classes.entry(site).or_insert(unused);
        if class == unused {
            let name = format!("{} {}", site.location, site.type_name);
            let name = name.replace(char::is_control, " ");
            self.write(format_args!("% C{class} is {name}"));
        }
        class
    }

    pub(super) fn born(
        &mut self,
        Birth {
            site,
            address,
            bytes,
        }: Birth,
    ) {
        self.objects += 1;
        let (thread, object, class) = (thread_number(), self.objects, self.class_of(site));
        self.write(format_args!(
            "a T{thread} O{object} S{bytes} N0 C{class}\n+ T{thread} O{object}"
        ));
        self.roots.insert(address, Root { thread, object });
    }

    pub(super) fn died(&mut self, address: usize) {
        if let Some(Root { thread, object }) = self.roots.remove(&address) {
            self.write(format_args!("- T{thread} O{object}"));
        }
    }

    /// Returns the number of objects recorded, or the first error.
    pub(crate) fn finish(self) -> io::Result<u64> {
        self.output?.flush()?;
        Ok(self.objects)
    }
}
