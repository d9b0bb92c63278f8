//! Acquiring, releasing, cancelling and closing, through the mutex and the semaphore.

use std::sync::Arc;

use sync::{Mutex, Semaphore};

use super::*;

#[test]
fn two_lockers_exclude_each_other_and_both_finish() {
    model(4, || {
        let mutex = Rc::new(Mutex::new(Data::new(0)));
        let lock = |mutex: &Mutex<Data>| bump(&block_on(mutex.lock()));
        race(&mutex, lock, lock);
        assert_eq!(mutex.try_lock().unwrap().get(), 2);
    });
}

#[test]
fn a_grant_noticed_without_a_wake_up_publishes_the_holders_writes() {
    model(4, || {
        let mutex = Rc::new(Mutex::new(Data::new(0)));
        let lock = |mutex: &Mutex<Data>| attempt(mutex.lock()).map(|data| bump(&data)).is_some();
        let (a, b) = race(&mutex, lock, lock);
        assert_eq!(mutex.try_lock().unwrap().get(), usize::from(a) + usize::from(b));
    });
}

#[test]
fn a_cancellation_against_a_release_passes_the_lock_on() {
    model(3, || {
        let mutex = Rc::new(Arc::new(Mutex::new(Data::new(0))));
        let held = Arc::clone(&mutex).try_lock_owned().unwrap();
        let read = async { mutex.lock().await.get() };
        assert_eq!(cancel_against(&mutex, (mutex.lock(), read), move |_| bump(&held)), 1);
        assert!(mutex.try_lock().is_ok());
    });
}

#[test]
fn a_cancellation_and_a_release_on_other_threads_wake_a_sleeper() {
    model(1, || {
        let semaphore = Arc::new(Semaphore::new(0));
        let first = queued(semaphore.clone().acquire_owned());
        let (canceller, releaser) = (loom::thread::spawn(|| drop(first)), semaphore.clone());
        let releaser = loom::thread::spawn(move || releaser.add_permits(1));
        drop(block_on(semaphore.acquire()).unwrap());
        [canceller, releaser].into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(semaphore.available_permits(), 1);
    });
}

#[test]
fn cancelling_a_large_request_against_a_release_loses_no_permit() {
    model(4, || {
        let semaphore = Rc::new(Semaphore::new(1));
        let waiters = (semaphore.acquire_many(2), semaphore.acquire());
        drop(cancel_against(&semaphore, waiters, |s| s.add_permits(1)).unwrap());
        assert_eq!(semaphore.available_permits(), 2);
    });
}

#[test]
fn closing_fails_a_waiter_whenever_it_arrives() {
    model(4, || {
        let semaphore = Rc::new(Semaphore::new(0));
        let wait = |s: &Semaphore| {
            drop(attempt(s.acquire()));
            assert!(block_on(s.acquire()).is_err());
        };
        race(&semaphore, wait, Semaphore::close);
        assert_eq!(semaphore.available_permits(), 0);
    });
}

#[test]
fn seeing_the_state_publishes_the_writes_before_it() {
    model(4, || {
        let shared = Rc::new((Semaphore::new(0), Data::new(0)));
        race(
            &shared,
            |(semaphore, data)| {
                bump(data);
                semaphore.close();
            },
            |(semaphore, data)| assert!(!semaphore.is_closed() || data.get() == 1),
        );
    });
}

/// A batch is one waker under loom, so all but the first of these go to the overflow ring.
#[test]
fn waiters_may_leave_the_overflow_ring_by_cancelling_or_polling() {
    model(3, || {
        let shared = Rc::new((Semaphore::new(0), Data::new(0)));
        let (semaphore, data) = &*shared;
        let [first, cancelled, polled, last] = [(); 4].map(|()| queued(semaphore.acquire()));
        let leave = |_: &_| {
            drop(cancelled);
            assert!(attempt(polled).is_none() || data.get() == 1);
            drop((block_on(last), block_on(first)));
        };
        race(&shared, leave, |(semaphore, data)| {
            bump(data);
            semaphore.add_permits(4);
        });
        assert_eq!((semaphore.available_permits(), semaphore.waiters()), (4, 0));
    });
}

#[test]
fn two_releasers_keep_their_overflow_rings_apart() {
    model(3, || {
        let semaphore = Rc::new(Semaphore::new(0));
        let mut waiters = Vec::from_iter((0..5).map(|_| queued(semaphore.acquire())));
        let cancel_and_release = |s: &Semaphore| {
            drop(waiters.remove(1));
            s.add_permits(2);
        };
        race(&semaphore, cancel_and_release, |s| s.add_permits(2));
        assert!(waiters.into_iter().all(|waiter| attempt(waiter).is_some()));
        assert_eq!(semaphore.available_permits(), 4);
    });
}

#[test]
fn blocking_threads_are_unparked() {
    model(3, || {
        let mutex = Rc::new(Mutex::new(Data::new(0)));
        let held = mutex.try_lock().unwrap();
        race(&mutex, move |_| bump(&held), |mutex| bump(&mutex.blocking_lock()));
        assert_eq!(mutex.try_lock().unwrap().get(), 2);
    });
}
