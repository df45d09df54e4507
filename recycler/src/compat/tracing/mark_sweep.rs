//! Stop-the-world mark-sweep with parallel marking.

use crate::compat::api::config::HeapConfig;
use crate::compat::api::handles::Layout;
use crate::compat::parts::cells::CellSpace;
use crate::compat::parts::header::{Addr, NULL};
use crate::compat::parts::marking::Marks;
use crate::compat::parts::memory::LAST;
use crate::compat::parts::plan::Plan;
use crate::compat::parts::roots::Extent;
use crate::compat::parts::state::State;
use std::thread::available_parallelism;

pub struct MarkSweep {
    cells: CellSpace,
    marks: Marks,
    threads: usize,
}

impl MarkSweep {
    pub fn new(config: &HeapConfig) -> Self {
        let threads = config
            .marking_threads
            .or_else(|| available_parallelism().ok());
        Self {
            cells: CellSpace::new(0, LAST),
            marks: Marks::default(),
            threads: threads.map_or(1, |threads| threads.get().min(64)),
        }
    }
}

impl Plan for MarkSweep {
    #[inline]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        self.cells.allocate(&mut state.memory, layout)
    }

    fn collect_all(&mut self, state: &mut State) {
        let roots: Vec<Addr> = state.roots().collect();
        let State {
            memory,
            stack,
            weaks,
            stats,
            ..
        } = state;
        stats.collections += 1;
        stats.frames_scanned += stack.depth() as u64;
        stats.roots_scanned += roots.len() as u64;

        let live = self.marks.mark_from(memory, roots, self.threads);
        (stats.live_objects, stats.live_bytes) = (live.objects, live.bytes);
        stats.objects_traced += live.objects;
        stats.marked_bytes += live.bytes;
        stats.edges_traced += live.edges;

        weaks.update(Extent::All, stats, |object| {
            if self.marks.is_marked(object) {
                object
            } else {
                NULL
            }
        });
        self.cells
            .sweep(memory, |_, object| self.marks.is_marked(object));
    }

    fn objects(&mut self, state: &State) -> Vec<Addr> {
        self.cells.objects(&state.memory).collect()
    }
}
