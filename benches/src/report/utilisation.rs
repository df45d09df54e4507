//! Minimum mutator utilisation, after Cheng and Blelloch.

use std::ops::Range;

/// A run's pauses, in any one unit of time.
pub struct Timeline {
    /// Disjoint and in order, each with the time paused before it.
    pauses: Vec<(Range<f64>, f64)>,
    length: f64,
}

impl Timeline {
    /// Pauses may overlap, and come in any order.
    pub fn new(mut pauses: Vec<Range<f64>>, length: f64) -> Self {
        pauses.sort_by(|a, b| a.start.total_cmp(&b.start));
        let (mut covered_to, mut paused) = (0.0, 0.0);
        let mut disjoint = Vec::new();
        for pause in pauses.into_iter() {
            let new = pause.start.max(covered_to)..pause.end;
            if !new.is_empty() {
                disjoint.push((new.clone(), paused));
                (covered_to, paused) = (new.end, paused + new.end - new.start);
            }
        }
        Self {
            pauses: disjoint,
            length,
        }
    }

    fn paused_before(&self, time: f64) -> f64 {
        let begun = self.pauses.partition_point(|(pause, _)| pause.start < time);
        let last = self.pauses[..begun].last();
        last.map_or(0.0, |(pause, earlier)| {
            earlier + pause.end.min(time) - pause.start
        })
    }

    /// The least share of any `window` in which the program ran; `None` if the run was shorter.
    pub fn minimum_utilisation(&self, window: f64) -> Option<f64> {
        if window > self.length {
            return None;
        }
        // Some worst window begins with a pause or ends with the run: any other can slide there.
        let starts = self
            .pauses
            .iter()
            .map(|(pause, _)| pause.start.min(self.length - window));
        let paused =
            starts.map(|start| self.paused_before(start + window) - self.paused_before(start));
        Some((1.0 - paused.fold(0.0, f64::max) / window).max(0.0))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_trying_every_window() {
        const LENGTH: usize = 60;
        let mut random = SmallRng::seed_from_u64(1);
        for _ in 0..300 {
            let pauses = Vec::from_iter((0..random.random_range(0..9)).map(|_| {
                let start = random.random_range(0..LENGTH);
                start as f64..(start + random.random_range(0..9)) as f64
            }));
            let is_running =
                |tick: usize| !pauses.iter().any(|pause| pause.contains(&(tick as f64)));
            let timeline = Timeline::new(pauses.clone(), LENGTH as f64);
            for window in 1..=LENGTH {
                let running = |start| {
                    (start..start + window)
                        .filter(|&tick| is_running(tick))
                        .count()
                };
                let least = (0..=LENGTH - window).map(running).min().unwrap() as f64;
                let found = timeline.minimum_utilisation(window as f64).unwrap();
                assert!(
                    (found - least / window as f64).abs() < 1e-9,
                    "{window} in {pauses:?}"
                );
            }
            assert_eq!(timeline.minimum_utilisation(LENGTH as f64 + 1.0), None);
        }
    }
}
