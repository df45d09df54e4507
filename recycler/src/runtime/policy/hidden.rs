//! Guesses what old garbage owns where no `Trace` impl tells, from the resident size.
//!
//! That size shows such memory only once: the allocator keeps it, and the next garbage hides in
//! it. But the growth may as well have been live. So a guess begins on trial, unused. If the
//! process grows again, it is used for a term of full passes, and then put on trial for as many.
//! Each trial that bears it out makes the term far longer.

const FIRST_TRIAL: u32 = 4;
const TERM_GROWTH: u32 = 8;
/// What a trial adds to the process stays, so growth counts this many times while there is a guess.
const ALERTNESS: u64 = 4;

/// How things stand at the end of a full pass. Resident bytes are those other than live cells.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// Those that it has freed, and that may have owned more than they weighed.
    pub(super) values: u64,
    /// Their share of all such that have come since the pass before, and while it ran.
    pub(super) share: f64,
    /// The least since the pass before.
    pub(super) least_resident: u64,
    pub(super) resident: u64,
    /// What old garbage may own.
    pub(super) allowance: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Hidden {
    bytes_per_value: f64,
    /// The size that the guess accounts for.
    resident: u64,
    term: u32,
    /// Of the term and then the trial. Zero while there is no guess.
    passes_left: u32,
}

impl Hidden {
    fn is_on_trial(&self) -> bool {
        self.passes_left <= self.term
    }

    /// What resident growth of so many bytes counts for.
    pub(super) fn magnify(&self, growth: u64) -> u64 {
        growth.saturating_mul(if self.passes_left > 0 { ALERTNESS } else { 1 })
    }

    /// What so many values are taken to hide.
    pub(super) fn bytes_in(&self, values: f64) -> f64 {
        if self.is_on_trial() {
            0.0
        } else {
            values * self.bytes_per_value
        }
    }

    pub(super) fn learn(&mut self, evidence: Evidence) {
        if self.passes_left == 0 {
            *self = Self {
                resident: evidence.least_resident,
                ..Self::default()
            };
        }
        let growth = evidence.resident.saturating_sub(self.resident);
        if evidence.values == 0 || self.magnify(growth) < evidence.allowance {
            self.passes_left = self.passes_left.saturating_sub(1);
            return;
        }
        self.bytes_per_value += growth as f64 * evidence.share / evidence.values as f64;
        self.resident = evidence.resident;
        if self.passes_left == 0 {
            (self.term, self.passes_left) = (FIRST_TRIAL, FIRST_TRIAL);
        } else if self.is_on_trial() {
            self.term = self.term.saturating_mul(TERM_GROWTH);
            self.passes_left = self.term.saturating_mul(2);
        }
    }
}
