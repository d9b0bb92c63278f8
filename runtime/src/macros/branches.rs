//! How `select!` and `join!` hold and poll their futures.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;
use sync::hook::{self, Budget};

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

/// Polls a whole `select!`, which is charged as one operation unless its branches were charged.
///
/// With no budget left it yields as a whole. Otherwise a branch that was refused would lose to a
/// later one that needs no budget.
#[inline]
pub fn poll_select<T>(
    cx: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    let mut charged = None;
    let outcome = hook::cooperate(cx, |cx| {
        let before = Budget::current();
        let outcome = poll(cx);
        charged = Some(Budget::current()).filter(|after| *after != before);
        outcome
    });
    charged.into_iter().for_each(Budget::restore);
    outcome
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
    pub fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        if let Projected::Running { future } = self.as_mut().project() {
            let Poll::Ready(output) = future.poll(cx) else { return false };
            self.set(Self::Finished { output: Some(output) });
        }
        true
    }

    pub fn take(self: Pin<&mut Self>) -> F::Output {
        self.take_if(|_| true).expect("every branch has finished")
    }

    fn take_if(self: Pin<&mut Self>, wanted: fn(&mut F::Output) -> bool) -> Option<F::Output> {
        let Projected::Finished { output } = self.project() else { return None };
        output.take_if(wanted)
    }
}

impl<T, E, F: Future<Output = Result<T, E>>> Branch<F> {
    /// As [`Self::poll`], but gives up an error at once.
    pub fn try_poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Result<bool, E> {
        let finished = self.as_mut().poll(cx);
        self.take_if(|output| output.is_err()).transpose().map(|_| finished)
    }
}
