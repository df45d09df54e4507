use recycler::{Gc, Trace};
use std::sync::{Mutex, atomic::AtomicPtr};

static LOCK: Mutex<u8> = Mutex::new(0);

#[derive(Default, Trace)]
struct Traced(AtomicPtr<u8>);

#[derive(Trace)]
struct Skipped {
    #[trace(skip)]
    _value: u8,
}

pub fn main() {
    let _ = Gc::new(Traced::default());
    let _value = *LOCK.lock().unwrap();
    let _ = Gc::new(Skipped { _value });
}
