//! Gathers named edges, and notes on what was ignored.

use std::collections::HashMap;

use crate::edge_list::EdgeList;

const MAX_NOTES: usize = 20;

/// What a file declares about all its edges.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Shape {
    #[default]
    Directed,
    Undirected,
    /// Each column numbers nodes of its own.
    Bipartite,
}

#[derive(Default)]
pub struct Builder {
    pub shape: Shape,
    sources: HashMap<String, usize>,
    /// Apart from the sources only in a bipartite graph.
    targets: HashMap<String, usize>,
    edges: Vec<[usize; 2]>,
    notes: Vec<String>,
}

impl Builder {
    pub fn add(&mut self, from: &str, to: &str, undirected: bool) {
        let from = self.number(from, false);
        let to = self.number(to, self.shape == Shape::Bipartite);
        self.edges.push([from, to]);
        if (undirected || self.shape == Shape::Undirected) && from != to {
            self.edges.push([to, from]);
        }
    }

    fn number(&mut self, name: &str, apart: bool) -> usize {
        let next = self.nodes();
        let numbers = match apart {
            true => &mut self.targets,
            false => &mut self.sources,
        };
        match numbers.get(name) {
            Some(&number) => number,
            None => *numbers.entry(name.to_owned()).or_insert(next),
        }
    }

    pub fn nodes(&self) -> usize {
        self.sources.len() + self.targets.len()
    }

    pub fn has_node(&self, name: &str) -> bool {
        self.sources.contains_key(name) || self.targets.contains_key(name)
    }

    /// Whether an edge starts where one ends.
    pub fn has_path(&self) -> bool {
        let mut is_source = vec![false; self.nodes()];
        for &[from, _] in &self.edges {
            is_source[from] = true;
        }
        self.edges.iter().any(|&[_, to]| is_source[to])
    }

    /// For what may be said of every line: past a limit it is left out.
    pub fn note(&mut self, note: String) {
        match self.notes.len() {
            ..MAX_NOTES => self.notes.push(note),
            MAX_NOTES => self.notes.push("more such notes are left out".into()),
            _ => {}
        }
    }

    /// For what is said once of the whole file.
    pub fn summarize(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    pub fn finish(self, nodes_without_edges: usize) -> (EdgeList, Vec<String>) {
        let (nodes, edges) = (self.nodes() + nodes_without_edges, self.edges);
        (EdgeList { nodes, edges }, self.notes)
    }
}

/// The lines to which one note applies.
#[derive(Default)]
pub struct Tally {
    first: usize,
    count: usize,
}

impl Tally {
    pub fn add(&mut self, line: usize) {
        if self.count == 0 {
            self.first = line;
        }
        self.count += 1;
    }

    pub fn report(&self, what: &str, graph: &mut Builder) {
        let first = self.first;
        match self.count {
            0 => {}
            1 => graph.summarize(format!("{what} (line {first})")),
            count => graph.summarize(format!("{what} ({count} lines, from line {first})")),
        }
    }
}
