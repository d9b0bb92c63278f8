//! The registered I/O resources, by descriptor.
//!
//! Descriptors are small unique numbers already, so the table needs no free list, and each
//! entry has a lock of its own. An event can arrive after its source was deregistered, so a token
//! carries a generation above the descriptor, and the event cannot reach that number's next tenant.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::Waker;

use super::{Event, Poller};
use crate::plumbing::Unpoison;
use crate::sys::poller::{Filter, Source, Token};
use crate::sys::{self, Descriptor};

const INDEX_BITS: u32 = if usize::BITS < 64 { 24 } else { 32 };
/// The last indices are left out, so that no token is one of the poller's own.
const MAX_INDEX: usize = (1 << INDEX_BITS) - 4;
const PAGE: usize = 64;

/// Is told of one resource's events.
///
/// It is called under its entry's lock, so it runs no foreign code: it moves the wakers that are
/// due to `woken`.
pub(crate) trait EventSink: Send + Sync {
    fn on_event(&self, event: &Event, woken: &mut Vec<Waker>);
    /// No more events will come.
    fn on_shutdown(&self, woken: &mut Vec<Waker>);
}

/// The latest tenant of one descriptor.
#[derive(Default)]
struct Entry {
    token: Token,
    descriptor: Descriptor,
    filter: Filter,
    sink: Option<Arc<dyn EventSink>>,
}

type Page = Box<[Mutex<Entry>; PAGE]>;
/// The nth has room for 2^n pages, so the table grows without moving.
type Shelf = Box<[OnceLock<Page>]>;

pub(crate) struct Sources {
    poller: Arc<Poller>,
    shelves: [OnceLock<Shelf>; INDEX_BITS as usize],
    is_used: AtomicBool,
    is_shut_down: AtomicBool,
}

fn index_of(token: Token) -> usize {
    token % (1 << INDEX_BITS)
}

impl Sources {
    pub(super) fn new(poller: Arc<Poller>) -> Self {
        let shelves = std::array::from_fn(|_| OnceLock::new());
        Self { poller, shelves, is_used: false.into(), is_shut_down: false.into() }
    }

    /// The error for I/O that has outlived its runtime.
    #[cold]
    pub(crate) fn shut_down_error() -> io::Error {
        io::Error::other("the runtime that drives this I/O resource has shut down")
    }

    /// Whether anything has ever been registered.
    pub(crate) fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    #[inline]
    fn entry(&self, index: usize) -> &Mutex<Entry> {
        let number = index / PAGE + 1;
        let order = number.ilog2();
        let shelf = self.shelves[order as usize]
            .get_or_init(|| (0..1 << order).map(|_| OnceLock::new()).collect());
        let page = shelf[number - (1 << order)].get_or_init(|| {
            self.is_used.store(true, Relaxed);
            Box::new(std::array::from_fn(|_| Mutex::default()))
        });
        &page[index % PAGE]
    }

    pub(crate) fn register(
        &self,
        source: &mut dyn Source,
        filter: Filter,
        sink: Arc<dyn EventSink>,
    ) -> io::Result<Token> {
        let descriptor = source.descriptor();
        let index = sys::table_index(descriptor)?;
        if index > MAX_INDEX {
            return Err(io::Error::other("the descriptor's number is too large"));
        }
        // Held across the system call, so that the first event finds its sink.
        let mut entry = self.entry(index).lock().unpoison();
        // Pairs with `shut_down`: either that finds this entry's page, or this finds the flag.
        fence(SeqCst);
        if self.is_shut_down.load(Relaxed) {
            return Err(Self::shut_down_error());
        }
        let token = (entry.token >> INDEX_BITS).wrapping_add(1) << INDEX_BITS | index;
        self.poller.register(source, token, filter)?;
        // There is one only if its descriptor was closed behind its back.
        let _dropped_after_the_lock =
            std::mem::replace(&mut *entry, Entry { token, descriptor, filter, sink: Some(sink) });
        drop(entry);
        Ok(token)
    }

    /// To be called before the resource is closed.
    pub(crate) fn deregister(&self, token: Token) -> io::Result<()> {
        let mut entry = self.entry(index_of(token)).lock().unpoison();
        if entry.token != token {
            return Err(io::ErrorKind::NotFound.into());
        }
        let (_dropped_after_the_lock, descriptor) = (entry.sink.take(), entry.descriptor);
        drop(entry);
        self.poller.deregister(descriptor)
    }

    /// Tells a forked child's poller of the sources that came from the parent.
    pub(super) fn register_again(&self) {
        for entry in self.entries() {
            let entry = entry.lock().unpoison();
            if let Some(mut source) =
                entry.sink.as_ref().and_then(|_| sys::inherited(entry.descriptor))
            {
                // It fails for one that the child has registered itself, or has closed.
                let _ = self.poller.register(&mut *source, entry.token, entry.filter);
            }
        }
    }

    fn entries(&self) -> impl Iterator<Item = &Mutex<Entry>> {
        let pages = self.shelves.iter().filter_map(OnceLock::get).flatten();
        pages.filter_map(OnceLock::get).flat_map(|page| page.iter())
    }

    #[inline]
    pub(super) fn deliver(&self, token: Token, event: Event, woken: &mut Vec<Waker>) {
        let entry = self.entry(index_of(token)).lock().unpoison();
        if let Some(sink) = entry.sink.as_ref().filter(|_| entry.token == token) {
            sink.on_event(&event, woken);
        }
    }

    pub(super) fn shut_down(&self, woken: &mut Vec<Waker>) {
        self.is_shut_down.store(true, Relaxed);
        // Pairs with `register`.
        fence(SeqCst);
        for entry in self.entries() {
            let sink = entry.lock().unpoison().sink.take();
            sink.into_iter().for_each(|sink| sink.on_shutdown(woken));
        }
    }
}

#[cfg(all(test, unix, not(turnstile_loom)))]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;
    use crate::driver::{Driver, Events};

    impl EventSink for AtomicUsize {
        fn on_event(&self, _: &Event, _: &mut Vec<Waker>) {
            self.fetch_add(1, Relaxed);
        }

        fn on_shutdown(&self, _: &mut Vec<Waker>) {}
    }

    #[test]
    fn a_late_event_does_not_reach_the_next_tenant_of_its_descriptor() {
        let (driver, mut events) = (Driver::new(1), Events::default());
        let (sources, [mut socket, _peer]) =
            (driver.sources().unwrap(), sys::Socket::stream_pair().unwrap());
        let heard = Arc::new(AtomicUsize::new(0));
        let filter = Filter { writable: true, ..Filter::default() };
        let mut register = || sources.register(&mut socket, filter, heard.clone());

        let old = register().unwrap();
        assert_eq!(register().unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        driver.poll_now(&mut events, 8);
        assert_eq!(heard.load(Relaxed), 1);

        sources.deregister(old).unwrap();
        driver.dispatch(&mut events);
        register().unwrap();
        driver.dispatch(&mut events);
        assert_eq!(heard.load(Relaxed), 1);
    }

    #[test]
    fn every_descriptor_has_an_entry_of_its_own() {
        let driver = Driver::new(1);
        let entry = |index| driver.sources().unwrap().entry(index).lock().unwrap();
        let indices = || (0..1000).chain([65_535, 65_536, 1 << 20]);
        indices().for_each(|index| entry(index).token = index);
        assert!(indices().all(|index| entry(index).token == index));
    }
}
