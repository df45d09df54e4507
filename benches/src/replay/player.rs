//! Plays a trace's records on a heap.

use super::lines::Lines;
use super::objects::{Index, Objects};
use super::record::{self, ObjectId, Record, Thread};
use anyhow::{Context, Result};
use foldhash::HashMap;
use recycler::compat::{Heap, Layout, Pauses, SiteProfile, Stats, Workload};
use std::collections::hash_map::Entry;
use std::io::BufRead;
use std::time::{Duration, Instant};

/// A trace, as a workload.
pub struct Trace<R>(pub R);

/// A finished replay.
pub struct Replayed {
    pub lines: u64,
    pub elapsed: Duration,
    /// After the final collection, with allocated and live bytes by the trace's sizes.
    pub stats: Stats,
    pub pauses: Pauses,
    pub profile: Vec<SiteProfile>,
}

impl<R: BufRead> Workload for Trace<R> {
    type Output = Result<Replayed>;

    fn run<H: Heap>(self, heap: &mut H) -> Result<Replayed> {
        let began = Instant::now();
        let mut player = Player {
            objects: Objects::new(heap),
            roots: HashMap::default(),
            statics: HashMap::default(),
            newest: HashMap::default(),
            allocated_bytes: 0,
        };
        let mut lines = Lines::new(self.0);
        while let Some(line) = lines.next()? {
            record::parse(line)
                .and_then(|record| record.map_or(Ok(()), |record| player.play(record)))
                .with_context(|| format!("line {}", lines.number))?;
        }

        let Player {
            mut objects,
            newest,
            allocated_bytes,
            ..
        } = player;
        objects.unlock_all()?;
        newest
            .into_values()
            .try_for_each(|index| objects.release(index))?;
        objects.heap.collect();
        let mut stats = objects.heap.stats();
        stats.allocated_bytes = allocated_bytes;
        stats.live_bytes = stats.live_bytes.saturating_sub(objects.excess_bytes()?);
        Ok(Replayed {
            lines: lines.number - 1,
            elapsed: began.elapsed(),
            stats,
            pauses: heap.pauses(),
            profile: heap.profile(),
        })
    }
}

struct Player<'a, H> {
    objects: Objects<'a, H>,
    /// How often each thread has each object as a root. A `+` without a thread counts for any.
    roots: HashMap<(Option<Thread>, Index), u64>,
    /// By class and offset.
    statics: HashMap<(u64, u64), Index>,
    /// The object that each thread has just allocated, held through the thread's next record.
    newest: HashMap<Thread, Index>,
    allocated_bytes: u64,
}

impl<H: Heap> Player<'_, H> {
    fn find_or_null(&mut self, id: Option<ObjectId>) -> Result<Option<Index>> {
        id.map(|id| self.objects.find(id)).transpose()
    }

    fn play(&mut self, record: Record) -> Result<()> {
        self.objects.begin_record();
        let no_longer_new = match record {
            Record::Allocate {
                thread,
                object,
                size,
                slots,
                site,
            } => {
                let layout =
                    Layout::new(slots, size.saturating_sub(Layout::new(slots, 0).size())).at(site);
                self.allocated_bytes += size as u64;
                self.newest
                    .insert(thread, self.objects.allocate(object, layout, size)?)
            }
            Record::AddRoot { thread, object } => {
                let index = self.objects.find(object)?;
                self.objects.hold(index)?;
                *self.roots.entry((thread, index)).or_default() += 1;
                let allocator = || {
                    self.newest
                        .iter()
                        .find(|&(_, &newest)| newest == index)
                        .map(|(&thread, _)| thread)
                };
                thread
                    .or_else(allocator)
                    .and_then(|thread| self.newest.remove(&thread))
            }
            Record::RemoveRoot { thread, object } => {
                let index = self.objects.find(object)?;
                if !self.remove_root(Some(thread), index) && !self.remove_root(None, index) {
                    anyhow::bail!("object {object} is not a root of thread {thread}");
                }
                self.objects.release(index)?;
                self.newest.remove(&thread)
            }
            Record::Store {
                thread,
                parent,
                slot,
                child,
            } => {
                let (parent, child) = (self.objects.find(parent)?, self.find_or_null(child)?);
                self.objects.store(parent, slot, child)?;
                self.newest.remove(&thread)
            }
            Record::StoreStatic {
                thread,
                class,
                offset,
                child,
            } => {
                let old = match self.find_or_null(child)? {
                    Some(index) => self
                        .objects
                        .hold(index)
                        .map(|()| self.statics.insert((class, offset), index))?,
                    None => self.statics.remove(&(class, offset)),
                };
                old.map(|index| self.objects.release(index)).transpose()?;
                self.newest.remove(&thread)
            }
            Record::Lock => {
                self.objects.lock();
                None
            }
            Record::Unlock => return self.objects.unlock(),
        };
        no_longer_new.map_or(Ok(()), |index| self.objects.release(index))
    }

    fn remove_root(&mut self, thread: Option<Thread>, index: Index) -> bool {
        let Entry::Occupied(mut count) = self.roots.entry((thread, index)) else {
            return false;
        };
        *count.get_mut() -= 1;
        if *count.get() == 0 {
            count.remove();
        }
        true
    }
}
