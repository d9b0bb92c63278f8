//! Models of the shipped code. Run them with
//! `RUSTFLAGS="--cfg turnstile_loom" cargo test --release -p turnstile-sync --test loom`.
//!
//! Shared data is in loom's `Cell`, which reports any two uses that nothing orders. Threads share
//! it through `Rc`, which loom allows and which adds no ordering of its own. A lost wake-up shows as
//! a deadlock.
#![cfg(turnstile_loom)]

mod channels;
mod events;
mod locks;
mod queue;

use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use loom::cell::Cell;
use loom::future::block_on;

type Data = Cell<usize>;

fn bump(data: &Data) {
    data.set(data.get() + 1);
}

/// Runs `test` under every schedule with at most that many preemptions, or as many as
/// `LOOM_MAX_PREEMPTIONS` says.
fn model(preemptions: usize, test: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(test);
}

/// Runs `there` on a new thread and `here` on this one.
fn race<S: 'static, A, B: 'static>(
    shared: &Rc<S>,
    here: impl FnOnce(&S) -> A,
    there: impl FnOnce(&S) -> B + 'static,
) -> (A, B) {
    let other = shared.clone();
    let thread = loom::thread::spawn(move || there(&other));
    (here(shared), thread.join().unwrap())
}

fn poll<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Polls twice and then cancels. No wake-up comes in between to hide a missing ordering.
fn attempt<F: Future>(future: F) -> Option<F::Output> {
    let mut future = pin!(future);
    (0..2).find_map(|_| match poll(future.as_mut()) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    })
}

/// Polls a future that must wait.
fn queued<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!(poll(future.as_mut()).is_pending());
    future
}

/// One thread opens the way, while another cancels the first waiter and then awaits the second.
fn cancel_against<S: 'static, F: Future>(
    shared: &Rc<S>,
    (first, second): (impl Future, F),
    open: impl FnOnce(&S) + 'static,
) -> F::Output {
    let (first, second) = (queued(first), queued(second));
    let cancel = |_: &S| {
        drop(first);
        block_on(second)
    };
    race(shared, cancel, open).0
}
