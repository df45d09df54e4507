//! The stack with its markers, and the tables of globals and weak references.

use super::header::{Addr, NULL};
use crate::compat::api::handles::Frame;
use crate::compat::api::stats::Stats;

/// No handle carries this stamp.
const VACANT: u64 = 0;

#[derive(Clone, Copy)]
struct Entry {
    addr: Addr,
    stamp: u64,
    /// Whether the entry is on its table's `written` list.
    written: bool,
}

/// Addresses behind stamped handles. Knows which were written since the last collection.
#[derive(Default)]
pub struct Table {
    entries: Vec<Entry>,
    vacant: Vec<usize>,
    written: Vec<usize>,
}

impl Table {
    #[inline]
    pub fn insert(&mut self, addr: Addr, stamp: u64) -> usize {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.entries.push(Entry {
                addr: NULL,
                stamp,
                written: false,
            });
            self.entries.len() - 1
        });
        self.entries[index].stamp = stamp;
        self.set(index, addr);
        index
    }

    #[inline]
    pub fn remove(&mut self, index: usize) {
        let entry = &mut self.entries[index];
        (entry.addr, entry.stamp) = (NULL, VACANT);
        self.vacant.push(index);
    }

    /// The address behind a handle, if the handle is good.
    #[inline]
    pub fn get(&self, index: usize, stamp: u64) -> Option<Addr> {
        self.entries
            .get(index)
            .filter(|entry| entry.stamp == stamp)
            .map(|entry| entry.addr)
    }

    /// The address in any entry, vacant ones being null.
    #[inline]
    pub fn at(&self, index: usize) -> Option<Addr> {
        self.entries.get(index).map(|entry| entry.addr)
    }

    #[inline]
    pub fn set(&mut self, index: usize, addr: Addr) {
        let entry = &mut self.entries[index];
        entry.addr = addr;
        if !std::mem::replace(&mut entry.written, true) {
            self.written.push(index);
        }
    }

    #[inline]
    pub fn clear(&mut self, index: usize) {
        self.entries[index].addr = NULL;
    }

    pub fn addrs(&self) -> impl Iterator<Item = Addr> {
        self.entries
            .iter()
            .map(|entry| entry.addr)
            .filter(|&addr| addr != NULL)
    }

    /// Maps the written entries, and all from `all_from` on. Returns how many that was.
    fn update_from(&mut self, all_from: usize, mut map: impl FnMut(Addr) -> Addr) -> u64 {
        let all_from = all_from.min(self.entries.len());
        let mut visited = self.entries.len() - all_from;
        for index in self.written.drain(..) {
            let Some(entry) = self.entries.get_mut(index) else {
                continue;
            };
            if std::mem::take(&mut entry.written) && index < all_from {
                entry.addr = map(entry.addr);
                visited += 1;
            }
        }
        self.entries[all_from..]
            .iter_mut()
            .for_each(|entry| entry.addr = map(entry.addr));
        visited as u64
    }

    pub fn update(&mut self, extent: Extent, stats: &mut Stats, map: impl FnMut(Addr) -> Addr) {
        let all_from = if extent == Extent::All { 0 } else { usize::MAX };
        stats.roots_scanned += self.update_from(all_from, map);
    }
}

/// Which roots a collection visits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    All,
    /// Those that may have changed since the last collection: enough for the nursery.
    Recent,
}

/// Frames of roots, with generational stack collection after Cheng, Harper and Lee.
#[derive(Default)]
pub struct Stack {
    roots: Table,
    /// Each frame's first root and stamp.
    frames: Vec<(usize, u64)>,
    /// Markers stand at the multiples of this depth, up to the watermark. Zero means none.
    pub marker_interval: usize,
    /// The highest marker that has not been popped. The frames below were scanned before.
    watermark: usize,
    /// The roots in those frames.
    roots_below_watermark: usize,
}

impl Stack {
    #[inline]
    pub fn push(&mut self, roots: usize, stamp: u64) -> Frame {
        let frame = Frame {
            depth: self.frames.len(),
            base: self.roots.entries.len(),
            stamp,
        };
        self.frames.push((frame.base, stamp));
        self.roots.entries.resize(
            frame.base + roots,
            Entry {
                addr: NULL,
                stamp,
                written: false,
            },
        );
        frame
    }

    #[inline]
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    #[inline]
    pub fn holds(&self, frame: Frame) -> bool {
        self.frames
            .get(frame.depth)
            .is_some_and(|&(_, stamp)| stamp == frame.stamp)
    }

    /// The index of the first root above the lowest `depth` frames.
    #[inline]
    pub fn roots_below(&self, depth: usize) -> usize {
        self.frames
            .get(depth)
            .map_or(self.roots.entries.len(), |&(base, _)| base)
    }

    /// Pops all but the lowest `depth` frames.
    #[inline]
    pub fn truncate(&mut self, depth: usize) {
        self.roots.entries.truncate(self.roots_below(depth));
        self.frames.truncate(depth);
        if depth < self.watermark {
            self.move_watermark();
        }
    }

    #[cold]
    fn move_watermark(&mut self) {
        self.watermark =
            self.depth().checked_div(self.marker_interval).unwrap_or(0) * self.marker_interval;
        self.roots_below_watermark = self.roots_below(self.watermark);
    }

    #[inline]
    pub fn roots(&self) -> &Table {
        &self.roots
    }

    /// A write below the watermark is remembered, so that one write does not cost a scan of the stack.
    #[inline]
    pub fn set(&mut self, index: usize, addr: Addr) {
        if index < self.roots_below_watermark {
            self.roots.set(index, addr);
        } else {
            self.roots.entries[index].addr = addr;
        }
    }

    /// Maps the roots, and puts markers on the frames.
    pub fn update(&mut self, extent: Extent, stats: &mut Stats, map: impl FnMut(Addr) -> Addr) {
        let skipped = if extent == Extent::All {
            0
        } else {
            self.watermark
        };
        stats.frames_scanned += (self.depth() - skipped) as u64;
        stats.roots_scanned += self.roots.update_from(self.roots_below(skipped), map);
        self.move_watermark();
    }
}
