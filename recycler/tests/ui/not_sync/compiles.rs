use recycler::{Gc, Trace};
use std::sync::mpsc;

#[derive(Trace)]
struct Traced(mpsc::Sender<u8>);

#[derive(Default, Trace)]
struct Skipped {
    #[trace(skip)]
    _counter: std::sync::Mutex<u8>,
}

pub fn main() {
    let _ = Gc::new(Traced(mpsc::channel().0));
    let _ = Gc::new(Skipped::default());
}
