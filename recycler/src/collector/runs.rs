//! Frees a run of objects that are all alike, as those of a large dead structure are.
//!
//! Each is what [`finish_simply`](Core::finish_simply) ends, but type and layout are looked up once.

use super::Core;
use crate::heap::{Object, State};
use crate::mutator::counting::plainly;
use crate::unwind::contain;

/// The pacer hears of the freed cells only after a run.
const LONGEST_RUN: u64 = 256;

impl Core {
    /// Ends `first`, and the released objects that follow it while they are in the same state.
    /// Fails, with nothing done, unless its drop is plain and its cell lies in a slab.
    ///
    /// `last` is its state, in which the collector has the only handle and the only pin.
    #[inline(always)]
    pub(super) fn try_finish_run(&mut self, first: Object, last: State) -> bool {
        let info = first.type_info(last);
        let Some(layout) = first.slab_layout().filter(|_| info.is_plain()) else {
            return false;
        };
        let drop = info.vtable().drop;
        let (mut object, mut ended) = (first, 0);
        let finish_all = || {
            loop {
                if let Some(drop) = drop {
                    // SAFETY: the state names this type, nobody else can reach the value,
                    // and it is dropped only here.
                    unsafe {
                        self.weigh(object, info);
                        drop(object.value());
                    }
                }
                // SAFETY: the value is gone, and nobody else knows the cell, which lies in a slab.
                unsafe { self.sweeper.free_in_slab(object) };
                ended += 1;
                let is_alike = |next: &mut Object| {
                    ended < LONGEST_RUN
                        && next.word().load() == last
                        && next.has_slab_layout(layout)
                };
                match self.station.released().pop_if(is_alike) {
                    Some(next) => object = next,
                    None => return,
                }
            }
        };
        if plainly(|| contain(finish_all)).is_err() {
            self.note_panic(info);
            // SAFETY: as above; unwinding has dropped the rest of the value.
            unsafe { self.sweeper.free_in_slab(object) };
            ended += 1;
        }
        let bytes = ended * layout.bytes() as u64;
        self.deaths += ended;
        self.stats.decrements += ended;
        self.stats.objects_freed += ended;
        self.stats.bytes_freed += bytes;
        self.note_swept(bytes);
        true
    }
}
