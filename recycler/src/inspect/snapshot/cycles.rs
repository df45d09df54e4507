//! Strongly connected components, by Gabow's path-based algorithm without recursion.

use super::graph::SnapshotObject;

#[derive(Clone, Copy)]
enum Progress {
    Unseen,
    /// At this place on the stack of objects whose component is open.
    Open(usize),
    Closed,
}

/// The components that contain a cycle, each in order, by their first member.
/// Every object is reachable from the first.
pub(super) fn find(objects: &[SnapshotObject]) -> Vec<Vec<usize>> {
    let mut progress = vec![Progress::Unseen; objects.len()];
    progress[0] = Progress::Open(0);
    let mut open = vec![0];
    // Where on `open` each component begins that may yet turn out to be separate.
    let mut starts = vec![0];
    let mut path = vec![(0, objects[0].edges.iter())];
    let mut cycles = Vec::new();
    while let Some((object, edges)) = path.last_mut() {
        let object = *object;
        match edges.next().map(|&target| (target, progress[target])) {
            Some((target, Progress::Unseen)) => {
                progress[target] = Progress::Open(open.len());
                starts.push(open.len());
                open.push(target);
                path.push((target, objects[target].edges.iter()));
            }
            Some((_, Progress::Open(place))) => {
                while starts.pop_if(|start| *start > place).is_some() {}
            }
            Some((_, Progress::Closed)) => {}
            None => {
                path.pop();
                let Some(start) = starts.pop_if(|start| open[*start] == object) else {
                    continue;
                };
                let members = &mut open[start..];
                members
                    .iter()
                    .for_each(|&member| progress[member] = Progress::Closed);
                if members.len() > 1 || objects[object].edges.contains(&object) {
                    members.sort_unstable();
                    cycles.push(members.to_vec());
                }
                open.truncate(start);
            }
        }
    }
    cycles.sort_unstable();
    cycles
}
