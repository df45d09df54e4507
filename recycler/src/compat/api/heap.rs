use super::error::Error;
use super::handles::{Frame, Layout, Ref, Root, WeakRef};
use super::profile::SiteProfile;
use super::stats::{Pauses, Stats};

pub(in crate::compat) mod sealed {
    pub trait Sealed {}
}

/// A program that runs on any [`Heap`]. It is compiled once per plan, so barriers are inlined.
pub trait Workload {
    /// What the program returns.
    type Output;

    /// Runs the program on a new, empty heap.
    fn run<H: Heap>(self, heap: &mut H) -> Self::Output;
}

/// A collected heap, as an interpreter would use it. Misuse gives an [`Error`], never a panic.
pub trait Heap: sealed::Sealed {
    /// A new object with null slots and zeroed data. Makes every earlier [`Ref`] stale.
    fn allocate(&mut self, layout: Layout) -> Result<Ref, Error>;

    /// How many pointer slots `object` has.
    fn slots(&self, object: Ref) -> Result<usize, Error>;

    /// How many data bytes `object` has.
    fn data_bytes(&self, object: Ref) -> Result<usize, Error>;

    /// Reads a pointer slot.
    fn load(&mut self, object: Ref, slot: usize) -> Result<Option<Ref>, Error>;

    /// Writes a pointer slot.
    fn store(&mut self, object: Ref, slot: usize, value: Option<Ref>) -> Result<(), Error>;

    /// Fills `buffer` from the object's data, starting at `offset`.
    fn read_bytes(&self, object: Ref, offset: usize, buffer: &mut [u8]) -> Result<(), Error>;

    /// Copies `bytes` into the object's data, starting at `offset`.
    fn write_bytes(&mut self, object: Ref, offset: usize, bytes: &[u8]) -> Result<(), Error>;

    /// Reads eight little-endian data bytes.
    #[inline]
    fn read_u64(&self, object: Ref, offset: usize) -> Result<u64, Error> {
        let mut bytes = [0; 8];
        self.read_bytes(object, offset, &mut bytes)?;
        Ok(u64::from_le_bytes(bytes))
    }

    /// Writes eight little-endian data bytes.
    #[inline]
    fn write_u64(&mut self, object: Ref, offset: usize, value: u64) -> Result<(), Error> {
        self.write_bytes(object, offset, &value.to_le_bytes())
    }

    /// Pushes a frame of `roots` null roots.
    fn push_frame(&mut self, roots: usize) -> Result<Frame, Error>;

    /// Pops the top frame.
    fn pop_frame(&mut self) -> Result<(), Error>;

    /// Pops every frame above `frame` at once, as an exception does.
    fn unwind_to(&mut self, frame: Frame) -> Result<(), Error>;

    /// A root outside the stack.
    fn new_global(&mut self, value: Option<Ref>) -> Result<Root, Error>;

    /// Removes a root made by [`new_global`](Self::new_global).
    fn drop_global(&mut self, global: Root) -> Result<(), Error>;

    /// Reads a root.
    fn root(&mut self, root: Root) -> Result<Option<Ref>, Error>;

    /// Writes a root, in any frame or a global.
    fn set_root(&mut self, root: Root, value: Option<Ref>) -> Result<(), Error>;

    /// A weak reference to `object`.
    fn downgrade(&mut self, object: Ref) -> Result<WeakRef, Error>;

    /// The object, unless the collector has found it dead.
    fn upgrade(&mut self, weak: WeakRef) -> Result<Option<Ref>, Error>;

    /// Removes a weak reference.
    fn drop_weak(&mut self, weak: WeakRef) -> Result<(), Error>;

    /// Frees everything that no root reaches. Makes every [`Ref`] stale.
    fn collect(&mut self);

    /// The counters so far.
    fn stats(&self) -> Stats;

    /// The delays that collection has imposed so far.
    fn pauses(&self) -> Pauses;

    /// One row per site, for a generational plan under
    /// [`Pretenuring::Profile`](super::config::Pretenuring::Profile); otherwise empty.
    fn profile(&self) -> Vec<SiteProfile>;

    /// Walks the heap with code that no collector shares, and checks the plan's invariants.
    fn verify(&mut self) -> Result<(), Error>;
}
