//! Trees of elements that own text and point to their parents.

use std::sync::Mutex;

use fastrand::Rng;
use recycler::Trace;

use super::super::{Back, Ptr, back_to, follow};
use crate::speed::programs::job::Job;

const DOCUMENTS: usize = 150;
const ELEMENTS: usize = 10_000;
const ELEMENTS_PER_QUERY: usize = 10;

#[derive(Trace)]
struct Element {
    name: String,
    attributes: Vec<(String, String)>,
    parent: Option<Back<Element>>,
    children: Mutex<Vec<Ptr<Element>>>,
}

fn new_element(parent: Option<&Ptr<Element>>) -> Ptr<Element> {
    let element = Ptr::new(Element {
        name: "article".to_owned(),
        attributes: vec![("style".to_owned(), "bold".to_owned())],
        parent: parent.map(back_to),
        children: Mutex::default(),
    });
    if let Some(parent) = parent {
        parent.children.lock().unwrap().push(Ptr::clone(&element));
    }
    element
}

fn weight_of_ancestors(element: &Ptr<Element>) -> u64 {
    let (mut current, mut weight) = (Ptr::clone(element), 0);
    while let Some(parent) = &current.parent {
        current = follow(parent);
        weight += current.name.len() + current.attributes.len();
    }
    weight as u64
}

pub fn run(job: &Job) -> u64 {
    let mut random = Rng::with_seed(4);
    let build_and_query = |_| -> u64 {
        let mut elements = vec![new_element(None)];
        for existing in 1..=ELEMENTS {
            elements.push(new_element(Some(&elements[random.usize(..existing)])));
        }
        elements
            .iter()
            .step_by(ELEMENTS_PER_QUERY)
            .map(weight_of_ancestors)
            .sum()
    };
    (0..job.scaled(DOCUMENTS)).map(build_and_query).sum()
}
