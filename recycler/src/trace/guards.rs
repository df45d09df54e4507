//! Lock guards of any type, kept past the `trace` call that took them.

use std::mem::MaybeUninit;

type Word = MaybeUninit<usize>;
type Release = unsafe fn(&mut GuardStack);

/// Consecutive guards of one type.
struct Group {
    release: Release,
    /// Where the group begins in `GuardStack::words`.
    start: usize,
}

/// Released newest first, because an inner lock lives inside an outer one.
#[derive(Default)]
pub(super) struct GuardStack {
    words: Vec<Word>,
    groups: Vec<Group>,
}

const fn words_for<G>() -> usize {
    if size_of::<G>() == 0 {
        1
    } else {
        size_of::<G>().div_ceil(size_of::<Word>())
    }
}

impl GuardStack {
    /// # Safety
    ///
    /// What `guard` borrows must stay valid until [`release_all`](Self::release_all).
    #[inline]
    pub(super) unsafe fn push<G>(&mut self, guard: G) {
        let release: Release = Self::release_group::<G>;
        let start = self.words.len();
        // Two types share a function only if the compiler found their code the same.
        if !self
            .groups
            .last()
            .is_some_and(|group| std::ptr::fn_addr_eq(group.release, release))
        {
            self.groups.push(Group { release, start });
        }
        self.words.reserve(words_for::<G>());
        // SAFETY: there is room, as just reserved, and a `Word` may hold anything.
        unsafe {
            self.words
                .as_mut_ptr()
                .add(start)
                .cast::<G>()
                .write_unaligned(guard);
            self.words.set_len(start + words_for::<G>());
        }
    }

    /// # Safety
    ///
    /// The last group holds guards of type `G`.
    unsafe fn release_group<G>(&mut self) {
        let start = self.groups.last().map_or(0, |group| group.start);
        while self.words.len() > start {
            let at = self.words.len() - words_for::<G>();
            // SAFETY: `push` wrote a `G` here. It leaves the stack before it is
            // dropped, so a panic cannot make it be dropped twice.
            drop(unsafe {
                let guard = self.words.as_ptr().add(at).cast::<G>().read_unaligned();
                self.words.set_len(at);
                guard
            });
        }
        self.groups.pop();
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// If a guard's destructor panics, a second call releases the rest.
    #[inline]
    pub(super) fn release_all(&mut self) {
        while let Some(group) = self.groups.last() {
            // SAFETY: `release` was made for the last group's type, and `push`'s
            // caller keeps the locks valid until now.
            unsafe { (group.release)(self) };
        }
    }
}
