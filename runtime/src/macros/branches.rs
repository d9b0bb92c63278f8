//! How `select!` and `join!` hold and poll their futures.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use sync::hook::{self};

pin_project! {
    /// A tree of these holds all of a macro's futures, so that one pointer reaches them all.
    #[derive(Debug)]
    pub struct Pair<A, B> {
        #[pin]
        pub left: A,
        #[pin]
        pub right: B,
    }
}

impl<A, B> Pair<A, B> {
    #[inline(always)]
    pub fn split(self: Pin<&mut Self>) -> (Pin<&mut A>, Pin<&mut B>) {
        let this = self.project();
        (this.left, this.right)
    }
}

/// The branches in the order in which they are polled.
#[inline]
pub fn rotation(first: usize, count: usize) -> impl Iterator<Item = usize> {
    (first..count).chain(0..first)
}

/// The branch whose turn it is to go first.
#[inline]
pub fn take_turn(turn: &mut usize, count: usize) -> usize {
    std::mem::replace(turn, if *turn + 1 == count { 0 } else { *turn + 1 })
}

/// The result of a `select!` in which no branch was ready.
#[inline]
pub fn pending_if_any<T>(enabled: &[bool], otherwise: T) -> Poll<T> {
    if enabled.contains(&true) { Poll::Pending } else { Poll::Ready(otherwise) }
}

/// Polls a whole `select!`, which costs only what its branches are charged.
///
/// With no budget left it yields as a whole. Otherwise a branch that was refused would lose to a
/// later one that needs no budget.
#[inline]
pub fn poll_select<T>(
    cx: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    ready!(hook::poll_proceed(cx));
    hook::count(cx, poll)
}

pin_project! {
    /// One future of a `join!`, and then its output.
    #[project = Projected]
    #[derive(Debug)]
    pub enum Branch<F: Future> {
        Running { #[pin] future: F },
        Finished { output: Option<F::Output> },
    }
}

impl<F: Future> Branch<F> {
    pub fn new(future: impl IntoFuture<IntoFuture = F>) -> Self {
        Self::Running { future: future.into_future() }
    }

    /// Returns whether it has finished.
    pub fn poll(self: &mut Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        if let Projected::Running { future } = self.as_mut().project() {
            let Poll::Ready(output) = future.poll(cx) else { return false };
            self.set(Self::Finished { output: Some(output) });
        }
        true
    }

    pub fn take(self: &mut Pin<&mut Self>) -> F::Output {
        self.as_mut().take_if(|_| true).expect("every branch has finished")
    }

    fn take_if(self: Pin<&mut Self>, wanted: fn(&mut F::Output) -> bool) -> Option<F::Output> {
        let Projected::Finished { output } = self.project() else { return None };
        output.take_if(wanted)
    }
}

impl<T, E, F: Future<Output = Result<T, E>>> Branch<F> {
    /// As [`Self::poll`], but gives up an error at once.
    pub fn try_poll(self: &mut Pin<&mut Self>, cx: &mut Context<'_>) -> Result<bool, E> {
        let finished = Self::poll(self, cx);
        self.as_mut().take_if(|output| output.is_err()).transpose().map(|_| finished)
    }
}
