//! The comparison collectors, through their public interface.
#![cfg(feature = "compat")]

mod advice;
mod behaviour;
mod misuse;
mod oracle;

use recycler::compat::{Collector, Error, Heap, HeapConfig, Workload};

type Outcome = Result<(), Error>;

struct Closure<F>(F);

impl<T, F: FnOnce(&mut dyn Heap) -> T> Workload for Closure<F> {
    type Output = T;

    fn run<H: Heap>(self, heap: &mut H) -> T {
        self.0(heap)
    }
}

fn on<T>(
    collector: Collector,
    config: &HeapConfig,
    test: impl FnOnce(&mut dyn Heap) -> Result<T, Error>,
) -> T {
    // Shown only with a failure.
    println!("on {collector}");
    collector
        .run(config, Closure(test))
        .flatten()
        .unwrap_or_else(|error| panic!("{collector}: {error}"))
}

fn on_all(config: &HeapConfig, test: impl Fn(&mut dyn Heap) -> Outcome) {
    Collector::ALL
        .iter()
        .for_each(|&collector| on(collector, config, &test));
}

fn sized(heap_bytes: usize) -> HeapConfig {
    let mut config = HeapConfig::default();
    config.heap_bytes = Some(heap_bytes);
    config
}
