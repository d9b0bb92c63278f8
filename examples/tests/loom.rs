//! loom runs the `spin_locks` example's own locks under the interleavings and the stale reads that
//! the memory model allows.
//!
//! `RUSTFLAGS="--cfg turnstile_loom" cargo test --release -p turnstile-examples --test loom`

#![cfg(turnstile_loom)]

#[path = "../examples/spin_locks/locks/mod.rs"]
mod locks;

mod platform {
    pub use loom::hint::spin_loop;
    pub use loom::thread::yield_now;

    pub mod atomic {
        pub use loom::sync::atomic::{AtomicU64, AtomicUsize, Ordering, fence};

        /// loom does not order a plain store after a swap that raced with it, so a spinner could go
        /// on reading its own `true` for ever, which no real machine allows. Here a swap that would
        /// change nothing only reads. That can only take synchronisation away.
        #[derive(Default)]
        pub struct AtomicBool(loom::sync::atomic::AtomicBool);

        impl AtomicBool {
            pub fn new(value: bool) -> Self {
                Self(loom::sync::atomic::AtomicBool::new(value))
            }

            pub fn swap(&self, value: bool, order: Ordering) -> bool {
                self.0.compare_exchange(!value, value, order, order).unwrap_or(value)
            }
        }

        impl std::ops::Deref for AtomicBool {
            type Target = loom::sync::atomic::AtomicBool;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }
    }
}

use std::rc::Rc;

use locks::hardware::{BoundedWait, CompareAndSwap, TestAndSet, Ticket};
use locks::software::{Bakery, Dekker, Peterson};
use locks::{SpinLock, spin_until};
use loom::cell::Cell;
use loom::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use loom::sync::atomic::{AtomicBool, fence};

/// Thread `n` takes the lock `turns[n]` times. loom reports a "causality violation" unless every
/// access to the counter happens after the one before.
fn check<L: SpinLock + 'static>(turns: &'static [usize], preemptions: Option<usize>) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = preemptions;
    model.check(move || {
        // loom's threads all run on this one, so they need no `Arc`, which would add to the search.
        let shared = Rc::new((L::new(turns.len()), Cell::new(0)));
        let take_turns = move |me, (lock, counter): &(L, Cell<usize>)| {
            for _ in 0..turns[me] {
                lock.lock(me);
                counter.set(counter.get() + 1);
                lock.unlock(me);
            }
        };

        let spawn = |me| {
            let shared = shared.clone();
            loom::thread::spawn(move || take_turns(me, &shared))
        };
        let others: Vec<_> = (1..turns.len()).map(spawn).collect();
        take_turns(0, &shared);
        others.into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(shared.1.get(), turns.iter().sum());
    });
}

fn check_two_threads<L: SpinLock + 'static>() {
    check::<L>(&[1, 1], None);
    check::<L>(&[2, 2], Some(3));
}

#[test]
fn test_and_set_admits_one_at_a_time() {
    check_two_threads::<TestAndSet>();
}

#[test]
fn compare_and_swap_admits_one_at_a_time() {
    check_two_threads::<CompareAndSwap>();
}

#[test]
fn ticket_admits_one_at_a_time() {
    check_two_threads::<Ticket>();
}

#[test]
fn bounded_wait_admits_one_at_a_time() {
    check_two_threads::<BoundedWait>();
}

#[test]
fn peterson_admits_one_at_a_time() {
    check_two_threads::<Peterson>();
}

#[test]
fn dekker_admits_one_at_a_time() {
    check_two_threads::<Dekker>();
}

#[test]
fn bakery_admits_one_at_a_time() {
    check_two_threads::<Bakery>();
}

/// With more preemptions, loom would let two spinners yield to each other for ever.
#[test]
fn the_locks_that_order_their_waiters_work_for_three_threads() {
    check::<Ticket>(&[1, 1, 1], Some(1));
    check::<BoundedWait>(&[1, 1, 1], Some(1));
    check::<Bakery>(&[1, 1, 1], Some(1));
}

/// Tests the flag, then sets it. No ordering can make those one step.
struct PlainFlag(AtomicBool);

impl SpinLock for PlainFlag {
    fn new(_threads: usize) -> Self {
        Self(AtomicBool::new(false))
    }

    fn lock(&self, _me: usize) {
        spin_until(|| !self.0.load(Acquire));
        self.0.store(true, Release);
        fence(SeqCst);
    }

    fn unlock(&self, _me: usize) {
        self.0.store(false, Release);
    }
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_plain_flag_is_rejected() {
    check_two_threads::<PlainFlag>();
}

/// The real bakery's steps, for two threads, less the choosing flags.
struct BakeryWithoutChoosing(Bakery);

impl SpinLock for BakeryWithoutChoosing {
    fn new(threads: usize) -> Self {
        Self(Bakery::new(threads))
    }

    fn lock(&self, me: usize) {
        let mine = self.0.take_number(me);
        self.0.wait_until_ahead_of(1 - me, me, mine);
    }

    fn unlock(&self, me: usize) {
        self.0.unlock(me);
    }
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_bakery_without_choosing_flags_is_rejected() {
    check_two_threads::<BakeryWithoutChoosing>();
}
