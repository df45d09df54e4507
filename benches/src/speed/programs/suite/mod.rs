//! The programs, written once over the names `Ptr`, `Weak` and `Back`.
//!
//! Each returns a checksum of its work. A `Back` is weak with the standard `Arc`, as its users
//! have to write it, and otherwise strong, so that it closes a cycle.

mod cache;
mod closures;
mod cold;
mod document;
mod messages;
mod observers;
mod pages;
mod persistent;
mod rewrite;
mod search;
mod strings;
mod tasks;

use crate::speed::programs::catalogue::Program;
use crate::speed::programs::job::Job;

pub fn run(program: Program, job: &Job) -> u64 {
    let run: fn(&Job) -> u64 = match program {
        Program::Cold => cold::run,
        Program::Search => search::run,
        Program::Persistent => persistent::run,
        Program::Document => document::run,
        Program::Strings => strings::run,
        Program::Observers => observers::run,
        Program::Pages => pages::run,
        Program::Closures => closures::run,
        Program::Messages => messages::run,
        Program::Cache => cache::run,
        Program::Rewrite => rewrite::run,
        Program::Tasks => tasks::run,
    };
    run(job)
}
