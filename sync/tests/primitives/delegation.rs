use std::cell::RefCell;
use std::sync::Arc;

use sync::DelegationLock;
use tokio_test::task::{Spawn, spawn};

use crate::support::*;
use crate::turn::take_turn;

/// A task that has the lock, and serves the queue when it is next polled.
pub fn holder<T: Send + 'static>(lock: &DelegationLock<T>) -> Spawn<impl Future<Output = ()>> {
    spawn(take_turn(lock, |_| ()))
}

#[test]
fn the_holder_runs_queued_jobs_of_any_type_in_order() {
    let lock = DelegationLock::new(String::new());
    let mut holder = holder(&lock);
    let mut first = queued(lock.run(|log| log.push('a')));
    let cancelled = queued(lock.run(|log| log.push('x')));
    let mut second = queued(lock.run(|log| log.clone() + "b"));
    drop(cancelled);
    ready(&mut holder);
    assert_eq!(now(lock.run(std::mem::take)), "a");
    assert_eq!(woken(&mut second), "ab");
    woken(&mut first);
}

#[test]
fn the_holder_passes_the_lock_on_after_64_jobs() {
    let lock = DelegationLock::new(0);
    let mut holder = holder(&lock);
    let mut jobs: Vec<_> = (0..70).map(|_| queued(lock.run(|count| *count += 1))).collect();
    ready(&mut holder);
    assert_eq!(jobs.iter().filter(|job| job.is_woken()).count(), 65);
    drop(jobs.remove(64));
    jobs.iter_mut().for_each(woken);
    assert_eq!(now(lock.run(|count| *count)), 69);
}

#[test]
fn a_panic_goes_to_its_own_caller() {
    let lock = DelegationLock::new(());
    let mut holder = spawn(take_turn(&lock, |()| unwind()));
    let mut fine = queued(lock.run(|()| 1));
    assert!(panics(|| holder.poll()));
    assert_eq!(woken(&mut fine), 1);

    let mut holder = self::holder(&lock);
    let (mut faulty, mut fine) = (queued(lock.run(|()| unwind())), queued(lock.run(|()| 2)));
    ready(&mut holder);
    assert!(panics(|| faulty.poll()));
    assert_eq!(woken(&mut fine), 2);
}

#[test]
fn a_job_whose_future_is_freed_while_it_runs_finishes() {
    static LOCK: DelegationLock<u8> = DelegationLock::new(0);
    thread_local!(static FUTURE: RefCell<Option<Box<dyn std::any::Any>>> = RefCell::default());

    let (mut holder, captured) = (holder(&LOCK), Box::new(7));
    let job = move |value: &mut u8| {
        drop(FUTURE.take().unwrap());
        *value = *captured;
        // The discarded result uses the queue, and then panics.
        OnDrop(|| {
            drop(queued(LOCK.run(|_| ())));
            unwind()
        })
    };
    FUTURE.set(Some(Box::new(queued(LOCK.run(job)))));
    let mut next = queued(LOCK.run(|value| *value));
    ready(&mut holder);
    assert_eq!(woken(&mut next), 7);
}

#[test]
fn unrun_jobs_and_unclaimed_results_are_dropped() {
    let (lock, token) = (DelegationLock::new(()), Arc::new(()));
    let mut holder = holder(&lock);
    let [unrun, unclaimed] = [token.clone(), token.clone()].map(|t| queued(lock.run(move |()| t)));
    drop(unrun);
    ready(&mut holder);
    assert_eq!(Arc::strong_count(&token), 2);
    drop(unclaimed);
    assert_eq!(Arc::strong_count(&token), 1);
}
