//! What old garbage owns cannot be seen until it is found, so it is foretold from earlier finds.

use crate::collector::Depth;

/// Less garbage than this share of an allowance says too little.
const TELLING_LOAD: f64 = 0.5;

/// The load, in allowances, that each charged byte has brought with it.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    rate: f64,
    earlier_rate: f64,
    /// What the searches since the last telling load add up to.
    charge: u64,
    load: f64,
}

impl Forecast {
    /// A search has found `load`, which came with `charge`. Near passes find little at a time.
    pub(super) fn learn(&mut self, charge: u64, load: f64, depth: Depth) {
        self.charge += charge;
        self.load += load;
        let per_byte = |load: f64| load / self.charge.max(1) as f64;
        if self.load >= TELLING_LOAD {
            *self = Self {
                rate: per_byte(self.load),
                earlier_rate: self.rate,
                ..Self::default()
            };
        } else if depth == Depth::Full {
            *self = Self::default();
        } else {
            self.rate = self.rate.min(per_byte(TELLING_LOAD));
        }
    }

    pub(super) fn load(&self, charge: u64) -> f64 {
        self.rate * charge as f64
    }

    /// One find may be a structure that died once. Only two in a row hold mutators back.
    pub(super) fn sure_load(&self, charge: u64) -> f64 {
        self.rate.min(self.earlier_rate) * charge as f64
    }
}

/// How much of something the last full passes have found for each byte by which the cells had grown.
///
/// Unlike a rate by charge, it holds whatever share of the garbage the young passes get.
#[derive(Clone, Copy, Default)]
pub(super) struct Density([f64; 4]);

impl Density {
    pub(super) fn learn(&mut self, found: u64, growth: u64) {
        self.0.rotate_right(1);
        self.0[0] = found as f64 / growth.max(1) as f64;
    }

    /// By the second highest. The highest may be a structure that died once,
    /// and a pass that follows a hasty one may find next to nothing.
    pub(super) fn behind(&self, growth: u64) -> f64 {
        let mut falling = self.0;
        falling.sort_by(|one, other| other.total_cmp(one));
        falling[1] * growth as f64
    }
}
