//! Random operations on every plan, against a model that knows what is reachable.

use crate::{Outcome, on, sized};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use recycler::compat::{
    Barrier, Collector, Error, Frame, Heap, HeapConfig, Layout, Pretenuring, Ref, Root, Site,
    WeakRef,
};
use std::collections::BTreeMap;
use std::num::NonZeroUsize;

/// Leads to an object: a root, then some slots. Every number is taken modulo what there is.
#[derive(Clone, Copy, Debug)]
struct Path(usize, [Option<u8>; 3]);

#[derive(Clone, Debug)]
enum Op {
    Allocate {
        slots: usize,
        data: usize,
        site: u32,
        root: usize,
    },
    /// Hangs a new object between `Path`'s object and one of its children.
    Splice(Path, usize),
    Garbage(usize),
    Store(Path, usize, Path),
    ClearSlot(Path, usize),
    SetRoot(usize, Path),
    /// Clears a root, then stores its object in itself through the `Ref` that is left.
    Orphan(usize),
    Push(usize),
    Pop,
    Unwind(usize),
    NewGlobal(Path),
    DropGlobal(usize),
    Downgrade(Path),
    Upgrade(usize, usize),
    DropWeak(usize),
    Collect,
}

fn op() -> impl Strategy<Value = Op> {
    let n = || 0..1000usize;
    let path = || (n(), any::<[Option<u8>; 3]>()).prop_map(|(root, slots)| Path(root, slots));
    let slots = prop_oneof![12 => 0..4usize, 1 => 14..90usize];
    let data = prop_oneof![12 => 8..30usize, 1 => 100..700usize];
    prop_oneof![
        20 => (slots, data, 0..3u32, n()).prop_map(|(slots, data, site, root)| Op::Allocate { slots, data, site, root }),
        25 => (path(), n()).prop_map(|(path, slot)| Op::Splice(path, slot)),
        6 => (0..24usize).prop_map(Op::Garbage),
        25 => (path(), n(), path()).prop_map(|(from, slot, to)| Op::Store(from, slot, to)),
        3 => (path(), n()).prop_map(|(path, slot)| Op::ClearSlot(path, slot)),
        6 => (n(), path()).prop_map(|(root, path)| Op::SetRoot(root, path)),
        2 => n().prop_map(Op::Orphan),
        5 => (0..3usize).prop_map(Op::Push),
        2 => Just(Op::Pop),
        1 => n().prop_map(Op::Unwind),
        2 => path().prop_map(Op::NewGlobal),
        1 => n().prop_map(Op::DropGlobal),
        6 => path().prop_map(Op::Downgrade),
        4 => (n(), n()).prop_map(|(weak, root)| Op::Upgrade(weak, root)),
        2 => n().prop_map(Op::DropWeak),
        1 => Just(Op::Collect),
    ]
}

type Id = usize;
type Held = Option<(Id, Ref)>;

struct Object {
    slots: Vec<Option<Id>>,
    data: Vec<u8>,
}

#[derive(Default)]
struct Model {
    objects: Vec<Object>,
    /// Each frame, and the length of `stack` with it.
    frames: Vec<(Frame, usize)>,
    stack: Vec<(Root, Option<Id>)>,
    globals: Vec<(Root, Option<Id>)>,
    weaks: Vec<(WeakRef, Id)>,
}

impl Model {
    fn root(&mut self, n: usize) -> &mut (Root, Option<Id>) {
        let count = self.stack.len() + self.globals.len();
        self.stack
            .iter_mut()
            .chain(&mut self.globals)
            .nth(n % count)
            .unwrap()
    }

    fn set_root(&mut self, heap: &mut dyn Heap, n: usize, value: Held) -> Outcome {
        let root = self.root(n);
        root.1 = value.map(|(id, _)| id);
        heap.set_root(root.0, value.map(|(_, object)| object))
    }

    fn slot(&self, id: Id, n: usize) -> Option<usize> {
        n.checked_rem(self.objects[id].slots.len())
    }

    fn load(&self, heap: &mut dyn Heap, from: Held, n: usize) -> Result<Held, Error> {
        let Some(((id, object), slot)) = from.and_then(|from| Some((from, self.slot(from.0, n)?)))
        else {
            return Ok(None);
        };
        Ok(self.objects[id].slots[slot].zip(heap.load(object, slot)?))
    }

    fn store(&mut self, heap: &mut dyn Heap, into: Held, n: usize, value: Held) -> Outcome {
        let Some(((id, object), slot)) = into.and_then(|into| Some((into, self.slot(into.0, n)?)))
        else {
            return Ok(());
        };
        self.objects[id].slots[slot] = value.map(|(id, _)| id);
        heap.store(object, slot, value.map(|(_, object)| object))
    }

    fn follow(&mut self, heap: &mut dyn Heap, Path(root, slots): Path) -> Result<Held, Error> {
        let (root, id) = *self.root(root);
        let mut held = id.zip(heap.root(root)?);
        for slot in slots.into_iter().flatten() {
            held = self.load(heap, held, slot.into())?.or(held);
        }
        Ok(held)
    }

    fn allocate(
        &mut self,
        heap: &mut dyn Heap,
        slots: usize,
        data: usize,
        site: u32,
    ) -> Result<Held, Error> {
        let object = heap.allocate(Layout::new(slots, data).at(Site(site)))?;
        let id = self.objects.len();
        self.objects.push(Object {
            slots: vec![None; slots],
            data: vec![0; data],
        });
        self.compare_data(heap, id, object)?;
        self.objects[id].data = id
            .to_le_bytes()
            .into_iter()
            .chain((0..=255).cycle())
            .take(data)
            .collect();
        heap.write_bytes(object, 0, &self.objects[id].data)?;
        Ok(Some((id, object)))
    }

    fn compare_data(&self, heap: &mut dyn Heap, id: Id, object: Ref) -> Outcome {
        let mut data = vec![0xff; heap.data_bytes(object)?];
        heap.read_bytes(object, 0, &mut data)?;
        assert_eq!(data, self.objects[id].data);
        assert_eq!(heap.slots(object)?, self.objects[id].slots.len());
        Ok(())
    }

    fn keep_frames(&mut self, count: usize) {
        self.frames.truncate(count);
        self.stack.truncate(self.frames[count - 1].1);
    }

    fn apply(&mut self, heap: &mut dyn Heap, op: &Op) -> Outcome {
        match *op {
            Op::Allocate {
                slots,
                data,
                site,
                root,
            } => {
                let new = self.allocate(heap, slots, data, site)?;
                self.set_root(heap, root, new)?;
            }
            Op::Splice(path, slot) => {
                let new = self.allocate(heap, 2, 9, 1)?;
                let parent = self.follow(heap, path)?;
                let child = self.load(heap, parent, slot)?;
                self.store(heap, new, slot, child)?;
                self.store(heap, parent, slot, new)?;
            }
            Op::Garbage(count) => {
                (0..count).try_for_each(|_| self.allocate(heap, 1, 96, 2).map(drop))?
            }
            Op::Store(from, slot, to) => {
                let (from, to) = (self.follow(heap, from)?, self.follow(heap, to)?);
                self.store(heap, from, slot, to)?;
            }
            Op::ClearSlot(path, slot) => {
                let from = self.follow(heap, path)?;
                self.store(heap, from, slot, None)?;
            }
            Op::SetRoot(root, path) => {
                let value = self.follow(heap, path)?;
                self.set_root(heap, root, value)?;
            }
            Op::Orphan(root) => {
                let orphan = self.follow(heap, Path(root, [None; 3]))?;
                self.set_root(heap, root, None)?;
                self.store(heap, orphan, 0, orphan)?;
            }
            Op::Push(roots) => {
                let frame = heap.push_frame(roots)?;
                self.stack
                    .extend((0..roots).map(|index| (frame.root(index), None)));
                self.frames.push((frame, self.stack.len()));
            }
            Op::Pop if self.frames.len() > 1 => {
                heap.pop_frame()?;
                self.keep_frames(self.frames.len() - 1);
            }
            Op::Unwind(n) => {
                self.keep_frames(n % self.frames.len() + 1);
                heap.unwind_to(self.frames[self.frames.len() - 1].0)?;
            }
            Op::NewGlobal(path) => {
                let (id, object) = self.follow(heap, path)?.unzip();
                self.globals.push((heap.new_global(object)?, id));
            }
            Op::DropGlobal(n) if !self.globals.is_empty() => {
                heap.drop_global(self.globals.swap_remove(n % self.globals.len()).0)?
            }
            Op::Downgrade(path) => {
                if let Some((id, object)) = self.follow(heap, path)? {
                    self.weaks.push((heap.downgrade(object)?, id));
                }
            }
            // Garbage that a plan has not found yet may come back, but then with all it reaches.
            Op::Upgrade(n, root) if !self.weaks.is_empty() => {
                let (weak, id) = self.weaks[n % self.weaks.len()];
                match heap.upgrade(weak)? {
                    Some(object) => self.set_root(heap, root, Some((id, object)))?,
                    None => assert!(
                        !self.walk(heap)?.contains_key(&id),
                        "a weak reference lost a live object"
                    ),
                }
            }
            Op::DropWeak(n) if !self.weaks.is_empty() => {
                heap.drop_weak(self.weaks.swap_remove(n % self.weaks.len()).0)?
            }
            Op::Collect => self.collect(heap)?,
            Op::Pop | Op::DropGlobal(_) | Op::Upgrade(..) | Op::DropWeak(_) => {}
        }
        Ok(())
    }

    /// Compares all that is reachable with the model: shape, sharing and data.
    fn walk(&self, heap: &mut dyn Heap) -> Result<BTreeMap<Id, Ref>, Error> {
        let roots = self.stack.iter().chain(&self.globals);
        let mut pending = roots
            .map(|&(root, id)| Ok((id, heap.root(root)?)))
            .collect::<Result<Vec<_>, Error>>()?;
        let mut reached = BTreeMap::new();
        while let Some((id, object)) = pending.pop() {
            assert_eq!(id.is_some(), object.is_some());
            let Some((id, object)) = id.zip(object) else {
                continue;
            };
            if let Some(earlier) = reached.insert(id, object) {
                assert_eq!(earlier, object);
                continue;
            }
            self.compare_data(heap, id, object)?;
            for (slot, &child) in self.objects[id].slots.iter().enumerate() {
                pending.push((child, heap.load(object, slot)?));
            }
        }
        Ok(reached)
    }

    fn collect(&self, heap: &mut dyn Heap) -> Outcome {
        heap.collect();
        heap.verify()?;
        let reached = self.walk(heap)?;
        let size = |&id: &Id| {
            Layout::new(self.objects[id].slots.len(), self.objects[id].data.len()).size() as u64
        };
        assert_eq!(
            (heap.stats().live_objects, heap.stats().live_bytes),
            (reached.len() as u64, reached.keys().map(size).sum())
        );
        for &(weak, id) in &self.weaks {
            assert_eq!(heap.upgrade(weak)?, reached.get(&id).copied());
        }
        Ok(())
    }
}

fn check(heap: &mut dyn Heap, ops: &[Op]) -> Outcome {
    let mut model = Model::default();
    model.apply(heap, &Op::Push(4))?;
    for (step, op) in ops.iter().enumerate() {
        model.apply(heap, op)?;
        // Not after every step: a walk runs the read barrier, which could hide a fault.
        if step % 8 == 0 {
            heap.verify()?;
        }
        if step % 50 == 49 {
            model.walk(heap)?;
        }
    }
    model.collect(heap)
}

fn config() -> impl Strategy<Value = HeapConfig> {
    let pretenuring = prop::sample::select(vec![
        Pretenuring::Off,
        Pretenuring::Profile,
        Pretenuring::Online,
        Pretenuring::Advice([Site(1)].into_iter().collect()),
    ]);
    (any::<[bool; 3]>(), 512..4096usize, 0..4usize, pretenuring).prop_map(
        |([stress, cards, green], nursery, markers, pretenuring)| {
            let mut config = sized(40 << 10);
            config.collect_at_every_allocation = stress;
            config.barrier = if cards {
                Barrier::CardMarking
            } else {
                Barrier::StoreBuffer
            };
            config.green = green;
            config.nursery_bytes = Some(nursery);
            config.marker_interval = NonZeroUsize::new(markers);
            config.pretenuring = pretenuring;
            config
        },
    )
}

proptest! {
    // PROPTEST_CASES raises the number of cases.
    #![proptest_config(Config {
        cases: std::env::var("PROPTEST_CASES").map_or(40, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn every_plan_keeps_exactly_what_is_reachable(config in config(), ops in prop::collection::vec(op(), 1..600)) {
        for &collector in Collector::ALL {
            on(collector, &config, |heap| check(heap, &ops));
        }
    }
}
