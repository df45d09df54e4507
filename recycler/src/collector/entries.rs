//! The collector's side of weak maps: the edges from keys to entries, and the end of an entry.
//!
//! The list of links lags behind the maps. A link that is missing only spares garbage until its
//! notice is read. One that is stale leads to an entry that no thread can look up any more.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;

use super::Core;
use crate::heap::{Object, State};
use crate::mutator::entries::{Eviction, Link, Notice, Poster};

const CHORES_PER_BREATH: usize = 4096;

/// The addresses of a key and of one of its entries.
type Pair = (usize, usize);

fn pair(key: usize, entry: Object) -> Pair {
    (key, entry.value().addr().get())
}

fn pairs_of(key: usize) -> RangeInclusive<Pair> {
    (key, 0)..=(key, usize::MAX)
}

#[derive(Clone, Copy)]
enum Source {
    Own,
    Foreign,
    Awaited,
}

enum Chore {
    /// A new entry may have closed a cycle, with no decrement to show for it.
    Suspect(Pair),
    Evict(Link),
    Release {
        entry: Object,
        counts: u64,
    },
}

#[derive(Default)]
pub(super) struct Entries {
    /// Each has the key's count of its entry.
    links: BTreeMap<Pair, Link>,
    links_with_edges: usize,
    /// What follows from the collector's destructors.
    own: VecDeque<Chore>,
    /// What follows from other threads' notices. It waits for a round, so that `collect` ends.
    foreign: VecDeque<Chore>,
    /// What follows from jobs that a collection waits for.
    awaited: VecDeque<Chore>,
    /// Of dead keys, in tables that were in use.
    busy: Vec<Link>,
}

impl Entries {
    pub(super) fn has_chores(&self) -> bool {
        !self.foreign.is_empty() || !self.busy.is_empty()
    }

    pub(super) fn has_awaited_chores(&self) -> bool {
        !self.awaited.is_empty()
    }

    pub(super) fn await_no_chores(&mut self) {
        self.foreign.append(&mut self.awaited);
    }

    pub(super) fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    fn unlink(&mut self, pair: Pair) -> Option<Link> {
        let link = self.links.remove(&pair)?;
        self.links_with_edges -= usize::from(link.has_edges);
        Some(link)
    }

    fn read(&mut self, notice: Notice, source: Source) {
        match notice {
            Notice::Linked(link) => {
                let pair = pair(link.key, link.entry);
                if link.has_edges {
                    self.links_with_edges += 1;
                    self.chores(source).push_back(Chore::Suspect(pair));
                }
                self.links.insert(pair, link);
            }
            Notice::Removed { key, entry } => {
                let counts = 1 + u64::from(self.unlink(pair(key, entry)).is_some());
                (self.chores(source)).push_back(Chore::Release { entry, counts });
            }
            Notice::Died { key } => {
                while let Some((&pair, _)) = self.links.range(pairs_of(key)).next() {
                    let link = self.unlink(pair).expect("it has just been found");
                    self.chores(source).push_back(Chore::Evict(link));
                }
            }
        }
    }

    fn chores(&mut self, source: Source) -> &mut VecDeque<Chore> {
        match source {
            Source::Own => &mut self.own,
            Source::Foreign => &mut self.foreign,
            Source::Awaited => &mut self.awaited,
        }
    }
}

impl Core {
    /// Acts on what every thread has posted.
    #[inline]
    pub(super) fn tend_entries(&mut self) {
        if self.hub.notices.has_any() || self.entries.has_chores() {
            self.tend_all_entries();
        }
    }

    #[cold]
    fn tend_all_entries(&mut self) {
        self.read_notices();
        for link in std::mem::take(&mut self.entries.busy) {
            self.evict(link, true);
        }
        let mut foreign = std::mem::take(&mut self.entries.foreign);
        self.entries.own.append(&mut foreign);
        self.do_own_chores();
    }

    /// Acts on what the collector's destructors have posted, and on what that leads to.
    #[inline]
    pub(super) fn follow_entries(&mut self) {
        if self.hub.notices.has_own() {
            self.do_own_chores();
        }
    }

    /// The same for the jobs that a collection waits for.
    pub(super) fn follow_awaited_entries(&mut self) {
        self.read_notices();
        self.entries.own.append(&mut self.entries.awaited);
        self.do_own_chores();
    }

    #[cold]
    fn do_own_chores(&mut self) {
        for done in 1_usize.. {
            self.follow_released();
            if self.entries.own.is_empty() && self.hub.notices.has_own() {
                self.read_notices();
            }
            match self.entries.own.pop_front() {
                Some(Chore::Suspect(pair)) => {
                    if let Some(link) = self.entries.links.get(&pair) {
                        self.suspect(link.entry, false);
                    }
                }
                Some(Chore::Evict(link)) => self.evict(link, false),
                Some(Chore::Release { entry, counts }) => self.decrement(entry, counts),
                None => break,
            }
            if done % CHORES_PER_BREATH == 0 {
                self.breathe();
            }
        }
        self.entries.own.shrink_to(CHORES_PER_BREATH);
    }

    /// All in their order, since a key's address may have been used again.
    fn read_notices(&mut self) {
        for (notice, Poster { is_own, job }) in self.hub.notices.take() {
            let source = match job {
                Some(ticket) if self.overstays.is_awaited(ticket) => Source::Awaited,
                _ if is_own => Source::Own,
                _ => Source::Foreign,
            };
            self.entries.read(notice, source);
        }
    }

    fn evict(&mut self, link: Link, is_retry: bool) {
        // SAFETY: the link is as it was posted, and still has the key's count.
        match unsafe { link.table.evict(link.key, link.entry, is_retry) } {
            Eviction::Done => self.decrement(link.entry, 2),
            Eviction::Absent => self.decrement(link.entry, 1),
            Eviction::Busy => {
                // Handles have left the entry, so a set that awaits its Δ-test with it must fail.
                self.suspect(link.entry, false);
                self.entries.busy.push(link);
            }
        }
    }

    /// Reports the entries of a frozen object that may be a key.
    #[cold]
    pub(super) fn trace_entries(&mut self, key: Object) {
        let links = self.entries.links.range(pairs_of(key.value().addr().get()));
        for (_, link) in links.filter(|(_, link)| link.has_edges) {
            self.tracer.entry(link.entry.value());
        }
    }

    /// Whether a green object, whose handle lies in a frozen one, has to be traced from now on.
    ///
    /// Green inference knows of no edge from a key to its value, and that can close a cycle
    /// through objects of any type.
    #[inline(always)]
    pub(super) fn takes_green_off(&self, object: Object, state: State) -> bool {
        self.doubts_green(object, state) && object.word().try_end_green()
    }

    /// Whether that would try.
    #[inline(always)]
    pub(super) fn doubts_green(&self, object: Object, state: State) -> bool {
        #[cold]
        fn may_have_edges(object: Object, state: State) -> bool {
            let info = object.type_info(state);
            (info.vtable().drop.is_some() || state.is_watched()) && !info.is_opaque()
        }

        self.entries.links_with_edges > 0 && may_have_edges(object, state)
    }
}
