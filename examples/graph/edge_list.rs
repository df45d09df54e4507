//! A graph as plain numbers.

/// Nodes are numbered from zero. An edge that is listed twice is two edges.
pub struct EdgeList {
    pub nodes: usize,
    pub edges: Vec<[usize; 2]>,
}

impl EdgeList {
    /// Clusters of nodes whose edges mostly lead forward, and now and then back.
    pub fn generate() -> Self {
        const NODES: usize = 100_000;
        const CLUSTER: usize = 50;
        const EDGES_PER_NODE: usize = 4;
        let mut random = fastrand::Rng::with_seed(2001);
        let mut edges = Vec::new();
        for first in (0..NODES).step_by(CLUSTER) {
            for _ in 0..CLUSTER * EDGES_PER_NODE {
                let from = random.usize(first..first + CLUSTER - 1);
                let to = random.usize(from + 1..first + CLUSTER);
                let leads_back = random.u8(..100) < 2;
                edges.push(if leads_back { [to, from] } else { [from, to] });
            }
        }
        Self {
            nodes: NODES,
            edges,
        }
    }

    /// How many nodes `Arc` would never free: those on a cycle, and all that they reach.
    ///
    /// It plays plain counting through, from the moment that the last outside handle goes.
    pub fn leaked_by_counting(&self) -> usize {
        let mut counts = vec![0_usize; self.nodes];
        let mut targets = vec![Vec::new(); self.nodes];
        for &[from, to] in &self.edges {
            counts[to] += 1;
            targets[from].push(to);
        }
        let mut dying: Vec<_> = (0..self.nodes).filter(|&node| counts[node] == 0).collect();
        while let Some(node) = dying.pop() {
            for &target in &targets[node] {
                counts[target] -= 1;
                if counts[target] == 0 {
                    dying.push(target);
                }
            }
        }
        counts.iter().filter(|&&count| count > 0).count()
    }
}
