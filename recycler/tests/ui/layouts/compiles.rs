#![allow(dead_code)]

use recycler::Trace;

#[derive(Trace)]
enum Number {
    Integer(u32),
    Float(f32),
}

#[derive(Trace)]
#[repr(C, packed(2))]
struct Header {
    #[trace(skip)]
    tag: u8,
    #[trace(skip)]
    length: u32,
}

pub fn main() {}
