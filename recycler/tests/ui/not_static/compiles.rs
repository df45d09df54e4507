use recycler::{Gc, Trace};

#[derive(Trace)]
struct Skipped<T> {
    #[trace(skip)]
    _value: T,
}

pub fn main() {
    let traced = String::new();
    let _ = Gc::new(traced);
    let skipped = String::new();
    let _ = Gc::new(Skipped { _value: skipped });
}
