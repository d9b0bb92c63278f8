//! loom models of the state word.
//!
//! Under loom a task checks that it is freed exactly once, after every other use, so each model
//! tests that too. Nothing but the state word orders these threads: flags are relaxed, a woken task
//! runs on the thread that woke it, and loom does not see `std`'s types.

use std::future::poll_fn;
use std::panic::Location;
use std::sync::{Arc, mpsc};
use std::task::{Poll, Wake, Waker};

use loom::sync::atomic::AtomicBool;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread::{self, JoinHandle};

use super::{Cause, Home, JoinError, Joiner, Origin, Runnable, Schedule};

/// Runs a task on the thread that wakes it.
struct Inline;

// SAFETY: it never schedules "here".
unsafe impl Schedule for Inline {
    fn schedule(&self, task: Runnable) {
        run(task);
    }
}

fn poll_once(task: Runnable) -> Option<Runnable> {
    task.run(&Home::new(Arc::new(Inline))).into_task()
}

/// Polls the task until it waits or ends.
fn run(mut task: Runnable) {
    while let Some(again) = poll_once(task) {
        task = again;
    }
}

fn model(body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(body);
}

fn task<T: Send + 'static>(
    mut poll: impl FnMut(&Waker) -> Poll<T> + Send + 'static,
) -> (Runnable, Joiner<T>) {
    super::new(poll_fn(move |cx| poll(cx.waker())), Origin::Spawned(Location::caller()))
}

/// A task that sends out its waker at its first poll, and ends once it sees `flag`.
fn task_awaiting(flag: &Arc<AtomicBool>) -> (Runnable, Joiner<()>, mpsc::Receiver<Waker>) {
    let (flag, (export, wakers)) = (flag.clone(), mpsc::channel());
    let mut export = Some(export);
    let (runnable, joiner) = task(move |waker| {
        export.take().into_iter().for_each(|export| export.send(waker.clone()).unwrap());
        if flag.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending }
    });
    (runnable, joiner, wakers)
}

/// A task that, in the middle of its first poll, gives its waker to a thread that runs `remote`.
fn task_with_thread(
    remote: impl FnOnce(Waker) + Send + 'static,
    mut poll: impl FnMut() -> Poll<()> + Send + 'static,
) -> (Runnable, Joiner<()>, mpsc::Receiver<JoinHandle<()>>) {
    let (mut remote, (export, threads)) = (Some(remote), mpsc::channel());
    let (runnable, joiner) = task(move |waker| {
        if let Some(remote) = remote.take() {
            let waker = waker.clone();
            export.send(thread::spawn(move || remote(waker))).unwrap();
        }
        poll()
    });
    (runnable, joiner, threads)
}

/// The two ways to wake, which are different transitions.
const WAKES: [fn(Waker); 2] = [Waker::wake, |waker| waker.wake_by_ref()];

fn flag() -> Arc<AtomicBool> {
    Arc::new(AtomicBool::new(false))
}

fn result<T>(mut joiner: Joiner<T>) -> Result<T, JoinError> {
    joiner.take_result().expect("the task has not finished")
}

/// A join waker that records its wake.
struct Bell(AtomicBool);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

fn bell() -> Arc<Bell> {
    Arc::new(Bell(AtomicBool::new(false)))
}

#[test]
fn a_wake_during_a_poll_is_not_lost() {
    for wake in WAKES {
        model(move || {
            let set = flag();
            let seen = set.clone();
            let (runnable, joiner, threads) = task_with_thread(
                move |waker| {
                    set.store(true, Relaxed);
                    wake(waker);
                },
                move || if seen.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending },
            );
            run(runnable);
            threads.try_recv().unwrap().join().unwrap();
            result(joiner).unwrap();
        });
    }
}

#[test]
fn a_wake_of_a_queued_task_publishes_its_writes() {
    for wake in WAKES {
        model(move || {
            let flag = flag();
            let (runnable, joiner, wakers) = task_awaiting(&flag);
            run(runnable);
            let waker = wakers.try_recv().unwrap();
            let remote = waker.clone();
            let thread = thread::spawn(move || {
                flag.store(true, Relaxed);
                wake(remote);
            });
            // The other thread may find the task waiting, active, or notified already.
            let again = thread::spawn({
                let waker = waker.clone();
                move || waker.wake()
            });
            waker.wake();
            [thread, again].into_iter().for_each(|thread| thread.join().unwrap());
            result(joiner).unwrap();
        });
    }
}

#[test]
fn a_locally_counted_waker_may_be_dropped_elsewhere_as_the_task_ends() {
    model(|| {
        let (runnable, joiner, threads) = task_with_thread(drop, || Poll::Ready(()));
        drop(joiner);
        run(runnable);
        threads.try_recv().unwrap().join().unwrap();
    });
}

#[test]
fn a_locally_counted_waker_may_be_cloned_and_dropped_elsewhere_as_the_task_waits() {
    model(|| {
        let (runnable, joiner, threads) =
            task_with_thread(|waker| drop((waker.clone(), waker)), || Poll::Pending);
        run(runnable);
        threads.try_recv().unwrap().join().unwrap();
        assert_eq!(joiner.task().idle_wakers(), Some(0));
        joiner.task().cancel(Cause::Abort);
    });
}

#[test]
fn a_joiner_gets_the_output_or_its_newest_waker_is_woken() {
    model(|| {
        let (runnable, mut joiner) = task(|_| Poll::Ready(7));
        let worker = thread::spawn(move || run(runnable));
        let bells = [bell(), bell()];
        let waits = bells.iter().all(|bell| joiner.register_waker(&bell.clone().into()));
        let early = joiner.take_result();
        assert!(waits || early.is_some());
        worker.join().unwrap();
        assert_eq!(early.unwrap_or_else(|| result(joiner)).unwrap(), 7);
        if waits {
            assert_eq!(bells.each_ref().map(|bell| bell.0.load(Relaxed)), [false, true]);
        }
        assert!(bells.iter().all(|bell| Arc::strong_count(bell) == 1));
    });
}

#[test]
fn detaching_as_the_task_ends_drops_the_output_and_the_join_waker() {
    for has_waker in [false, true] {
        model(move || {
            let (output, bell) = (Arc::new(()), bell());
            let mut given = Some(output.clone());
            let (runnable, mut joiner) = task(move |_| Poll::Ready(given.take()));
            // It keeps the task allocated, so that freeing cannot be what drops them.
            let _handle = joiner.task().clone();
            let worker = thread::spawn(move || run(runnable));
            if has_waker {
                joiner.register_waker(&bell.clone().into());
            }
            drop(joiner);
            worker.join().unwrap();
            assert_eq!((Arc::strong_count(&output), Arc::strong_count(&bell)), (1, 1));
        });
    }
}

#[test]
fn an_abort_during_a_poll_drops_the_future() {
    model(|| {
        let held = flag();
        let (runnable, joiner, _wakers) = task_awaiting(&held);
        let handle = joiner.task().clone();
        let aborter = thread::spawn(move || handle.cancel(Cause::Abort));
        run(runnable);
        aborter.join().unwrap();
        assert_eq!(Arc::strong_count(&held), 1);
        assert!(result(joiner).unwrap_err().is_cancelled());
    });
}

#[test]
fn an_abort_against_the_last_wake_ends_the_task_once() {
    model(|| {
        let done = flag();
        let (runnable, joiner, wakers) = task_awaiting(&done);
        run(runnable);
        let handle = joiner.task().clone();
        let aborter = thread::spawn(move || handle.cancel(Cause::Abort));
        done.store(true, Relaxed);
        wakers.try_recv().unwrap().wake();
        aborter.join().unwrap();
        assert_eq!(Arc::strong_count(&done), 1);
        assert!(!result(joiner).is_err_and(|error| error.is_panic()));
    });
}

#[test]
fn whichever_use_is_last_frees_the_task() {
    for give_up in [drop, Waker::wake] {
        model(move || {
            let (runnable, joiner, wakers) = task_awaiting(&Arc::new(AtomicBool::new(true)));
            run(runnable);
            let (waker, handle) = (wakers.try_recv().unwrap(), joiner.task().clone());
            let threads =
                [thread::spawn(move || give_up(waker)), thread::spawn(move || drop(handle))];
            drop(joiner);
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        });
    }
}

#[test]
fn a_task_is_freed_after_its_join_waker_has_been_taken() {
    model(|| {
        let (runnable, mut joiner) = task(|_| Poll::Ready(()));
        assert!(joiner.register_waker(Waker::noop()));
        let worker = thread::spawn(move || run(runnable));
        drop(joiner);
        worker.join().unwrap();
    });
}
