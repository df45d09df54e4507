use recycler::{Gc, Trace};
use std::sync::mpsc;

#[derive(Trace)]
struct Traced(mpsc::Receiver<u8>);

#[derive(Default, Trace)]
struct Skipped {
    #[trace(skip)]
    _counter: std::cell::Cell<u8>,
}

pub fn main() {
    let _ = Gc::new(Traced(mpsc::channel().1));
    let _ = Gc::new(Skipped::default());
}
