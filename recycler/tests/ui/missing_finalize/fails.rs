use recycler::{Gc, Trace};

#[derive(Trace)]
#[trace(finalize)]
struct File;

pub fn main() {
    let _ = Gc::new(File);
}
