//! A cache that evicts its least recently used entry, and hands out shared values.

use std::collections::HashMap;
use std::sync::Mutex;

use fastrand::Rng;
use recycler::Trace;

use super::super::{Back, Ptr, back_to, follow};
use crate::speed::programs::job::Job;

const LOOKUPS: usize = 2_000_000;
const CAPACITY: usize = 10_000;
/// Small keys are the likelier ones.
const KEYS: u64 = 40_000;

#[derive(Trace)]
struct Entry {
    key: u64,
    value: Ptr<String>,
    links: Mutex<Links>,
}

#[derive(Default, Trace)]
struct Links {
    older: Option<Back<Entry>>,
    newer: Option<Ptr<Entry>>,
}

#[derive(Default)]
struct Cache {
    entries: HashMap<u64, Ptr<Entry>>,
    oldest: Option<Ptr<Entry>>,
    newest: Option<Ptr<Entry>>,
    misses: u64,
}

impl Cache {
    fn get(&mut self, key: u64) -> Ptr<String> {
        let entry = match self.entries.get(&key).cloned() {
            Some(entry) => {
                self.unlink(&entry);
                entry
            }
            None => self.load(key),
        };
        self.link_as_newest(&entry);
        Ptr::clone(&entry.value)
    }

    fn load(&mut self, key: u64) -> Ptr<Entry> {
        self.misses += 1;
        self.shrink_to(CAPACITY - 1);
        let value = Ptr::new(format!("the row with the key {key}"));
        let entry = Ptr::new(Entry {
            key,
            value,
            links: Mutex::default(),
        });
        self.entries.insert(key, Ptr::clone(&entry));
        entry
    }

    fn shrink_to(&mut self, length: usize) {
        while self.entries.len() > length
            && let Some(oldest) = self.oldest.clone()
        {
            self.unlink(&oldest);
            self.entries.remove(&oldest.key);
        }
    }

    fn unlink(&mut self, entry: &Entry) {
        let Links { older, newer } = std::mem::take(&mut *entry.links.lock().unwrap());
        let older = older.as_ref().map(follow);
        match &newer {
            Some(newer) => newer.links.lock().unwrap().older = older.as_ref().map(back_to),
            None => self.newest = older.clone(),
        }
        match older {
            Some(older) => older.links.lock().unwrap().newer = newer,
            None => self.oldest = newer,
        }
    }

    fn link_as_newest(&mut self, entry: &Ptr<Entry>) {
        match self.newest.replace(Ptr::clone(entry)) {
            Some(older) => {
                entry.links.lock().unwrap().older = Some(back_to(&older));
                older.links.lock().unwrap().newer = Some(Ptr::clone(entry));
            }
            None => self.oldest = Some(Ptr::clone(entry)),
        }
    }
}

pub fn run(job: &Job) -> u64 {
    let (mut cache, mut random) = (Cache::default(), Rng::with_seed(10));
    let mut bytes = 0;
    for _ in 0..job.scaled(LOOKUPS) {
        let bound = random.u64(..KEYS);
        bytes += cache.get(random.u64(..=bound)).len() as u64;
    }
    // Dropped whole, a list of `Arc`s would take a stack frame for each entry.
    cache.shrink_to(0);
    bytes + cache.misses
}
