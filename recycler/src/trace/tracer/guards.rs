//! Lock guards of any type, kept past the `trace` call that took them.

use std::mem::MaybeUninit;

type Word = MaybeUninit<usize>;
type Release = unsafe fn(&mut GuardStack, usize);

/// Consecutive guards of one type.
#[derive(Default)]
struct Group {
    release: Option<Release>,
    /// Where the group begins in `GuardStack::words`.
    start: usize,
}

/// Released newest first, because an inner lock lives inside an outer one.
#[derive(Default)]
pub(super) struct GuardStack {
    words: Vec<Word>,
    /// It stays when it is emptied, since the next guard is likely to be of the same type.
    newest: Group,
    earlier: Vec<Group>,
}

#[derive(Clone, Copy)]
pub(super) struct Height(usize);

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
    /// What `guard` borrows must stay valid until it is released.
    #[inline]
    pub(super) unsafe fn push<G>(&mut self, guard: G) {
        let release: Release = Self::release_group::<G>;
        let start = self.words.len();
        // Two types share a function only if the compiler found their code the same.
        let continues = self
            .newest
            .release
            .is_some_and(|newest| std::ptr::fn_addr_eq(newest, release));
        if !continues || self.words.capacity() - start < words_for::<G>() {
            self.make_room(release, words_for::<G>());
        }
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

    #[inline(never)]
    fn make_room(&mut self, release: Release, words: usize) {
        let group = Group {
            release: Some(release),
            start: self.words.len(),
        };
        let earlier = std::mem::replace(&mut self.newest, group);
        if earlier.start < self.words.len() {
            self.earlier.push(earlier);
        }
        self.words.reserve(words);
    }

    /// # Safety
    ///
    /// The newest group holds guards of type `G`, and `floor` is not inside a guard.
    unsafe fn release_group<G>(&mut self, floor: usize) {
        let start = self.newest.start.max(floor);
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
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    #[inline]
    pub(super) fn height(&self) -> Height {
        Height(self.words.len())
    }

    /// If a guard's destructor panics, a second call releases the rest.
    #[inline]
    pub(super) fn release_all(&mut self) {
        // SAFETY: no guard lies across the bottom.
        unsafe { self.release_above(Height(0)) };
    }

    /// # Safety
    ///
    /// The stack had this height, and has not been lower since.
    #[inline]
    pub(super) unsafe fn release_above(&mut self, Height(floor): Height) {
        while let Some(release) = self.newest.release {
            // SAFETY: `release` was made for the newest group's type, and `push`'s
            // caller keeps the locks valid until now.
            unsafe { release(self, floor) };
            if self.newest.start <= floor {
                return;
            }
            let Some(earlier) = self.earlier.pop() else {
                return;
            };
            self.newest = earlier;
        }
    }
}
