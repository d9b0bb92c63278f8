//! Waiting for a child process to end.

use std::io;
use std::num::NonZeroU32;
use std::process::{Child, ExitStatus};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use sync::hook::Outside;

use super::listener::Listener;
use crate::driver::Sources;
use crate::io::{Direction, Interest, Kind, Registration, current_sources};
use crate::scheduler::context;
use crate::sys::poller::Source;
use crate::sys::{self, ExitSignal};

/// A wait for one child. It can be polled from any runtime or none, and holds at most one descriptor.
#[derive(Default)]
pub struct ChildExit(Option<Way>);

enum Way {
    /// A descriptor for this child, in the poller of the runtime that last polled the wait.
    Descriptor { registration: Registration, _source: Box<dyn Source + Send + Sync> },
    /// A signal for any child, where there is no such descriptor or no runtime.
    Signal { listener: Listener, _raised: ExitSignal },
}

impl std::panic::UnwindSafe for ChildExit {}
impl std::panic::RefUnwindSafe for ChildExit {}

impl ChildExit {
    /// Polls for the exit status of `child`, which is the same at every call.
    pub fn poll(
        &mut self,
        child: &mut Child,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<ExitStatus>> {
        // One that has only been entered may have nobody to poll it.
        let running = context::running(|running| {
            running.runtime.as_ref().filter(|it| !it.is_shutting_down())?.driver.sources().cloned()
        });
        loop {
            if let Some(status) = child.try_wait()? {
                self.0 = None;
                return Poll::Ready(Ok(status));
            }
            match &mut self.0 {
                Some(Way::Descriptor { registration, .. })
                    if running.as_ref().is_some_and(|sources| registration.is_with(sources)) =>
                {
                    // The event is early if a debugger is tracing the child.
                    let collect = || child.try_wait()?.ok_or(io::ErrorKind::WouldBlock.into());
                    if ready!(registration.poll_io(cx, Direction::Read, collect)).is_err() {
                        self.0 = None;
                    }
                }
                Some(Way::Signal { listener, .. }) => {
                    ready!(listener.poll(cx, Outside::Child(child.id())));
                }
                _ => {
                    self.0 = None;
                    self.0 = Some(Way::new(child, running.clone())?);
                }
            }
        }
    }
}

impl Way {
    fn new(child: &Child, running: Option<Arc<Sources>>) -> io::Result<Self> {
        if context::try_with(|_| ()).is_ok() {
            drop(current_sources()); // Refuses the explorer.
        }
        let by_descriptor = running.and_then(|sources| {
            let mut source = sys::exit_source(child).ok()?;
            let mut registration =
                Registration::new(sources, &mut source, Interest::READABLE, Kind::Unknown).ok()?;
            registration.child = NonZeroU32::new(child.id());
            Some(Self::Descriptor { registration, _source: Box::new(source) })
        });
        match by_descriptor {
            Some(way) => Ok(way),
            None => Ok(Self::Signal {
                listener: Listener::new(ExitSignal::NUMBER)?,
                _raised: ExitSignal::new(child)?,
            }),
        }
    }
}

impl std::fmt::Debug for ChildExit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ChildExit").finish_non_exhaustive()
    }
}
