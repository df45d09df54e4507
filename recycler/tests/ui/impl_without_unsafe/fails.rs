use recycler::{Gc, Trace, Tracer};

struct Leaf;

impl Trace for Leaf {
    fn trace(&self, _: &mut Tracer) {}
}

pub fn main() {
    let _ = Gc::new(Leaf);
}
