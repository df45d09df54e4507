//! Frees a run of objects that are all alike, as those of a large dead structure are.
//!
//! Each is what [`finish_simply`](Core::finish_simply) ends, but type and layout are looked up once.

use super::Core;
use crate::heap::{CellLayout, Object, State, TypeInfo};
use crate::mutator::counting::plainly;
use crate::unwind::contain;

/// Mutators hear of the freed cells only after a run.
const LONGEST_RUN: u64 = 128;

struct Progress {
    /// The one that is being dropped.
    object: Object,
    begun: u64,
    weight: u64,
}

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
        let mut progress = Progress {
            object: first,
            begun: 0,
            weight: 0,
        };
        // SAFETY: the state names this type, and nobody else can reach the value.
        let finish_all = || unsafe { self.finish_run(&mut progress, last, layout, info) };
        let has_panicked = plainly(|| contain(finish_all)).is_err();
        let Progress {
            object,
            begun: ended,
            weight,
        } = progress;
        if has_panicked {
            self.note_panic(info);
            // SAFETY: unwinding has dropped the rest of the value, and nobody else knows the cell.
            unsafe { self.sweeper.free_in_slab(object) };
        }
        let bytes = ended * layout.bytes() as u64;
        self.deaths += ended;
        self.stats.decrements += ended;
        self.stats.objects_freed += ended;
        self.stats.bytes_freed += bytes;
        self.note_weight(weight, info);
        self.note_swept(bytes);
        true
    }

    /// # Safety
    ///
    /// The object of `progress` is the collector's alone, and has this state, layout and type.
    #[inline(never)]
    unsafe fn finish_run(
        &mut self,
        progress: &mut Progress,
        last: State,
        layout: CellLayout,
        info: TypeInfo,
    ) {
        let (mut object, drop) = (progress.object, info.vtable().weigh_and_drop);
        for begun in 1..=LONGEST_RUN {
            (progress.object, progress.begun) = (object, begun);
            // SAFETY: the caller's promise, which holds for all that are alike. The value is
            // dropped only here, and the cell lies in a slab.
            unsafe {
                if let Some(drop) = drop {
                    progress.weight = drop(object.value()).saturating_add(progress.weight);
                }
                self.sweeper.free_in_slab(object);
            }
            let released = self.station.released();
            let is_alike = |next: &mut Object| {
                begun < LONGEST_RUN && next.word().load() == last && next.has_slab_layout(layout)
            };
            let Some(next) = released.pop_if(is_alike) else {
                return;
            };
            next.prefetch_onward_from(object);
            object = next;
        }
    }
}
