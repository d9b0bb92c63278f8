//! A descriptor's tie to a runtime, and the loops that turn `WouldBlock` into waiting.

use std::future::poll_fn;
use std::io;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use sync::hook::{Outside, cooperate, count, report_outside};

use super::readiness::{Readiness, Seen, Waiter, Want};
use super::{Direction, Interest, Kind, Ready};
use crate::driver::Sources;
use crate::scheduler::context;
use crate::sys::poller::{Source, Token};
use crate::sys::{self, Descriptor};
use crate::task_cell::ListedBy;

const UNDER_EXPLORER: &str = "sockets are outside the explorer's search, as are name look-ups, \
    signals and other descriptors: a seed cannot replay what the operating system does. Use \
    channels in this test, or run it on an ordinary runtime";

/// Where new I/O resources register. Call it before the system call that makes one.
///
/// # Panics
/// Outside a runtime, and under the explorer.
#[track_caller]
pub(crate) fn current_sources() -> Arc<Sources> {
    let sources = context::with(|runtime| {
        runtime.note_outside("a socket, a pipe, a process or a signal");
        runtime.driver.sources().cloned()
    });
    match sources {
        Some(sources) => sources,
        None => panic!("{UNDER_EXPLORER}"),
    }
}

/// Catches a resource that was made on an ordinary runtime and carried into the explorer.
#[inline]
pub(crate) fn refuse_explorer() {
    let explored = context::try_with(|runtime| runtime.driver.is_sealed());
    assert!(!explored.unwrap_or(false), "{UNDER_EXPLORER}");
}

/// A wait for an operation, which is charged to the task's budget when it ends.
#[inline]
fn poll_wait(
    cx: &mut Context<'_>,
    wait: impl FnOnce(&Waker) -> Poll<io::Result<Seen>>,
) -> Poll<io::Result<Seen>> {
    refuse_explorer();
    cooperate(cx, |cx| wait(cx.waker()))
}

/// Must be dropped before its descriptor is closed, so it goes first in a struct that has both.
pub(crate) struct Registration {
    readiness: Arc<Readiness>,
    sources: Arc<Sources>,
    token: Token,
    fd: Descriptor,
    /// The process whose end it reports, for dumps.
    pub(crate) child: Option<NonZeroU32>,
    /// By [`Direction`].
    listed_by: [ListedBy; 2],
}

impl std::panic::UnwindSafe for Registration {}
impl std::panic::RefUnwindSafe for Registration {}

impl Registration {
    pub(crate) fn new(
        sources: Arc<Sources>,
        source: &mut dyn Source,
        interest: Interest,
        kind: Kind,
    ) -> io::Result<Self> {
        let mut filter = interest.filter();
        // Short reads are trusted only as long as no urgent data is reported.
        filter.priority |= sys::SHORT_READ_DRAINS && kind == Kind::TcpStream;
        let (readiness, fd) = (Arc::new(Readiness::new(kind)), source.descriptor());
        let token = sources.register(source, filter, readiness.clone())?;
        Ok(Self { readiness, sources, token, fd, child: None, listed_by: Default::default() })
    }

    #[cfg(feature = "signal")]
    pub(crate) fn is_with(&self, sources: &Arc<Sources>) -> bool {
        Arc::ptr_eq(&self.sources, sources)
    }

    #[cfg(unix)]
    pub(crate) fn sources(&self) -> Arc<Sources> {
        self.sources.clone()
    }

    /// Whether an event has said that it is ready, and nothing has disproved that.
    #[cfg(unix)]
    pub(crate) fn was_reported(&self, interest: Interest) -> bool {
        self.readiness.last_report(interest).is_some()
    }

    /// Makes a new resource `ready`, until an operation disproves that.
    pub(crate) fn assume(&self, ready: Ready) {
        self.readiness.assume(ready);
    }

    /// Waits in the one place that `direction` has. The task clears that place when it finishes.
    #[inline]
    fn poll_place(
        &self,
        waker: &Waker,
        direction: Direction,
        want: Want,
    ) -> Poll<io::Result<Seen>> {
        let outcome = self.readiness.poll(waker, direction, want);
        if outcome.is_pending() {
            let store = || Arc::downgrade(&self.readiness) as _;
            self.listed_by[direction as usize].list(waker, store);
            self.report_wait(waker, direction.interest());
        }
        outcome
    }

    fn poll_waiter(
        &self,
        waiter: &mut Waiter<'_>,
        waker: &Waker,
        interest: Interest,
    ) -> Poll<io::Result<Seen>> {
        let outcome = waiter.poll(waker);
        if outcome.is_pending() {
            self.report_wait(waker, interest);
        }
        outcome
    }

    #[inline]
    fn report_wait(&self, waker: &Waker, interest: Interest) {
        report_outside(waker, || match self.child {
            Some(id) => Outside::Child(id.get()),
            None => Outside::Descriptor {
                fd: self.fd,
                writing: !interest.is_readable() && interest.is_writable(),
            },
        });
    }

    /// Waits for an event, as one of any number of waiters.
    pub(crate) async fn ready(&self, interest: Interest) -> io::Result<Seen> {
        let mut waiter = Waiter::new(&self.readiness, Want::Report(interest));
        refuse_explorer();
        // It may be only a question, as in `writable().now_or_never()`, so the budget must not answer.
        poll_fn(|cx| count(cx, |cx| self.poll_waiter(&mut waiter, cx.waker(), interest))).await
    }

    /// Waits for an event, as the only poller in that direction.
    pub(crate) fn poll_ready(
        &self,
        cx: &mut Context<'_>,
        direction: Direction,
    ) -> Poll<io::Result<Seen>> {
        let want = Want::Report(direction.interest());
        poll_wait(cx, |waker| self.poll_place(waker, direction, want))
    }

    /// Forgets `ready`, except for closing, which only the system disproves.
    #[cfg(unix)]
    pub(super) fn clear(&self, seen: Seen, ready: Ready) {
        self.readiness.clear(seen, ready - Ready::CLOSED);
    }

    /// Notes that an operation started after `seen` would have blocked.
    #[inline]
    pub(super) fn would_block(&self, seen: Seen) {
        self.readiness.would_block(seen);
        if seen.ready().intersects(Ready::CLOSED) {
            self.recheck_closing(seen);
        }
    }

    /// Closing can be undone, as when a FIFO gets a new writer. But no event repeats the end of a
    /// stream, and a caller's `WouldBlock` may be about something else, so the system is asked.
    #[cold]
    fn recheck_closing(&self, seen: Seen) {
        let sides = [(Ready::READ_CLOSED, false), (Ready::WRITE_CLOSED, true)];
        for (closed, writing) in sides {
            if seen.ready().intersects(closed) && !sys::is_ready_now(self.fd, writing) {
                self.readiness.clear(seen, closed);
            }
        }
    }

    /// Tries `operation` once, unless it is known that it would block.
    pub(crate) fn try_io<R>(
        &self,
        interest: Interest,
        operation: impl FnOnce() -> io::Result<R>,
    ) -> io::Result<R> {
        refuse_explorer();
        let seen = match self.readiness.check(Want::Attempt(interest)) {
            Poll::Ready(Ok(seen)) => seen,
            // What had arrived before the shutdown can still be taken.
            Poll::Ready(Err(_)) => {
                self.readiness.last_report(interest).ok_or(io::ErrorKind::WouldBlock)?
            }
            Poll::Pending => return Err(io::ErrorKind::WouldBlock.into()),
        };
        operation().inspect_err(|error| {
            if error.kind() == io::ErrorKind::WouldBlock {
                self.would_block(seen);
            }
        })
    }

    /// Repeats `operation` until it does not block, as one of any number of waiters.
    pub(crate) async fn async_io<R>(
        &self,
        interest: Interest,
        mut operation: impl FnMut() -> io::Result<R>,
    ) -> io::Result<R> {
        let mut waiter = Waiter::new(&self.readiness, Want::Attempt(interest));
        poll_fn(|cx| {
            self.attempt(
                cx,
                |waker| self.poll_waiter(&mut waiter, waker, interest),
                |_| operation(),
            )
        })
        .await
    }

    /// Repeats `operation` until it does not block, as the only poller in that direction.
    #[inline]
    pub(crate) fn poll_io<R>(
        &self,
        cx: &mut Context<'_>,
        direction: Direction,
        mut operation: impl FnMut() -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        let want = Want::Attempt(direction.interest());
        self.attempt(cx, |waker| self.poll_place(waker, direction, want), |_| operation())
    }

    /// As [`poll_io`](Self::poll_io), for a `read` that consumes up to `room` bytes.
    #[inline]
    pub(crate) fn poll_read(
        &self,
        cx: &mut Context<'_>,
        room: usize,
        mut read: impl FnMut() -> io::Result<usize>,
    ) -> Poll<io::Result<usize>> {
        let want = Want::Attempt(Interest::READABLE);
        let wait = |waker: &Waker| self.poll_place(waker, Direction::Read, want);
        self.attempt(cx, wait, |seen| {
            let count = read()?;
            if (1..room).contains(&count) {
                self.readiness.short_read(seen);
            }
            Ok(count)
        })
    }

    /// Each try is charged to the task's budget, whatever comes of it, so no loop here or in the
    /// caller can keep the worker.
    #[inline]
    fn attempt<R>(
        &self,
        cx: &mut Context<'_>,
        mut wait: impl FnMut(&Waker) -> Poll<io::Result<Seen>>,
        mut operation: impl FnMut(Seen) -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        loop {
            let seen = ready!(poll_wait(cx, &mut wait))?;
            match operation(seen) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.would_block(seen);
                }
                outcome => return Poll::Ready(outcome),
            }
        }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // It fails only if the poller has already forgotten the descriptor.
        let _ = self.sources.deregister(self.token);
    }
}
