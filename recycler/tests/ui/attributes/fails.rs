#![allow(dead_code)]

use recycler::Trace;

#[derive(Trace)]
struct Misspelt(#[trace(ignore)] u8);

#[derive(Trace)]
#[trace(green)]
struct UnknownOnType;

#[derive(Trace)]
enum SkipOnVariant {
    #[trace(skip)]
    Variant(u8),
}

#[derive(Trace)]
struct AcyclicOnField(#[trace(acyclic)] u8);

#[derive(Trace)]
struct SkipWithValue(#[trace(skip = false)] u8);

#[derive(Trace)]
struct NoOptions(#[trace] u8);

#[derive(Trace)]
#[trace(bound = T: Trace)]
struct UnquotedBound<T>(T);

#[derive(Trace)]
#[trace(crate = "recycler", crate = "gc")]
struct Repeated;

pub fn main() {}
