//! The trace's live objects, by the trace's own numbers.
//!
//! A collector finds garbage late, and each at another time. So this table follows the trace's
//! pointers too: it forgets dead objects, and makes the use of one the same error on every plan.

use super::record::ObjectId;
use anyhow::{Context, Result, bail, ensure};
use foldhash::HashMap;
use recycler::compat::{Heap, Layout, Ref, Root, WeakRef};
use smallvec::SmallVec;

/// A place in the table. Place 0 stands for null and stays vacant.
pub type Index = u32;
const NULL: Index = 0;

/// Counts miss dead cycles, so the table is searched before an unrooted object is used, as far as
/// this credit and one more per record go. That is exact on short traces, and keeps long ones linear.
const FIRST_CREDIT: usize = 2_000_000;

#[derive(Default)]
struct Object {
    /// Zero in a vacant place.
    id: ObjectId,
    children: SmallVec<[Index; 4]>,
    parents: u64,
    /// Thread roots, static fields, being a thread's newest object, and being spared.
    holds: u64,
    is_spared: bool,
    /// Present while it is held.
    root: Option<Root>,
    /// Made when it first outlives its root.
    weak: Option<WeakRef>,
    /// How much larger than in the trace its header and slots make it.
    excess_bytes: usize,
}

pub struct Objects<'a, H> {
    pub heap: &'a mut H,
    table: Vec<Object>,
    vacant: Vec<Index>,
    by_id: HashMap<ObjectId, Index>,
    highest_id: ObjectId,
    slots: usize,
    /// Whether a cycle may have died since the last search.
    cycle_suspected: bool,
    credit: usize,
    /// The number of objects and slots at which dead cycles may take up half of the table.
    search_at: usize,
    unreferenced: Vec<Index>,
    /// How many locked stretches are open.
    locks: u64,
    /// What lost a reference in them, held until the last one ends.
    spared: Vec<Index>,
}

impl<'a, H: Heap> Objects<'a, H> {
    pub fn new(heap: &'a mut H) -> Self {
        Self {
            heap,
            table: vec![Object::default()],
            vacant: Vec::new(),
            by_id: HashMap::default(),
            highest_id: 0,
            slots: 0,
            cycle_suspected: false,
            credit: FIRST_CREDIT,
            search_at: 0,
            unreferenced: Vec::new(),
            locks: 0,
            spared: Vec::new(),
        }
    }

    fn at(&mut self, index: Index) -> &mut Object {
        &mut self.table[index as usize]
    }

    /// A new object, held once.
    pub fn allocate(&mut self, id: ObjectId, layout: Layout, trace_size: usize) -> Result<Index> {
        let seen = |objects: &Self| id <= objects.highest_id && objects.by_id.contains_key(&id);
        if seen(self) || self.by_id.len() + self.slots > self.search_at {
            self.forget_dead_cycles()?;
            ensure!(
                !seen(self),
                "object {id} is allocated again while it is alive"
            );
        }
        let new = self.heap.allocate(layout)?;
        let slots = self.heap.slots(new)?;
        let object = Object {
            id,
            children: SmallVec::from_elem(NULL, slots),
            holds: 1,
            root: Some(self.heap.new_global(Some(new))?),
            excess_bytes: layout.size() - trace_size,
            ..Object::default()
        };
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.table.push(Object::default());
            (self.table.len() - 1) as Index
        });
        *self.at(index) = object;
        self.by_id.insert(id, index);
        self.highest_id = self.highest_id.max(id);
        self.slots += slots;
        Ok(index)
    }

    /// Credit rises only between records, so that finding one object never forgets an unrooted one
    /// that the same record has found.
    pub fn begin_record(&mut self) {
        self.credit += 1;
    }

    /// The object that a record names, if it is alive.
    pub fn find(&mut self, id: ObjectId) -> Result<Index> {
        if let Some(&index) = self.by_id.get(&id) {
            let cost = self.table.len() + self.slots;
            if self.at(index).holds == 0 && self.cycle_suspected && self.credit >= cost {
                self.credit -= cost;
                self.forget_dead_cycles()?;
            }
            if self.at(index).id == id {
                return Ok(index);
            }
        }
        if id == 0 || id > self.highest_id {
            bail!("object {id} is unknown: it was never allocated");
        }
        bail!("object {id} is already dead, or unknown: nothing reaches an object of that number");
    }

    fn resolve(&mut self, index: Index) -> Result<Ref> {
        let &mut Object { id, root, weak, .. } = self.at(index);
        let object = match (root, weak) {
            (Some(root), _) => self.heap.root(root)?,
            (None, Some(weak)) => self.heap.upgrade(weak)?,
            (None, None) => None,
        };
        object.with_context(|| format!("object {id} is already dead: the collector has freed it"))
    }

    pub fn hold(&mut self, index: Index) -> Result<()> {
        if self.at(index).holds == 0 {
            let object = self.resolve(index)?;
            self.at(index).root = Some(self.heap.new_global(Some(object))?);
        }
        self.at(index).holds += 1;
        Ok(())
    }

    pub fn lock(&mut self) {
        self.locks += 1;
    }

    /// A trace may begin inside a stretch, so an unlock without a lock is no error.
    pub fn unlock(&mut self) -> Result<()> {
        if self.locks > 1 {
            self.locks -= 1;
            return Ok(());
        }
        self.unlock_all()
    }

    pub fn unlock_all(&mut self) -> Result<()> {
        self.locks = 0;
        while let Some(index) = self.spared.pop() {
            self.at(index).is_spared = false;
            self.release(index)?;
        }
        Ok(())
    }

    /// Called before an object loses a reference.
    fn spare_if_locked(&mut self, index: Index) -> Result<()> {
        if self.locks > 0 && index != NULL && !self.at(index).is_spared {
            self.hold(index)?;
            self.at(index).is_spared = true;
            self.spared.push(index);
        }
        Ok(())
    }

    pub fn release(&mut self, index: Index) -> Result<()> {
        self.spare_if_locked(index)?;
        self.at(index).holds -= 1;
        if self.at(index).holds > 0 {
            return Ok(());
        }
        if self.at(index).parents > 0 && self.at(index).weak.is_none() {
            let object = self.resolve(index)?;
            self.at(index).weak = Some(self.heap.downgrade(object)?);
        }
        if let Some(root) = self.at(index).root.take() {
            self.heap.drop_global(root)?;
        }
        self.lost_a_reference(index);
        self.forget_unreferenced()
    }

    pub fn store(&mut self, parent: Index, slot: u64, child: Option<Index>) -> Result<()> {
        let (id, slots) = (self.at(parent).id, self.at(parent).children.len());
        ensure!(
            slot < slots as u64,
            "slot {slot} is out of range: object {id} has {slots}"
        );
        let old = self.at(parent).children[slot as usize];
        self.spare_if_locked(old)?;
        let (object, value) = (
            self.resolve(parent)?,
            child.map(|child| self.resolve(child)).transpose()?,
        );
        self.heap.store(object, slot as usize, value)?;
        if let Some(child) = child {
            self.at(child).parents += 1;
        }
        self.at(parent).children[slot as usize] = child.unwrap_or(NULL);
        self.lost_a_parent(old);
        self.forget_unreferenced()
    }

    fn lost_a_parent(&mut self, index: Index) {
        if index != NULL {
            self.at(index).parents -= 1;
            self.lost_a_reference(index);
        }
    }

    fn lost_a_reference(&mut self, index: Index) {
        match self.at(index) {
            Object {
                holds: 0,
                parents: 0,
                ..
            } => self.unreferenced.push(index),
            Object { holds: 0, .. } => self.cycle_suspected = true,
            _ => {}
        }
    }

    fn forget_unreferenced(&mut self) -> Result<()> {
        while let Some(index) = self.unreferenced.pop() {
            self.forget(index)?
                .into_iter()
                .for_each(|child| self.lost_a_parent(child));
        }
        Ok(())
    }

    /// Vacates a place, and returns the children.
    fn forget(&mut self, index: Index) -> Result<SmallVec<[Index; 4]>> {
        let object = std::mem::take(self.at(index));
        object
            .weak
            .map(|weak| self.heap.drop_weak(weak))
            .transpose()?;
        self.by_id.remove(&object.id);
        self.slots -= object.children.len();
        self.vacant.push(index);
        Ok(object.children)
    }

    fn forget_dead_cycles(&mut self) -> Result<()> {
        if std::mem::take(&mut self.cycle_suspected) {
            let mut reached: Vec<bool> = self.table.iter().map(|object| object.holds > 0).collect();
            let mut pending: Vec<usize> =
                (0..reached.len()).filter(|&index| reached[index]).collect();
            while let Some(index) = pending.pop() {
                let children = self.table[index]
                    .children
                    .iter()
                    .map(|&child| child as usize);
                pending.extend(
                    children.filter(|&child| !std::mem::replace(&mut reached[child], true)),
                );
            }
            for index in 0..reached.len() {
                if !reached[index] && self.table[index].id != 0 {
                    let children = self.forget(index as Index)?;
                    for child in children
                        .into_iter()
                        .filter(|&child| child != NULL && reached[child as usize])
                    {
                        self.at(child).parents -= 1;
                    }
                }
            }
        }
        self.search_at = 2 * (self.by_id.len() + self.slots) + self.vacant.len() / 2 + 4096;
        Ok(())
    }

    /// How much larger than in the trace the reachable objects are.
    pub fn excess_bytes(&mut self) -> Result<u64> {
        self.forget_dead_cycles()?;
        Ok(self
            .table
            .iter()
            .map(|object| object.excess_bytes as u64)
            .sum())
    }
}
