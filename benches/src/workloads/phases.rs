//! Workloads for pretenuring. They share their sites, so one's profile can be tried on the other.

use super::Mutator;
use recycler::compat::{Error, Heap, Layout, Site};

pub const SITES: &[(Site, &str)] = &[
    (Site(60), "kept at first"),
    (Site(61), "temporary at first"),
];

pub const FIRST: Layout = Layout::new(1, 48).acyclic().at(SITES[0].0);
pub const SECOND: Layout = Layout::new(1, 48).acyclic().at(SITES[1].0);

/// Grows a list of `kept` objects that lasts as long as the program.
pub fn phase<H: Heap>(m: &mut Mutator<H>, kept: Layout, temporary: Layout) -> Result<(), Error> {
    let [list] = m.frame()?;
    for value in 0..m.scaled(30_000, 2000) {
        m.make_in(list, kept, value, [list])?;
        m.temporaries(temporary, 11)?;
    }
    m.at_peak();
    let mut rest = m.heap.root(list)?;
    while let Some(entry) = rest {
        m.sum_value(entry)?;
        rest = m.heap.load(entry, 0)?;
    }
    Ok(())
}

pub fn long_lived_site<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    phase(m, FIRST, SECOND)
}

pub fn phase_change<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    phase(m, FIRST, SECOND)?;
    phase(m, SECOND, FIRST)
}
