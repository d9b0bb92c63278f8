//! The registered I/O resources, by token.
//!
//! An event can arrive after its source was deregistered, so a token carries a generation above
//! its index, and the event cannot reach the next tenant of that index.

use std::io;
use std::sync::{Arc, Mutex};
use std::task::Waker;

use mio::event::{Event, Source};
use mio::{Events, Interest, Token};
use slab::Slab;

use super::Poller;
use crate::plumbing::{Unpoison, contain_panic};

const INDEX_BITS: u32 = 24;
/// The last indices are left out, so that no token is one of the poller's own.
const MAX_SOURCES: usize = (1 << INDEX_BITS) - 2;

/// Is told of one resource's events.
///
/// It is called under the table's lock, so it runs no foreign code: it moves the wakers that are
/// due to `woken`.
pub(crate) trait EventSink: Send + Sync {
    fn on_event(&self, event: &Event, woken: &mut Vec<Waker>);
    /// No more events will come.
    fn on_shutdown(&self, woken: &mut Vec<Waker>);
}

#[derive(Default)]
struct Table {
    entries: Slab<(Token, Arc<dyn EventSink>)>,
    generation: usize,
    is_shut_down: bool,
    /// Empty. Kept for its capacity, so that dispatching does not allocate.
    spare: Vec<Waker>,
}

pub(crate) struct Sources {
    poller: Arc<Poller>,
    table: Mutex<Table>,
}

fn index(token: Token) -> usize {
    token.0 % (1 << INDEX_BITS)
}

fn wake_all(woken: &mut Vec<Waker>) {
    for waker in woken.drain(..) {
        contain_panic(|| waker.wake());
    }
}

impl Sources {
    pub(super) fn new(poller: Arc<Poller>) -> Self {
        Self { poller, table: Mutex::default() }
    }

    /// The error for I/O that has outlived its runtime.
    #[cold]
    pub(crate) fn shut_down_error() -> io::Error {
        io::Error::other("the runtime that drives this I/O resource has shut down")
    }

    pub(crate) fn register(
        &self,
        source: &mut impl Source,
        interest: Interest,
        sink: Arc<dyn EventSink>,
    ) -> io::Result<Token> {
        let token = {
            let mut table = self.table.lock().unpoison();
            if table.is_shut_down {
                return Err(Self::shut_down_error());
            } else if table.entries.len() == MAX_SOURCES {
                return Err(io::Error::other(format!(
                    "a runtime has at most {MAX_SOURCES} I/O resources"
                )));
            }
            table.generation = table.generation.wrapping_add(1);
            let token = Token(table.generation << INDEX_BITS | table.entries.vacant_key());
            table.entries.insert((token, sink));
            token
        };
        self.poller
            .registry()
            .register(source, token, interest)
            .inspect_err(|_| self.forget(token))?;
        Ok(token)
    }

    /// To be called before the resource is closed.
    pub(crate) fn deregister(&self, source: &mut impl Source, token: Token) -> io::Result<()> {
        self.forget(token);
        self.poller.registry().deregister(source)
    }

    fn forget(&self, token: Token) {
        let _dropped_after_the_lock = self.table.lock().unpoison().entries.try_remove(index(token));
    }

    pub(super) fn dispatch(&self, events: &Events) {
        if events.is_empty() {
            return;
        }
        let mut table = self.table.lock().unpoison();
        let mut woken = std::mem::take(&mut table.spare);
        for event in events {
            if let Some((token, sink)) = table.entries.get(index(event.token()))
                && *token == event.token()
            {
                sink.on_event(event, &mut woken);
            }
        }
        if !woken.is_empty() {
            drop(table);
            wake_all(&mut woken);
            table = self.table.lock().unpoison();
        }
        table.spare = woken;
    }

    pub(super) fn shut_down(&self) {
        let entries = {
            let mut table = self.table.lock().unpoison();
            table.is_shut_down = true;
            std::mem::take(&mut table.entries)
        };
        let mut woken = Vec::new();
        for (_, (_, sink)) in &entries {
            sink.on_shutdown(&mut woken);
        }
        wake_all(&mut woken);
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use mio::net::UnixStream;

    use super::*;

    impl EventSink for AtomicUsize {
        fn on_event(&self, _: &Event, _: &mut Vec<Waker>) {
            self.fetch_add(1, Relaxed);
        }

        fn on_shutdown(&self, _: &mut Vec<Waker>) {}
    }

    #[test]
    fn a_late_event_does_not_reach_the_next_tenant_of_its_index() {
        let poller = Arc::new(Poller::new().unwrap());
        let sources = Sources::new(poller.clone());
        let (mut old, mut new) = UnixStream::pair().unwrap();
        let events = Arc::new(AtomicUsize::new(0));

        let old_token = sources.register(&mut old, Interest::WRITABLE, events.clone()).unwrap();
        let mut polling = poller.try_lock().unwrap();
        polling.poll(false);
        sources.dispatch(polling.events());
        assert_eq!(events.load(Relaxed), 1);

        sources.deregister(&mut old, old_token).unwrap();
        sources.dispatch(polling.events());
        let new_token = sources.register(&mut new, Interest::WRITABLE, events.clone()).unwrap();
        assert_eq!(index(new_token), index(old_token));
        sources.dispatch(polling.events());
        assert_eq!(events.load(Relaxed), 1);
    }
}
