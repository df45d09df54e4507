//! Lock guards of any type, kept past the `trace` call that took them.

use std::mem::MaybeUninit;

/// Room for the guards of the standard library and of the usual lock crates.
type Storage = MaybeUninit<[usize; 3]>;

struct ErasedGuard {
    storage: Storage,
    release: unsafe fn(&Storage),
}

/// Released newest first, because an inner lock lives inside an outer one.
#[derive(Default)]
pub(super) struct GuardStack(Vec<ErasedGuard>);

impl GuardStack {
    /// # Safety
    ///
    /// What `guard` borrows must stay valid until [`release_all`](Self::release_all).
    #[inline]
    pub(super) unsafe fn push<G>(&mut self, guard: G) {
        if size_of::<G>() <= size_of::<Storage>() && align_of::<G>() <= align_of::<Storage>() {
            // SAFETY: the guard fits, as just checked; the rest is the caller's promise.
            unsafe { self.push_inline(guard) }
        } else {
            // SAFETY: a thin box fits; the rest is the caller's promise.
            unsafe { self.push_inline(Box::new(guard)) }
        }
    }

    #[inline]
    unsafe fn push_inline<G>(&mut self, guard: G) {
        unsafe fn release<G>(storage: &Storage) {
            // SAFETY: `push_inline::<G>` wrote a `G` here, and each entry is released once.
            drop(unsafe { storage.as_ptr().cast::<G>().read() });
        }
        let mut storage = Storage::uninit();
        // SAFETY: `push` checked size and alignment.
        unsafe { storage.as_mut_ptr().cast::<G>().write(guard) };
        self.0.push(ErasedGuard {
            storage,
            release: release::<G>,
        });
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// If a guard's destructor panics, a second call releases the rest.
    #[inline]
    pub(super) fn release_all(&mut self) {
        while let Some(guard) = self.0.pop() {
            // SAFETY: `release` was made for the type in `storage`, and `push`'s
            // caller keeps the lock valid until now.
            unsafe { (guard.release)(&guard.storage) };
        }
    }
}
