//! Signals, for the whole process. They belong to no runtime.
//!
//! Each signal has a count, and a listener remembers the count that it last saw. A handler may not
//! take a lock, so it only [raises](raise) the count. The wakers are woken by [`deliver_signals`],
//! on the [relay's](super::SignalRelay) thread or by a runtime that gets there first.

#![cfg_attr(not(feature = "signal"), allow(dead_code))]

use std::io;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::{Poll, Waker};

use slab::Slab;

use super::PerProcess;
use super::os::{self, SignalRelay};
use crate::plumbing::{Unpoison, contain_panic};

/// No system has a signal with a higher number.
const HIGHEST: usize = 128;

struct Channel {
    count: AtomicUsize,
    /// Its listeners have yet to be woken.
    is_raised: AtomicBool,
    listeners: Mutex<Listeners>,
}

struct Listeners {
    is_handled: bool,
    wakers: Slab<Option<Waker>>,
}

static CHANNELS: [Channel; HIGHEST + 1] = [const {
    let listeners = Mutex::new(Listeners { is_handled: false, wakers: Slab::new() });
    Channel { count: AtomicUsize::new(0), is_raised: AtomicBool::new(false), listeners }
}; HIGHEST + 1];

/// How many signals of any kind have come, and for how many of those the wakes are done.
static RAISED: AtomicUsize = AtomicUsize::new(0);
static DELIVERED: AtomicUsize = AtomicUsize::new(0);

/// Notes that a signal has come. A signal handler may call it.
pub(super) fn raise(signal: i32) {
    let channel = &CHANNELS[signal as usize];
    channel.count.fetch_add(1, Relaxed);
    // Both pair with `deliver_signals`.
    channel.is_raised.store(true, Release);
    RAISED.fetch_add(1, Release);
}

/// Returns when the listeners for every signal so far have been woken, by this thread or another.
#[inline]
pub(crate) fn deliver_signals() {
    #[cold]
    fn deliver() {
        static ONE_AT_A_TIME: PerProcess<Mutex<()>> = PerProcess::new();
        let _turn = ONE_AT_A_TIME.get().lock().unpoison();
        let raised = RAISED.load(Acquire);
        for channel in CHANNELS.iter().filter(|channel| channel.is_raised.swap(false, Acquire)) {
            let mut listeners = channel.listeners.lock().unpoison();
            let woken: Vec<_> = listeners.wakers.iter_mut().flat_map(|(_, w)| w.take()).collect();
            drop(listeners);
            woken.into_iter().for_each(|waker| contain_panic(|| waker.wake()));
        }
        DELIVERED.store(raised, Release);
    }

    if RAISED.load(Relaxed) != DELIVERED.load(Acquire) {
        super::without_fork(deliver);
    }
}

#[cfg(windows)]
pub(super) fn has_listeners(signal: i32) -> bool {
    !CHANNELS[signal as usize].listeners.lock().unpoison().wakers.is_empty()
}

/// Hears each time that one signal comes, from now on.
pub(crate) struct Listener {
    signal: i32,
    seen: usize,
    key: usize,
    relay: SignalRelay,
}

impl Listener {
    pub(crate) fn new(signal: i32) -> io::Result<Self> {
        let channel = usize::try_from(signal).ok().and_then(|index| CHANNELS.get(index));
        let Some(channel) = channel.filter(|_| os::can_handle(signal)) else {
            return Err(io::Error::other(format!("signal {signal} cannot be listened for")));
        };
        let seen = channel.count.load(Relaxed);
        let mut listeners = channel.listeners.lock().unpoison();
        if !listeners.is_handled {
            os::handle(signal)?;
            listeners.is_handled = true;
        }
        let key = listeners.wakers.insert(None);
        drop(listeners);
        Ok(Self { signal, seen, key, relay: SignalRelay::new() })
    }

    pub(crate) fn signal(&self) -> i32 {
        self.signal
    }

    /// Ready once for all the signals since it last was. The error says that the system refused the
    /// relay a thread, so no wake can be promised.
    pub(crate) fn poll(&mut self, waker: &Waker) -> Poll<io::Result<()>> {
        let (channel, mut waker) = (&CHANNELS[self.signal as usize], Some(waker.clone()));
        let mut listeners = channel.listeners.lock().unpoison();
        // Read under the lock: a signal is either counted here, or its delivery finds the waker.
        let count = channel.count.load(Relaxed);
        let has_come = std::mem::replace(&mut self.seen, count) != count;
        let new = waker.take_if(|_| !has_come);
        let _dropped_after_the_lock = std::mem::replace(&mut listeners.wakers[self.key], new);
        drop(listeners);
        if has_come {
            return Poll::Ready(Ok(()));
        }
        self.relay.start()?;
        Poll::Pending
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let mut listeners = CHANNELS[self.signal as usize].listeners.lock().unpoison();
        let _dropped_after_the_lock = listeners.wakers.remove(self.key);
        if listeners.wakers.is_empty() {
            listeners.wakers = Slab::new();
        }
        drop(listeners);
    }
}
