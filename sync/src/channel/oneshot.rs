//! A channel for one value.
//!
//! ```
//! # futures_lite::future::block_on(async {
//! let (reply, answer) = sync::oneshot::channel();
//! std::thread::spawn(move || reply.send(42));
//! assert_eq!(answer.await, Ok(42));
//! # });
//! ```
//!
//! # Fairness
//!
//! Each side has one waiter at most, so there is no order to keep.
//!
//! # Cancel safety
//!
//! The value leaves the channel only in the poll that returns it. Await `&mut receiver` to be able
//! to try again.

use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use error::{RecvError, TryRecvError};

use crate::hook::{self, Access, Kind, Use};
use crate::plumbing::blocking;
use crate::plumbing::list::List;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Lane, Locked, Parked, Rules, WaitQueue};

/// Why receiving failed.
pub mod error {
    use std::fmt;

    pub use crate::channel::error::RecvError;

    /// Why the value could not be received at once.
    #[derive(Clone, Debug, PartialEq, Eq)]
    pub enum TryRecvError {
        /// It has not been sent yet.
        Empty,
        /// It will never be sent, or has been received already.
        Closed,
    }

    impl fmt::Display for TryRecvError {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            match self {
                Self::Empty => crate::channel::error::TryRecvError::Empty.fmt(f),
                Self::Closed => RecvError(()).fmt(f),
            }
        }
    }

    impl std::error::Error for TryRecvError {}
}

/// The state once either side has finished, so that nothing more can be sent.
const CLOSED: usize = 1;

struct Exchange<T> {
    value: Option<T>,
    sender: Parked,
    receiver: Parked,
}

impl<T> Rules for Exchange<T> {
    // Both sides park, so nothing ever arrives.
    type Request = std::convert::Infallible;
    type Lanes = [List; 0];

    const KIND: Kind = Kind::Oneshot;

    fn access(request: &Self::Request) -> Access {
        match *request {}
    }

    fn blocks(_: &mut Locked<'_, Self>, request: &Self::Request) -> Option<Lane> {
        match *request {}
    }
}

impl<T> Exchange<T> {
    fn sender(&mut self) -> &mut Parked {
        &mut self.sender
    }

    fn receiver(&mut self) -> &mut Parked {
        &mut self.receiver
    }
}

fn close<T>(queue: &mut Locked<'_, Exchange<T>>) {
    queue.state = CLOSED;
    queue.unpark(Exchange::sender);
    queue.unpark(Exchange::receiver);
}

fn outcome<T>(queue: &mut Locked<'_, Exchange<T>>) -> Option<Result<T, RecvError>> {
    (queue.state == CLOSED).then(|| queue.rules().value.take().ok_or(RecvError(())))
}

/// Creates a channel for one value.
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let slot = Exchange { value: None, sender: Parked::default(), receiver: Parked::default() };
    let queue = Arc::new(WaitQueue::new(0, slot));
    queue.identity.report_use(Kind::Oneshot, Use::Made);
    (Sender { queue: queue.clone(), sent: false }, Receiver { queue: Some(queue) })
}

/// Sends the value. Dropping it instead gives the receiver an error.
pub struct Sender<T> {
    queue: Arc<WaitQueue<Exchange<T>>>,
    sent: bool,
}

impl<T> Sender<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.queue.identity.rename(name);
        self
    }

    /// Sends `value`, or gives it back if the receiver is closed or dropped.
    pub fn send(mut self, value: T) -> Result<(), T> {
        self.sent = true;
        self.queue.identity.report_use(Kind::Oneshot, Use::Answered);
        self.queue.locked(|queue| {
            if queue.state == CLOSED {
                return Err(value);
            }
            queue.rules().value = Some(value);
            close(queue);
            Ok(())
        })
    }

    /// Waits until the receiver is closed or dropped.
    #[track_caller]
    pub fn closed(&mut self) -> impl Future<Output = ()> {
        let call = (Access::Event, Location::caller());
        self.queue
            .wait_parked(call, Exchange::sender, |queue| (queue.state == CLOSED).then_some(()))
    }

    /// [`Self::closed`] as a poll. Only the newest waker is woken.
    #[track_caller]
    pub fn poll_closed(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let call = (Access::Event, Location::caller());
        self.queue
            .poll_parked(cx, call, Exchange::sender, |queue| (queue.state == CLOSED).then_some(()))
    }

    /// Whether the receiver is closed or dropped.
    pub fn is_closed(&self) -> bool {
        self.queue.state() == CLOSED
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        if !self.sent {
            self.queue.locked(close);
        }
    }
}

/// A future of the value. Polling it after it has finished panics.
pub struct Receiver<T> {
    /// Taken when it finishes.
    queue: Option<Arc<WaitQueue<Exchange<T>>>>,
}

impl<T> Receiver<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        if let Some(queue) = &self.queue {
            queue.identity.rename(name);
        }
        self
    }

    /// Refuses the value, unless it has been sent already.
    pub fn close(&mut self) {
        if let Some(queue) = &self.queue {
            queue.locked(close);
        }
    }

    /// Whether it has given its value or its error.
    pub fn is_terminated(&self) -> bool {
        self.queue.is_none()
    }

    /// Whether no value is waiting to be received.
    pub fn is_empty(&self) -> bool {
        self.queue.as_ref().is_none_or(|queue| queue.locked(|queue| queue.rules().value.is_none()))
    }

    /// Takes the value if it has been sent.
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let queue = self.queue.as_ref().ok_or(TryRecvError::Closed)?;
        let outcome = queue
            .locked(outcome)
            .ok_or(TryRecvError::Empty)
            .inspect_err(|_| hook::report_miss())?;
        self.queue = None;
        outcome.map_err(|_| TryRecvError::Closed)
    }

    /// Waits for the value on a plain thread. Panics inside a task.
    #[track_caller]
    pub fn blocking_recv(self) -> Result<T, RecvError> {
        blocking::wait(self)
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[track_caller]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let queue = self.queue.as_ref().expect("a oneshot receiver was polled after it finished");
        let call = (Access::Receive, Location::caller());
        let outcome = ready!(queue.poll_parked(cx, call, Exchange::receiver, outcome));
        self.queue = None;
        Poll::Ready(outcome)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        if let Some(queue) = &self.queue {
            let _dropped_after_the_lock = queue.locked(|queue| {
                let unwanted = (queue.rules().receiver.take(), queue.rules().value.take());
                close(queue);
                unwanted
            });
        }
    }
}

opaque_debug!(Sender[T][T]);
opaque_debug!(Receiver[T][T]);
