#![allow(dead_code)]

// The name `recycler` does not lead to the library, as in a crate that only has a re-export.
extern crate core as recycler;
extern crate recycler as facade;

#[derive(facade::Trace)]
struct Unit;

pub fn main() {}
