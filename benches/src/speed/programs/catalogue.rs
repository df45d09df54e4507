//! The names of the programs.

use clap::ValueEnum;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Program {
    /// Clone handles at random among half a million objects
    Cold,
    /// Search a mutable graph breadth first, with handles in the queue
    Search,
    /// Update a trie by copying paths, and keep its last versions
    Persistent,
    /// Build, query and drop documents whose elements know their parents
    Document,
    /// Put short-lived strings in a small table
    Strings,
    /// Notify weakly held subscribers that come and go
    Observers,
    /// Fill, read and drop buffers of 4 to 64 KiB
    Pages,
    /// Evaluate calls with a scope each, on two threads that share the globals
    Closures,
    /// Send messages through a channel to a thread that drops them
    Messages,
    /// Look keys up in an LRU cache that is a doubly linked list
    Cache,
    /// Differentiate and simplify syntax trees that share subtrees
    Rewrite,
    /// Run graphs of tasks that know their inputs and their dependents
    Tasks,
}

impl Program {
    /// Whether it is among the eight that the collector is tuned on. The others are a check on that.
    pub fn is_core(self) -> bool {
        !matches!(
            self,
            Self::Messages | Self::Cache | Self::Rewrite | Self::Tasks
        )
    }

    /// `Arc` cannot free a graph of arbitrary cycles, so no pointer is asked to.
    pub fn keeps_its_objects(self) -> bool {
        self == Self::Search
    }
}
