use recycler::{Gc, Trace};
use std::mem::ManuallyDrop;

#[derive(Default)]
struct Socket;

#[derive(Default, Trace)]
struct Connection {
    id: u32,
    _socket: Socket,
    // It dereferences to a `Trace` type, but may have dropped it.
    _peer: ManuallyDrop<Option<Gc<u8>>>,
}

pub fn main() {
    let _ = Connection::default();
}
