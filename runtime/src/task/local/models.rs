//! loom models of a `LocalSet` whose tasks are used from other threads.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use loom::sync::atomic::AtomicBool;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread::{self, ThreadId};

use super::LocalSet;
use crate::task::JoinHandle;

/// Notes the thread of each poll of a future, and of its drop.
#[derive(Default)]
struct Log {
    threads: RefCell<Vec<ThreadId>>,
    drops: Cell<usize>,
}

struct Witness(Rc<Log>);

impl Witness {
    fn note(&self) {
        self.0.threads.borrow_mut().push(thread::current().id());
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        self.note();
        self.0.drops.update(|drops| drops + 1);
    }
}

/// What another thread may have of a waiting task. The task ends once it sees `done`.
struct Remote {
    waker: Waker,
    handle: JoinHandle<()>,
    done: Arc<AtomicBool>,
}

fn finish(remote: Remote) {
    remote.done.store(true, Relaxed);
    remote.waker.wake();
}

fn abort(remote: Remote) {
    remote.handle.abort();
}

fn model(remote: fn(Remote), owner: fn(LocalSet)) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(move || {
        let (mut set, log) = (LocalSet::new(), Rc::new(Log::default()));
        let (done, slot) = (Arc::new(AtomicBool::new(false)), Rc::new(Cell::new(None)));
        let (witness, seen, mut export) = (Witness(log.clone()), done.clone(), Some(slot.clone()));
        let handle = set.spawn_local(poll_fn(move |cx| {
            witness.note();
            export.take().inspect(|slot| slot.set(Some(cx.waker().clone())));
            if seen.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending }
        }));
        assert!(Pin::new(&mut set).poll(&mut Context::from_waker(Waker::noop())).is_pending());
        let waker = slot.take().unwrap();
        let other = thread::spawn(move || remote(Remote { waker, handle, done }));
        owner(set);
        assert_eq!(log.drops.get(), 1, "the future outlived its set");
        other.join().unwrap();
        assert!(log.threads.borrow().iter().all(|&id| id == thread::current().id()));
    });
}

#[test]
fn a_wake_or_abort_from_another_thread_is_carried_out_on_the_owner() {
    for remote in [finish, abort] {
        model(remote, loom::future::block_on);
    }
}

#[test]
fn dropping_the_set_drops_the_future_on_the_owner_whatever_another_thread_does() {
    for remote in [finish, abort, drop] {
        model(remote, drop);
    }
}
