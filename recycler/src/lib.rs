//! A concurrent cycle-collecting `Gc<T>` for multithreaded Rust.
