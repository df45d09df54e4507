//! Small graphs of tasks, each planned, run in the order of its dependencies, and dropped.

use std::sync::Mutex;

use fastrand::Rng;
use recycler::Trace;

use super::super::{Back, Ptr, back_to, follow};
use crate::speed::programs::job::Job;

const GRAPHS: usize = 5000;
const TASKS: usize = 200;
const MOST_INPUTS: usize = 3;

#[derive(Trace)]
struct Task {
    inputs: Vec<Ptr<Task>>,
    dependents: Mutex<Vec<Back<Task>>>,
    progress: Mutex<Progress>,
}

#[derive(Trace)]
struct Progress {
    missing_inputs: usize,
    result: u32,
}

fn new_task(inputs: Vec<Ptr<Task>>) -> Ptr<Task> {
    let progress = Mutex::new(Progress {
        missing_inputs: inputs.len(),
        result: 0,
    });
    let task = Ptr::new(Task {
        inputs,
        dependents: Mutex::default(),
        progress,
    });
    for input in &task.inputs {
        input.dependents.lock().unwrap().push(back_to(&task));
    }
    task
}

/// Only the first task has no inputs.
fn plan(random: &mut Rng) -> Vec<Ptr<Task>> {
    let mut tasks = vec![new_task(Vec::new())];
    for planned in 1..TASKS {
        let inputs =
            (0..random.usize(1..=MOST_INPUTS)).map(|_| Ptr::clone(&tasks[random.usize(..planned)]));
        tasks.push(new_task(inputs.collect()));
    }
    tasks
}

/// Returns the sum of all results.
fn execute(first: &Ptr<Task>) -> u64 {
    let (mut ready, mut total) = (vec![Ptr::clone(first)], 0);
    while let Some(task) = ready.pop() {
        let inputs = task
            .inputs
            .iter()
            .map(|input| input.progress.lock().unwrap().result);
        let result = inputs.fold(1, u32::wrapping_add);
        task.progress.lock().unwrap().result = result;
        total += u64::from(result);
        for dependent in task.dependents.lock().unwrap().iter().map(follow) {
            let mut progress = dependent.progress.lock().unwrap();
            progress.missing_inputs -= 1;
            if progress.missing_inputs == 0 {
                ready.push(Ptr::clone(&dependent));
            }
        }
    }
    total
}

pub fn run(job: &Job) -> u64 {
    let mut random = Rng::with_seed(12);
    (0..job.scaled(GRAPHS))
        .map(|_| execute(&plan(&mut random)[0]))
        .sum()
}
