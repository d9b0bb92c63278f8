//! Waiting allocates nothing.
#![cfg(not(turnstile_loom))]

#[path = "primitives/turn.rs"]
mod turn;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::future::pending;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use sync::*;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });
thread_local!(static LIVE_BYTES: Cell<isize> = const { Cell::new(0) });

struct Counting;

#[expect(unsafe_code, reason = "an allocator")]
// SAFETY: it only forwards to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size().cast_signed());
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size().cast_signed());
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(f: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    f();
    ALLOCATIONS.get() - before
}

/// Several batches of wakers.
const CROWD: usize = 300;

struct Task;

#[allow(unknown_lints, clippy::manual_noop_waker, reason = "its clones must be real ones")]
impl Wake for Task {
    fn wake(self: Arc<Self>) {}
}

/// Queues a crowd, moves it to another waker, cancels one, and lets the rest through with `open`.
#[track_caller]
fn assert_free<F: Future>(wait: impl Fn() -> F, open: impl FnOnce()) {
    let mut slots: Vec<Pin<Box<Option<F>>>> = (0..=CROWD).map(|_| Box::pin(None)).collect();
    let wakers = [(); 2].map(|()| Waker::from(Arc::new(Task)));
    let poll = |slot: &mut Pin<Box<Option<F>>>, waker| {
        slot.as_mut().as_pin_mut().unwrap().poll(&mut Context::from_waker(waker)).is_ready()
    };
    let count = allocations(|| {
        for slot in &mut slots {
            slot.set(Some(wait()));
            assert!(wakers.iter().all(|waker| !poll(slot, waker)));
        }
        slots.remove(CROWD / 2);
        open();
        assert!(slots.iter_mut().all(|slot| poll(slot, &wakers[1])));
    });
    assert_eq!(count, 0);
}

fn poll_once<F: Future>(future: Pin<&mut F>) -> bool {
    future.poll(&mut Context::from_waker(Waker::noop())).is_ready()
}

#[test]
fn the_counter_sees_an_allocation() {
    assert_eq!(allocations(|| drop(std::hint::black_box(Box::new(1)))), 1);
}

#[test]
fn on_a_mutex() {
    let (mutex, other) = (Arc::new(Mutex::new(())), Mutex::new(()));
    let held = mutex.try_lock();
    assert_free(|| mutex.lock(), || drop(held));
    let held = mutex.try_lock();
    assert_free(|| mutex.clone().lock_owned(), || drop(held));
    let held = mutex.try_lock();
    assert_free(|| lock_all([&*mutex, &other]), || drop(held));
}

#[test]
fn on_an_rwlock() {
    for policy in [Policy::Fifo, Policy::PhaseFair, Policy::PreferReaders, Policy::PreferWriters] {
        let lock = RwLock::with_policy((), policy);
        let held = lock.try_write();
        assert_free(|| lock.read(), || drop(held));
        let held = lock.try_read();
        assert_free(|| lock.write(), || drop(held));
        let held = lock.try_read();
        let upgrade =
            async || RwLockUpgradableReadGuard::upgrade(lock.upgradable_read().await).await;
        assert_free(upgrade, || drop(held));
    }
}

#[test]
fn on_a_delegation_lock() {
    let lock = DelegationLock::new(());
    let mut holder = turn::take_turn(&lock, |()| ());
    assert_free(|| lock.run(|()| [0u8; 100]), || assert!(poll_once(holder.as_mut())));
}

#[test]
fn on_a_semaphore() {
    let [a, b, c] = [(); 3].map(|()| Semaphore::new(0));
    assert_free(|| a.acquire(), || a.add_permits(CROWD));
    assert_free(|| acquire_all([(&a, 1), (&b, 1)]), || b.add_permits(1));
    assert_free(|| c.acquire(), || c.close());
}

#[test]
fn on_a_condvar() {
    let (mutex, condvar) = (Mutex::new(true), Condvar::new());
    let lock = || mutex.try_lock().unwrap();
    assert_free(|| condvar.wait(lock()), || condvar.notify_all());
    let open = || {
        *lock() = false;
        condvar.notify_all();
    };
    assert_free(|| condvar.wait_timeout_while(lock(), pending::<()>(), |shut| *shut), open);
}

#[test]
fn on_a_monitor() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let enter = || monitor.try_enter().unwrap();
    let held = enter();
    assert_free(|| monitor.enter(), || drop(held));
    assert_free(
        async || condition.signal_and_leave(condition.wait_ranked(enter(), 1).await),
        || assert!(!poll_once(std::pin::pin!(condition.signal(enter())))),
    );
}

#[test]
fn on_a_barrier_latch_or_notify() {
    let (barrier, latch, notify) = (Barrier::new(CROWD + 2), Latch::new(1), Notify::new());
    assert_free(
        || barrier.wait(),
        || {
            let (last_but_one, last) =
                (std::pin::pin!(barrier.wait()), std::pin::pin!(barrier.wait()));
            assert!(!poll_once(last_but_one) && poll_once(last));
        },
    );
    assert_free(|| latch.wait(), || latch.count_down());
    assert_free(|| notify.notified(), || notify.notify_waiters());
}

#[test]
fn on_a_channel() {
    let (sender, receiver) = mpmc::channel(CROWD);
    assert_free(|| receiver.recv(), || (0..CROWD).for_each(|n| sender.try_send(n).unwrap()));
    let held = sender.try_reserve_many(CROWD);
    assert_free(|| sender.send(0), || drop(held));
    let (sender, receiver) = watch::channel(());
    assert_free(async || receiver.clone().changed().await, || sender.send_replace(()));
}

/// The bytes that `f` leaves allocated, and its output.
fn bytes_kept<R>(f: impl FnOnce() -> R) -> (isize, R) {
    let before = LIVE_BYTES.get();
    let output = f();
    (LIVE_BYTES.get() - before, output)
}

#[test]
fn an_unused_channel_is_small() {
    for capacity in [1024, 1 << 30] {
        assert!(bytes_kept(|| mpsc::channel::<String>(capacity)).0 < 4000);
        assert!(bytes_kept(|| mpmc::channel::<[u8; 5000]>(capacity)).0 < 4000);
        assert!(bytes_kept(|| broadcast::channel::<String>(capacity)).0 < 4000);
    }
}

const BURST: usize = 100_000;

/// Sends a burst and receives all but the last, with memory following each step.
#[track_caller]
fn assert_memory_follows(send: impl Fn(usize), mut receive: impl FnMut() -> usize) {
    let (kept, ()) = bytes_kept(|| {
        let mut largest_step = 0;
        for message in 0..BURST {
            largest_step = largest_step.max(bytes_kept(|| send(message)).0);
        }
        for message in 0..BURST - 1 {
            let (change, received) = bytes_kept(&mut receive);
            assert_eq!(received, message);
            largest_step = largest_step.max(-change);
        }
        assert!(largest_step < 32 * 1024, "{largest_step} bytes moved at once");
    });
    assert!(kept < 8 * 1024, "{kept} bytes are kept for one message");
}

#[test]
fn a_channel_gives_its_memory_back_as_it_drains() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    assert_memory_follows(|n| sender.send(n).unwrap(), || receiver.try_recv().unwrap());
    let (sender, receiver) = mpmc::channel(BURST);
    assert_memory_follows(|n| sender.try_send(n).unwrap(), || receiver.try_recv().unwrap());
    let (sender, mut receiver) = broadcast::channel(BURST);
    assert_memory_follows(|n| _ = sender.send(n), || receiver.try_recv().unwrap());

    let (sender, mut receiver) = mpsc::channel(BURST);
    let (kept, ()) = bytes_kept(|| {
        (0..BURST).for_each(|message| sender.try_send(message).unwrap());
        assert!(poll_once(std::pin::pin!(receiver.recv_many(&mut Vec::new(), usize::MAX))));
    });
    assert!(kept < 8 * 1024 && receiver.is_empty());
}

#[test]
fn on_a_thread_after_its_first_blocking_call() {
    let mutex = Mutex::new(());
    let held = mutex.try_lock();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            Latch::new(0).blocking_wait();
            assert_eq!(allocations(|| drop(mutex.blocking_lock())), 0);
        });
        while mutex.waiters() == 0 {
            std::thread::yield_now();
        }
        drop(held);
    });
}
