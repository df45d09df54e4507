//! Two objects that point to each other, shared with a thread, and collected all the same.

#![forbid(unsafe_code)]

use std::sync::Mutex;
use std::thread;

use recycler::{Gc, Trace};

#[derive(Trace)]
struct Node {
    name: String,
    next: Mutex<Option<Gc<Node>>>,
}

fn node(name: &str, next: Option<Gc<Node>>) -> Gc<Node> {
    Gc::new(Node {
        name: name.into(),
        next: Mutex::new(next),
    })
}

fn main() {
    let a = node("a", None);
    let b = node("b", Some(a.clone()));
    // With `Arc`, this line would leak both.
    *a.next.lock().unwrap() = Some(b);

    let visitor = thread::spawn(move || {
        let next = a.next.lock().unwrap().clone().unwrap();
        println!("{} points to {}", a.name, next.name);
    });
    visitor.join().unwrap();

    // The cycle is freed in the background anyway. This only waits for it.
    recycler::collect();
    let stats = recycler::stats();
    println!(
        "{} objects allocated, {} freed",
        stats.objects_allocated, stats.objects_freed
    );
}
