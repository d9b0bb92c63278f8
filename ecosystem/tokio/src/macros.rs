//! What tokio's macros expand to. It is hidden there too, but some crates use it.

pub mod support {
    pub use std::future::{Future, IntoFuture, poll_fn};
    pub use std::pin::Pin;
    pub use std::result::Result;
    pub use std::task::{Context, Poll, ready};

    pub fn thread_rng_n(n: u32) -> u32 {
        ::runtime::macro_support::random_below(n.max(1) as usize) as u32
    }

    pub fn poll_budget_available(cx: &mut Context<'_>) -> Poll<()> {
        ::runtime::sync::hook::poll_proceed(cx)
    }

    pub fn maybe_done<F: IntoFuture>(future: F) -> MaybeDone<F::IntoFuture> {
        MaybeDone { future: Some(future.into_future()), output: None }
    }

    pin_project_lite::pin_project! {
        /// A future that keeps its output until that is taken.
        #[derive(Debug)]
        pub struct MaybeDone<F: Future> {
            #[pin]
            future: Option<F>,
            output: Option<F::Output>,
        }
    }

    impl<F: Future> MaybeDone<F> {
        pub fn output_mut(self: Pin<&mut Self>) -> Option<&mut F::Output> {
            self.project().output.as_mut()
        }

        pub fn take_output(self: Pin<&mut Self>) -> Option<F::Output> {
            self.project().output.take()
        }
    }

    impl<F: Future> Future for MaybeDone<F> {
        type Output = ();

        fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
            let mut this = self.project();
            if let Some(future) = this.future.as_mut().as_pin_mut() {
                *this.output = Some(ready!(future.poll(cx)));
                this.future.set(None);
            }
            Poll::Ready(())
        }
    }
}
