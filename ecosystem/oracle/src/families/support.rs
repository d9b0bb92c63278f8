//! What several families use.

use std::fmt::Debug;
use std::future::poll_fn;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::tokio::runtime::{Builder, Runtime};
use super::tokio::task::coop;

pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// What is left of the task's budget. It is the same afterwards.
pub fn budget() -> usize {
    let cx = &mut Context::from_waker(Waker::noop());
    let mut charge = || coop::has_budget_remaining().then(|| coop::poll_proceed(cx));
    let Some(_gives_it_all_back) = charge() else { return 0 };
    let charges = std::iter::from_fn(charge).take(1000);
    let mut left = 1;
    for charge in charges {
        _ = charge.map(|charge| charge.made_progress());
        left += 1;
    }
    left
}

/// Uses up the budget, but for `left`.
pub fn spend_all_but(left: usize) {
    for _ in left..budget() {
        _ = coop::poll_proceed(&mut Context::from_waker(Waker::noop())).map(|charge| charge.made_progress());
    }
}

/// Polls `future` once, with the task's own waker.
pub async fn poll_once<F: Future + ?Sized>(mut future: Pin<&mut F>) -> Poll<F::Output> {
    poll_fn(|cx| Poll::Ready(future.as_mut().poll(cx))).await
}

/// An error's kind is compared, and not its message.
pub fn show<T: Debug>(result: io::Result<T>) -> String {
    format!("{:?}", result.map_err(|error| error.kind()))
}

/// What `f` says, or that it panicked.
pub fn unless_it_panics(f: impl FnOnce() -> String) -> String {
    catch_unwind(AssertUnwindSafe(f)).unwrap_or_else(|_| "a panic".into())
}

/// Bytes in short, which are still told apart.
pub fn bytes(bytes: &[u8]) -> String {
    if bytes.len() <= 24 {
        return format!("\"{}\"", bytes.escape_ascii());
    }
    let sum = bytes.iter().fold(0_u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    format!("{} bytes #{sum}", bytes.len())
}

/// `len` letters from the `start`th on.
pub fn letters(start: usize, len: usize) -> Vec<u8> {
    (start..start + len).map(|at| b'a' + (at % 26) as u8).collect()
}
