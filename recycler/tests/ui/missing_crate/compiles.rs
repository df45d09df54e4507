#![allow(dead_code)]

extern crate recycler as facade;

#[derive(facade::Trace)]
#[trace(crate = "facade")]
struct Unit;

pub fn main() {}
