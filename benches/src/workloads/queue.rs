use super::Mutator;
use recycler::compat::{Error, Heap, Layout, Site};

pub const SITES: &[(Site, &str)] = &[
    (Site(30), "event"),
    (Site(31), "payload"),
    (Site(32), "temporary"),
];

/// The payload, then the next event.
const EVENT: Layout = Layout::new(2, 8).at(SITES[0].0);
const PAYLOAD: Layout = Layout::new(0, 40).at(SITES[1].0);
const TEMPORARY: Layout = Layout::new(0, 8).at(SITES[2].0);

pub fn event_queue<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    let (length, events) = m.scaled((12_000, 300_000), (500, 6000));
    let [head, tail, payload] = m.frame()?;
    let first = m.make_in(head, EVENT, 0, [])?;
    m.heap.set_root(tail, Some(first))?;
    for time in 1..events {
        m.make_in(payload, PAYLOAD, time * time, [])?;
        let event = m.make(EVENT, time, [payload])?;
        let last = m.get(tail)?;
        m.heap.store(last, 1, Some(event))?;
        m.heap.set_root(tail, Some(event))?;
        if time >= length {
            let handled = m.get(head)?;
            let due = m.child(handled, 1)?;
            // Unlinked, or a handled event in an older generation would keep the whole queue.
            m.heap.store(handled, 1, None)?;
            m.heap.set_root(head, Some(due))?;
            m.sum_value(due)?;
            m.child(due, 0).and_then(|payload| m.sum_value(payload))?;
            m.temporaries(TEMPORARY, 1)?;
        }
    }
    m.at_peak();
    Ok(())
}
