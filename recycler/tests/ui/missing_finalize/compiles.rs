use recycler::{Gc, Trace};

#[derive(Trace)]
#[trace(finalize)]
struct File;

impl recycler::Finalize for File {
    fn finalize(&self) {}
}

pub fn main() {
    let _ = Gc::new(File);
}
