use recycler::{Gc, Trace};
use std::sync::{Mutex, MutexGuard};

static LOCK: Mutex<u8> = Mutex::new(0);

#[derive(Default, Trace)]
struct Traced(*mut u8);

#[derive(Trace)]
struct Skipped {
    #[trace(skip)]
    _value: MutexGuard<'static, u8>,
}

pub fn main() {
    let _ = Gc::new(Traced::default());
    let _value = LOCK.lock().unwrap();
    let _ = Gc::new(Skipped { _value });
}
