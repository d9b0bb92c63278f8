//! Primitives and channels, polled by hand: results, wakes, and what is ready at once.

#![allow(clippy::unit_arg, reason = "every call's result is recorded, whatever its type")]

mod channels;
mod locks;

use std::any::Any;
use std::fmt::Debug;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use super::support::{self, budget, spend_all_but};
use super::tokio;
use crate::script::Step;
use crate::transcript::{Rule, reached};

/// What a call returned, and any guard or permit that came with it.
type Outcome = (String, Option<Box<dyn Any>>);

fn plain(value: impl Debug) -> Outcome {
    (format!("{value:?}"), None)
}

fn guard<G: Any, E>(guard: Result<G, E>) -> Outcome {
    (format!("got it: {}", guard.is_ok()), guard.ok().map(|guard| Box::new(guard) as _))
}

/// Makes one call on the script's primitive.
type Subject = Box<dyn FnMut(&mut Calls, &mut Step)>;

/// How a waiting call bears on the chosen differences.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    /// It has no place in a queue to lose.
    Plain,
    Queued,
    /// It is queued for more than one permit.
    Many,
    /// It is queued, and cancelling it reaches this rule.
    Fragile(Rule),
}

struct Call {
    id: usize,
    name: String,
    wait: Wait,
    has_been_polled: bool,
    /// Since its last poll. A second wake would change nothing.
    is_woken: bool,
    future: Pin<Box<dyn Future<Output = Outcome>>>,
    waker: Waker,
}

struct Bell(usize, Arc<Mutex<Vec<usize>>>);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.1.lock().unwrap().push(self.0);
    }
}

/// The calls that are waiting, and what finished ones hold.
#[derive(Default)]
struct Calls {
    waiting: Vec<Call>,
    held: Vec<Box<dyn Any>>,
    woken: Arc<Mutex<Vec<usize>>>,
    started: usize,
    /// tokio wakes this primitive's waiters in random order.
    is_unordered: bool,
    /// What tokio charges for it depends on how it is made inside.
    hides_budget: bool,
}

impl Calls {
    fn waker(&self, id: usize) -> Waker {
        Arc::new(Bell(id, self.woken.clone())).into()
    }

    /// Adds a call, and does not poll it yet.
    fn prepare(&mut self, name: &str, wait: Wait, future: impl Future<Output = Outcome> + 'static) {
        self.started += 1;
        let (id, name, future) = (self.started, name.to_owned(), Box::pin(future));
        self.waiting.push(Call { id, name, wait, has_been_polled: false, is_woken: false, future, waker: self.waker(id) });
    }

    fn start(&mut self, name: &str, wait: Wait, future: impl Future<Output = Outcome> + 'static) {
        self.prepare(name, wait, future);
        self.poll(self.waiting.len() - 1);
    }

    fn finish(&mut self, name: &str, (text, held): Outcome) {
        say!("{name}: {text}");
        self.held.extend(held);
    }

    fn poll(&mut self, at: usize) {
        let call = &mut self.waiting[at];
        let is_spent = budget() == 0 && call.wait != Wait::Plain;
        if is_spent && call.has_been_polled {
            reached(Rule::ASpentBudgetCostsNoPlaceInAQueue);
        }
        (call.has_been_polled, call.is_woken) = (true, false);
        let poll = call.future.as_mut().poll(&mut Context::from_waker(&call.waker));
        let name = format!("{} {} (budget {})", call.name, call.id, if self.hides_budget { 0 } else { budget() });
        match poll {
            Poll::Pending if is_spent => {
                say!("{name} is pending");
                reached(Rule::ASpentBudgetCostsNoPlaceInAQueue);
            }
            Poll::Pending => say!("{name} is pending"),
            Poll::Ready(outcome) => {
                self.waiting.remove(at);
                self.finish(&name, outcome);
            }
        }
    }

    fn cancel(&mut self, at: usize) {
        let call = self.waiting.remove(at);
        say!("{} {} is cancelled", call.name, call.id);
        if let Wait::Fragile(rule) = call.wait {
            reached(rule);
        }
    }

    /// Whether tokio may have granted part of a request.
    fn has_partial_grant(&self) -> bool {
        self.waiting.iter().any(|call| call.wait == Wait::Many)
    }

    /// Takes something that is held, if it is a `G`.
    fn take<G: Any>(&mut self) -> Option<G> {
        let at = self.held.iter().position(|held| held.is::<G>())?;
        self.held.remove(at).downcast().ok().map(|held| *held)
    }

    fn say_wakes(&mut self) {
        let mut woken = std::mem::take(&mut *self.woken.lock().unwrap());
        woken.retain(|&id| self.waiting.iter_mut().any(|call| call.id == id && !std::mem::replace(&mut call.is_woken, true)));
        if self.is_unordered {
            woken.sort_unstable();
        }
        if !woken.is_empty() {
            say!("woken: {woken:?}");
        }
    }
}

pub fn run(steps: &[Step]) {
    let mut setup = steps[0];
    let subjects = [locks::SUBJECTS.as_slice(), &channels::SUBJECTS].concat();
    let (name, make) = setup.pick(&subjects);
    let size = setup.pick(&[1, 2, 3, 5]);
    say!("{name} of size {size}");
    support::runtime().block_on(async {
        let (mut subject, mut calls) = (make(size), Calls::default());
        for mut step in steps[1..].iter().copied() {
            let (kind, which) = (step.below(40), step.below(1 << 16));
            match (kind, which.checked_rem(calls.waiting.len())) {
                (24..=29, Some(at)) => calls.poll(at),
                (30, Some(at)) => {
                    calls.waiting[at].waker = calls.waker(calls.waiting[at].id);
                    calls.poll(at);
                }
                (31..=33, Some(at)) => calls.cancel(at),
                (34..=38, _) if !calls.held.is_empty() => {
                    say!("dropping what is held at {}", which % calls.held.len());
                    calls.held.remove(which % calls.held.len());
                }
                (39, _) => spend_all_but(which % 3),
                _ => subject(&mut calls, &mut step),
            }
            // A refusal's wake may come at once, or once the task has yielded.
            if budget() == 0 && kind != 39 || calls.hides_budget {
                tokio::task::yield_now().await;
            }
            calls.say_wakes();
        }
        let _end = crate::transcript::pause();
        drop((calls, subject));
    });
}
