use recycler::{Gc, Trace, Tracer};

struct Leaf;

// SAFETY: nothing is traced.
unsafe impl Trace for Leaf {
    fn trace(&self, _: &mut Tracer) {}
}

pub fn main() {
    let _ = Gc::new(Leaf);
}
