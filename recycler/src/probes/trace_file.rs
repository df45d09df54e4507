//! Writes births and deaths as a GarCoSim trace: each object is a root until it dies.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Weak};

use super::{Birth, Site};

const FIRST_LINE: &str = "% recycler-trace 1";
const BUFFER_BYTES: usize = 64 << 10;

/// GarCoSim's simulator has room for about fifty threads. Those that find no lower number free
/// share this one, which is harmless: an object's `a` and `+` are written together.
const SHARED_THREAD_NUMBER: usize = 49;

/// The thread that has each number, from 1. A number is free again once its thread has ended.
#[derive(Default)]
struct ThreadNumbers(Vec<Weak<()>>);

impl ThreadNumbers {
    fn of_this_thread(&mut self) -> usize {
        std::thread_local!(static ALIVE: Arc<()> = Arc::new(()));
        // An exiting thread may have given its number up already.
        let place = ALIVE.try_with(|alive| self.place_of(alive)).ok().flatten();
        place.map_or(SHARED_THREAD_NUMBER, |place| place + 1)
    }

    fn place_of(&mut self, thread: &Arc<()>) -> Option<usize> {
        let is_this = |owner: &Weak<()>| owner.as_ptr() == Arc::as_ptr(thread);
        self.0.iter().position(is_this).or_else(|| {
            self.0.resize(SHARED_THREAD_NUMBER - 1, Weak::new());
            let free = self.0.iter().position(|owner| owner.strong_count() == 0)?;
            self.0[free] = Arc::downgrade(thread);
            Some(free)
        })
    }
}

/// An object stays a root of the thread that made it, whichever thread reports its death.
struct Root {
    thread: usize,
    object: u64,
}

/// It writes to a `File` and not to any `Write`, since no user code may run inside an allocation.
pub(crate) struct TraceFile {
    /// The first error ends the writing.
    output: io::Result<BufWriter<File>>,
    classes: HashMap<Site, usize>,
    threads: ThreadNumbers,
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
            threads: ThreadNumbers::default(),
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
        let thread = self.threads.of_this_thread();
        let (object, class) = (self.objects, self.class_of(site));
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
