//! How much of the mutators' debt the freed cells settle: a plain function of counters.
//!
//! Cells that were charged lately are settled by their round anyway, so they only bring that
//! forward. If they counted again, each round would leave the next a larger backlog.
//! Older cells make room: mutators go on while a large structure dies.

#[derive(Default)]
pub(super) struct Settlement {
    /// The pacer's total when the round began.
    round_charge: u64,
    /// What was charged during the round before. Its garbage may wait one round more.
    last_bytes: u64,
    /// The recent charges that no freed cell stands against yet.
    unmatched: u64,
}

impl Settlement {
    pub(super) fn starting_at(round_charge: u64) -> Self {
        Self {
            round_charge,
            ..Self::default()
        }
    }

    pub(super) fn begin_round(&mut self, round_charge: u64) {
        let bytes = round_charge - std::mem::replace(&mut self.round_charge, round_charge);
        let earlier = std::mem::replace(&mut self.last_bytes, bytes);
        self.unmatched = self.unmatched.min(earlier) + bytes;
    }

    /// The settled total, once so many more bytes have been freed by a collector in this `haste`.
    pub(super) fn after_freeing(&mut self, settled: u64, bytes: u64, haste: u64) -> u64 {
        let recent = bytes.min(self.unmatched);
        self.unmatched -= recent;
        let older = bytes - recent;
        // A backlog that mutators may replace in full would never shrink.
        (settled + recent).min(self.round_charge).max(settled) + (older - older / 4) / haste
    }
}

#[cfg(test)]
mod tests {
    use super::Settlement;

    const MIB: u64 = 1 << 20;

    /// The garbage that waits in the end, where mutators always have `debt`, and the collector
    /// frees all that was charged before every so many rounds.
    fn backlog(debt: u64, rounds_per_harvest: u64) -> u64 {
        let mut settlement = Settlement::default();
        let (mut charged, mut settled, mut freed) = (64 * MIB, 0, 0);
        for round in 1..=100 {
            let round_charge = charged;
            settlement.begin_round(round_charge);
            if round % rounds_per_harvest == 0 {
                settled = settlement.after_freeing(settled, round_charge - freed, 1);
                freed = round_charge;
            }
            settled = settled.max(round_charge);
            charged = charged.max(settled + debt);
        }
        charged - freed
    }

    #[test]
    fn a_flood_of_young_garbage_leaves_no_more_than_the_debt() {
        assert_eq!(backlog(16 * MIB, 1), 16 * MIB);
        assert_eq!(backlog(16 * MIB, 2), 16 * MIB);
    }

    #[test]
    fn the_death_of_an_old_structure_makes_room_for_most_of_another_unless_it_is_late() {
        let mut settlement = Settlement::default();
        for round_charge in [64 * MIB, 65 * MIB, 66 * MIB] {
            settlement.begin_round(round_charge);
        }
        assert_eq!(settlement.after_freeing(65 * MIB, 2 * MIB, 1), 66 * MIB);
        assert_eq!(settlement.after_freeing(66 * MIB, 64 * MIB, 1), 114 * MIB);
        assert_eq!(settlement.after_freeing(66 * MIB, 64 * MIB, 16), 69 * MIB);
    }
}
