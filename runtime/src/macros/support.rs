//! What the macros expand to. It is outside the stability promise.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;
pub use turnstile_macros::{join, select, try_join};

pub use super::entry::{Entry, Flavor, Returned};
pub use crate::plumbing::random_below;

pin_project! {
    /// One future of a `join!`, and then its output.
    #[derive(Debug)]
    pub struct Branch<F: Future> {
        #[pin]
        future: Option<F>,
        output: Option<F::Output>,
    }
}

impl<F: Future> Branch<F> {
    pub fn new(future: impl IntoFuture<IntoFuture = F>) -> Self {
        Self { future: Some(future.into_future()), output: None }
    }

    /// Returns whether it has finished.
    pub fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        let mut this = self.project();
        if let Some(Poll::Ready(output)) =
            this.future.as_mut().as_pin_mut().map(|future| future.poll(cx))
        {
            this.future.set(None);
            *this.output = Some(output);
        }
        this.future.is_none()
    }

    pub fn take(self: Pin<&mut Self>) -> F::Output {
        self.project().output.take().expect("every branch has finished")
    }
}

impl<T, E, F: Future<Output = Result<T, E>>> Branch<F> {
    /// As [`Self::poll`], but gives up an error at once.
    pub fn try_poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Result<bool, E> {
        let finished = self.as_mut().poll(cx);
        self.project().output.take_if(|output| output.is_err()).transpose().map(|_| finished)
    }
}
