//! loom models of the readiness word and its waiters.

use std::future::poll_fn;
use std::sync::atomic::Ordering::Relaxed;

use loom::future::block_on;
use loom::sync::Arc;
use loom::sync::atomic::AtomicUsize;
use loom::thread;

use super::readiness::{Readiness, Waiter, Want};
use super::{Direction, Interest, Kind, Ready};
use crate::driver::EventSink;

const READ: Want = Want::Attempt(Interest::READABLE);

/// A socket whose kernel side is a count of unread messages.
struct Socket {
    readiness: Readiness,
    unread: AtomicUsize,
}

impl Socket {
    fn new() -> Arc<Self> {
        Arc::new(Self { readiness: Readiness::new(Kind::TcpStream), unread: AtomicUsize::new(0) })
    }

    fn deliver(&self, messages: usize) {
        self.unread.fetch_add(messages, Relaxed);
        let mut woken = Vec::new();
        self.readiness.report(Ready::READABLE, &mut woken);
        woken.into_iter().for_each(std::task::Waker::wake);
    }

    fn receive(&self) {
        let mut waiter = Waiter::new(&self.readiness, READ);
        loop {
            let seen = block_on(poll_fn(|cx| waiter.poll(cx.waker()))).unwrap();
            if self.unread.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1)).is_ok() {
                return;
            }
            self.readiness.would_block(seen);
        }
    }
}

fn spawn(socket: &Arc<Socket>, f: fn(&Socket)) -> thread::JoinHandle<()> {
    let socket = socket.clone();
    thread::spawn(move || f(&socket))
}

/// A lost event leaves a thread waiting, which loom reports as a deadlock.
fn model(f: fn()) {
    let mut model = loom::model::Builder::new();
    // Enough to catch a break of either rule. `LOOM_MAX_PREEMPTIONS` searches further.
    model.preemption_bound.get_or_insert(2);
    model.check(f);
}

#[test]
fn an_event_that_races_a_short_read_is_kept() {
    model(|| {
        let socket = Socket::new();
        let driver = spawn(&socket, |socket| (0..2).for_each(|_| socket.deliver(1)));
        let mut read = 0;
        while read < 2 {
            let wait = poll_fn(|cx| socket.readiness.poll(cx.waker(), Direction::Read, READ));
            let seen = block_on(wait).unwrap();
            read += socket.unread.swap(0, Relaxed);
            socket.readiness.short_read(seen);
        }
        driver.join().unwrap();
    });
}

#[test]
fn one_event_serves_two_waiters() {
    model(|| {
        let socket = Socket::new();
        let readers = [(); 2].map(|()| spawn(&socket, Socket::receive));
        socket.deliver(2);
        readers.into_iter().for_each(|reader| reader.join().unwrap());
    });
}

#[test]
fn shutdown_reaches_a_waiter_that_races_it() {
    model(|| {
        let socket = Socket::new();
        let driver = spawn(&socket, |socket| {
            let mut woken = Vec::new();
            socket.readiness.on_shutdown(&mut woken);
            woken.into_iter().for_each(std::task::Waker::wake);
        });
        let mut waiter = Waiter::new(&socket.readiness, Want::Report(Interest::READABLE));
        assert!(block_on(poll_fn(|cx| waiter.poll(cx.waker()))).is_err());
        driver.join().unwrap();
    });
}
