#![allow(dead_code)]

use recycler::Trace;

#[derive(Trace)]
struct Misspelt(#[trace(skip)] u8);

#[derive(Trace)]
#[trace(acyclic)]
struct UnknownOnType;

#[derive(Trace)]
enum SkipOnVariant {
    Variant(#[trace(skip)] u8),
}

#[derive(Trace)]
#[trace(acyclic)]
struct AcyclicOnField(u8);

#[derive(Trace)]
struct SkipWithValue(#[trace(skip)] u8);

#[derive(Trace)]
struct NoOptions(u8);

#[derive(Trace)]
#[trace(bound = "T: Trace")]
struct UnquotedBound<T>(T);

#[derive(Trace)]
#[trace(crate = "recycler")]
struct Repeated;

pub fn main() {}
