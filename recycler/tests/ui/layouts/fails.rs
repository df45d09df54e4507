#![allow(dead_code)]

use recycler::Trace;

#[derive(Trace)]
union Number {
    integer: u32,
    float: f32,
}

#[derive(Trace)]
#[repr(C, packed(2))]
struct Header {
    #[trace(skip)]
    tag: u8,
    length: u32,
}

pub fn main() {}
