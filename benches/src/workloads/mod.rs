//! Programs written once against `Heap`. Each returns a checksum that no collector may change.

mod graphs;
mod lambda;
mod phases;
mod queue;
mod recursion;
#[cfg(test)]
mod tests;
mod trees;

use clap::ValueEnum;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use recycler::compat::{
    Collector, Error, Heap, HeapConfig, Layout, Pauses, Ref, Root, Site, SiteProfile, Stats,
    Workload,
};
use std::fmt;
use std::time::{Duration, Instant};

/// A built-in workload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Program {
    /// Short-lived immutable trees beside one that stays
    BinaryTrees,
    /// Replaces random subtrees of one height in a large tree
    TreeReplaceFixed,
    /// Replaces subtrees of random height
    TreeReplaceRandom,
    /// Evaluates a factorial on Church numerals
    LambdaFactorial,
    /// Events that wait their turn in a long queue
    EventQueue,
    /// Deep non-tail recursion that sometimes unwinds
    DeepRecursion,
    /// Cyclic graphs whose edges go to Gaussian neighbours
    RandomGraphs,
    /// A chain of rings, on which Lins's algorithm is quadratic
    CompoundCycle,
    /// One site whose objects all stay, among temporaries
    LongLivedSite,
    /// The same, until the two sites swap roles
    PhaseChange,
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(
            self.to_possible_value()
                .as_ref()
                .map_or("", |value| value.get_name()),
        )
    }
}

/// How large a run is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// Up to a few megabytes live, and ten or more times that allocated.
    Full,
    /// Small enough for a debug build.
    Quick,
}

/// One finished run.
pub struct Measurement {
    pub checksum: u64,
    /// The run's length. Pauses are timed from the same moment, to a few microseconds.
    pub elapsed: Duration,
    pub stats: Stats,
    pub pauses: Pauses,
    pub profile: Vec<SiteProfile>,
    most_live_bytes: u64,
}

impl Program {
    pub fn run(
        self,
        scale: Scale,
        collector: Collector,
        config: &HeapConfig,
    ) -> Result<Measurement, Error> {
        collector.run(
            config,
            Job {
                program: self,
                scale,
                measure_live: false,
            },
        )?
    }

    /// The most bytes that the program keeps alive, and its checksum.
    pub fn live_bytes_and_checksum(self, scale: Scale) -> Result<(u64, u64), Error> {
        let job = Job {
            program: self,
            scale,
            measure_live: true,
        };
        let run = Collector::Semispace.run(&HeapConfig::default(), job)??;
        Ok((run.most_live_bytes, run.checksum))
    }
}

/// What a built-in workload allocates at `site`.
pub fn site_name(site: Site) -> Option<&'static str> {
    let tables = [
        trees::SITES,
        lambda::SITES,
        queue::SITES,
        recursion::SITES,
        graphs::SITES,
        phases::SITES,
    ];
    tables
        .into_iter()
        .flatten()
        .find(|(known, _)| *known == site)
        .map(|&(_, name)| name)
}

struct Job {
    program: Program,
    scale: Scale,
    measure_live: bool,
}

impl Workload for Job {
    type Output = Result<Measurement, Error>;

    fn run<H: Heap>(self, heap: &mut H) -> Self::Output {
        let began = Instant::now();
        let mut mutator = Mutator::new(heap, self.scale, self.measure_live);
        let m = &mut mutator;
        match self.program {
            Program::BinaryTrees => trees::binary_trees(m),
            Program::TreeReplaceFixed => trees::replace(m, 6..=6),
            Program::TreeReplaceRandom => trees::replace(m, 0..=8),
            Program::LambdaFactorial => lambda::factorial(m),
            Program::EventQueue => queue::event_queue(m),
            Program::DeepRecursion => recursion::deep_recursion(m),
            Program::RandomGraphs => graphs::random_graphs(m),
            Program::CompoundCycle => graphs::compound_cycles(m),
            Program::LongLivedSite => phases::long_lived_site(m),
            Program::PhaseChange => phases::phase_change(m),
        }?;
        let Mutator {
            checksum,
            most_live_bytes,
            ..
        } = mutator;
        Ok(Measurement {
            checksum,
            elapsed: began.elapsed(),
            stats: heap.stats(),
            pauses: heap.pauses(),
            profile: heap.profile(),
            most_live_bytes,
        })
    }
}

/// A running workload's heap, random numbers and checksum.
struct Mutator<'a, H> {
    heap: &'a mut H,
    random: SmallRng,
    scale: Scale,
    checksum: u64,
    measure_live: bool,
    most_live_bytes: u64,
}

const LOST: Error = Error::Corrupt("a pointer that the workload stored has become null");

impl<'a, H: Heap> Mutator<'a, H> {
    fn new(heap: &'a mut H, scale: Scale, measure_live: bool) -> Self {
        Self {
            heap,
            random: SmallRng::seed_from_u64(1),
            scale,
            checksum: 0,
            measure_live,
            most_live_bytes: 0,
        }
    }

    fn scaled<T>(&self, full: T, quick: T) -> T {
        if self.scale == Scale::Full {
            full
        } else {
            quick
        }
    }

    /// Marks a point at which the most is alive. Makes every `Ref` stale.
    fn at_peak(&mut self) {
        if self.measure_live {
            self.heap.collect();
            self.most_live_bytes = self.most_live_bytes.max(self.heap.stats().live_bytes);
        }
    }

    #[inline]
    fn sum(&mut self, value: u64) {
        self.checksum = self.checksum.wrapping_mul(31).wrapping_add(value);
    }

    /// Adds the number at the start of the object's data to the checksum.
    #[inline]
    fn sum_value(&mut self, object: Ref) -> Result<(), Error> {
        self.heap.read_u64(object, 0).map(|value| self.sum(value))
    }

    #[inline]
    fn get(&mut self, root: Root) -> Result<Ref, Error> {
        self.heap.root(root)?.ok_or(LOST)
    }

    #[inline]
    fn child(&mut self, object: Ref, slot: usize) -> Result<Ref, Error> {
        self.heap.load(object, slot)?.ok_or(LOST)
    }

    /// A new object whose data starts with `value` and whose first slots hold what `roots` do.
    #[inline]
    fn make<const N: usize>(
        &mut self,
        layout: Layout,
        value: u64,
        roots: [Root; N],
    ) -> Result<Ref, Error> {
        let object = self.heap.allocate(layout)?;
        self.heap.write_u64(object, 0, value)?;
        for (slot, root) in roots.into_iter().enumerate() {
            let target = self.heap.root(root)?;
            self.heap.store(object, slot, target)?;
        }
        Ok(object)
    }

    /// As [`make`](Self::make), into a root.
    #[inline]
    fn make_in<const N: usize>(
        &mut self,
        into: Root,
        layout: Layout,
        value: u64,
        roots: [Root; N],
    ) -> Result<Ref, Error> {
        let object = self.make(layout, value, roots)?;
        self.heap.set_root(into, Some(object))?;
        Ok(object)
    }

    /// Allocates `count` objects that die at once.
    #[inline]
    fn temporaries(&mut self, layout: Layout, count: u64) -> Result<(), Error> {
        (0..count).try_for_each(|value| {
            self.make(layout, value, [])
                .and_then(|object| self.sum_value(object))
        })
    }

    /// Pushes a frame, and returns its roots.
    #[inline]
    fn frame<const N: usize>(&mut self) -> Result<[Root; N], Error> {
        let frame = self.heap.push_frame(N)?;
        Ok(std::array::from_fn(|index| frame.root(index)))
    }
}
