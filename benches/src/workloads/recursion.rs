//! A search that goes deep, backtracks near the top of its stack, and sometimes throws.

use super::Mutator;
use rand::Rng;
use recycler::compat::{Error, Frame, Heap, Layout, Site};

pub const SITES: &[(Site, &str)] = &[(Site(40), "local"), (Site(41), "temporary")];

const LOCAL: Layout = Layout::new(1, 24).acyclic().at(SITES[0].0);
const TEMPORARY: Layout = Layout::new(0, 72).at(SITES[1].0);
const ROOTS_PER_FRAME: usize = 4;

pub fn deep_recursion<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    let (depth, steps) = m.scaled((20_000, 250_000), (1500, 20_000));
    // The frames are the heap's alone, so that the depth does not depend on the thread's stack.
    let mut frames: Vec<Frame> = Vec::new();
    let mut peaked = false;
    for step in 0..steps {
        if frames.len() + 50 < depth || frames.len() < depth && m.random.random() {
            let frame = m.heap.push_frame(ROOTS_PER_FRAME)?;
            let caller = frames.last().unwrap_or(&frame).root(0);
            m.make_in(frame.root(0), LOCAL, step, [caller])?;
            frames.push(frame);
            if !peaked && frames.len() + 50 == depth {
                peaked = true;
                m.at_peak();
            }
        } else if m.random.random_ratio(1, 4000) {
            frames.truncate(frames.len() - m.random.random_range(1..depth / 10));
            m.heap.unwind_to(frames[frames.len() - 1])?;
        } else {
            pop(m, &mut frames)?;
        }
        m.temporaries(TEMPORARY, 2)?;
    }
    (0..frames.len()).try_for_each(|_| pop(m, &mut frames))
}

fn pop<H: Heap>(m: &mut Mutator<H>, frames: &mut Vec<Frame>) -> Result<(), Error> {
    let frame = frames.pop().ok_or(Error::EmptyStack)?;
    m.get(frame.root(0)).and_then(|local| m.sum_value(local))?;
    m.heap.pop_frame()
}
