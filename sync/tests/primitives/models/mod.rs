//! Random arrivals, polls and cancellations, checked against plain sequential models.

mod channels;
mod events;
mod locks;

use std::pin::Pin;
use std::task::Poll;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tokio_test::task::{Spawn, spawn};

/// Whatever a finished wait holds.
trait Held {}
impl<T> Held for T {}

type Output<'a> = Box<dyn Held + 'a>;
type Wait<'a> = Pin<Box<dyn Future<Output = Output<'a>> + 'a>>;

fn wait<'a>(future: impl Future<Output: 'a> + 'a) -> Option<Wait<'a>> {
    Some(Box::pin(async { Box::new(future.await) as Box<dyn Held> }))
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Arrive(usize),
    Poll(usize),
    Drop(usize),
    Act(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Waiting,
    Granted,
    Finished,
}

/// The model's record of a task. Records are kept in order of arrival.
#[derive(Clone, Copy, Debug)]
struct Entry {
    /// The random number that chose what it asks for.
    ask: usize,
    state: State,
    /// For the model's own use.
    marked: bool,
}

impl Entry {
    fn waits(&self) -> bool {
        self.state == State::Waiting
    }

    fn grant(&mut self) {
        self.state = State::Granted;
    }
}

fn waiting(entries: &mut [Entry]) -> impl DoubleEndedIterator<Item = &mut Entry> {
    entries.iter_mut().filter(|entry| entry.waits())
}

fn admitted(entries: &[Entry]) -> impl Iterator<Item = &Entry> {
    entries.iter().filter(|entry| !entry.waits())
}

/// What has just happened to the real primitive, except `Act`, which the model is to do to it.
#[derive(Clone, Copy)]
enum Event {
    Arrived,
    Finished,
    Left(Entry),
    Act(usize),
}

fn for_random_steps(test: impl Fn(&[Step])) {
    let step = prop_oneof![
        3 => (0..60usize).prop_map(Step::Arrive),
        2 => (0..60usize).prop_map(Step::Poll),
        3 => (0..60usize).prop_map(Step::Drop),
        1 => (0..60usize).prop_map(Step::Act),
    ];
    let config =
        Config { rng_seed: RngSeed::Fixed(1974), failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&prop::collection::vec(step, 0..80), |steps| {
        test(&steps);
        Ok(())
    });
    outcome.unwrap();
}

/// Takes `steps`, and checks after each that exactly the tasks that `model` grants can go on.
fn check<'a>(
    steps: &[Step],
    mut start: impl FnMut(usize) -> Option<Wait<'a>>,
    mut model: impl FnMut(Event, &mut [Entry]),
) {
    let mut entries = Vec::new();
    let mut tasks: Vec<(Spawn<Wait<'a>>, Poll<Output<'a>>)> = Vec::new();
    for &step in steps {
        let polled = match step {
            Step::Arrive(ask) => start(ask).map(|future| {
                let mut task = spawn(future);
                let output = task.poll();
                tasks.push((task, output));
                entries.push(Entry { ask, state: State::Waiting, marked: false });
                model(Event::Arrived, &mut entries);
                tasks.len() - 1
            }),
            Step::Poll(pick) => {
                let index = pick.checked_rem(tasks.len()).filter(|&i| tasks[i].1.is_pending());
                index.inspect(|&index| tasks[index].1 = tasks[index].0.poll())
            }
            Step::Drop(pick) => {
                if let Some(index) = pick.checked_rem(tasks.len()) {
                    drop(tasks.remove(index));
                    model(Event::Left(entries.remove(index)), &mut entries);
                }
                None
            }
            Step::Act(choice) => {
                model(Event::Act(choice), &mut entries);
                None
            }
        };
        if let Some(index) = polled.filter(|&index| entries[index].state == State::Granted) {
            entries[index].state = State::Finished;
            model(Event::Finished, &mut entries);
        }
        for (entry, (task, output)) in entries.iter().zip(&tasks) {
            let state = match output {
                Poll::Ready(_) => State::Finished,
                Poll::Pending if task.is_woken() => State::Granted,
                Poll::Pending => State::Waiting,
            };
            assert_eq!(state, entry.state, "after {step:?} in {entries:?}");
        }
    }
}

/// Grants waiters in order for as long as their `size` fits in `total`, and returns what is left.
fn share_out(entries: &mut [Entry], total: usize, size: impl Fn(usize) -> usize) -> usize {
    let mut free = total - admitted(entries).map(|entry| size(entry.ask)).sum::<usize>();
    for entry in waiting(entries) {
        let Some(left) = free.checked_sub(size(entry.ask)) else { break };
        free = left;
        entry.grant();
    }
    free
}
