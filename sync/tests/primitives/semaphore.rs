use std::sync::Arc;

use sync::{Semaphore, TryAcquireError, acquire_all};

use crate::support::*;

#[test]
fn a_large_request_holds_back_smaller_ones_until_it_is_dropped() {
    let semaphore = Semaphore::new(1);
    let large = queued(semaphore.acquire_many(2));
    let mut small = queued(semaphore.acquire());
    assert_eq!(semaphore.try_acquire().unwrap_err(), TryAcquireError::NoPermits);
    assert!(semaphore.try_acquire_many(0).is_ok());
    assert_eq!(semaphore.available_permits(), 1);
    drop(large);
    assert_eq!(woken(&mut small).unwrap().num_permits(), 1);
}

#[test]
fn closing_fails_newcomers_and_waiters_even_if_they_have_been_granted() {
    let semaphore = Semaphore::new(0);
    let (mut granted, mut waiting) = (queued(semaphore.acquire()), queued(semaphore.acquire()));
    semaphore.add_permits(1);
    semaphore.close();
    assert!(semaphore.is_closed());
    assert!(woken(&mut waiting).is_err());
    assert!(woken(&mut granted).is_err());
    assert!(without_budget(|| now(semaphore.acquire())).is_err());
    assert_eq!(semaphore.try_acquire().unwrap_err(), TryAcquireError::Closed);
    assert_eq!(semaphore.available_permits(), 1);
}

#[test]
fn a_waiter_that_was_failed_gives_nothing_back() {
    let semaphore = Semaphore::new(0);
    let waiting = queued(semaphore.acquire());
    semaphore.close();
    drop(waiting);
    assert_eq!(semaphore.available_permits(), 0);
}

#[test]
fn permits_split_merge_and_are_forgotten() {
    let semaphore = Arc::new(Semaphore::new(10));
    let mut six = now(semaphore.clone().acquire_many_owned(6)).unwrap();
    assert!(six.split(7).is_none());
    six.split(2).unwrap().forget();
    six.merge(semaphore.clone().try_acquire_owned().unwrap());
    assert_eq!((six.num_permits(), semaphore.available_permits()), (5, 3));
    assert_eq!(semaphore.forget_permits(4), 3);
    drop(six);
    assert_eq!(semaphore.available_permits(), 5);
}

#[test]
fn passing_the_limit_changes_nothing() {
    let semaphore = Semaphore::new(Semaphore::MAX_PERMITS - 1);
    assert!(panics(|| semaphore.add_permits(2)));
    assert!(panics(|| semaphore.add_permits(usize::MAX)));
    semaphore.add_permits(1);
    assert_eq!(semaphore.available_permits(), tokio::sync::Semaphore::MAX_PERMITS);
}

#[test]
fn acquire_all_holds_nothing_while_it_waits() {
    let (a, b) = (Semaphore::new(2), Semaphore::new(0));
    let mut both = queued(acquire_all([(&a, 2), (&b, 1)]));
    let taken = a.try_acquire().unwrap();
    b.add_permits(1);
    assert!(both.is_woken() && both.poll().is_pending());
    assert_eq!((a.available_permits(), b.available_permits()), (1, 1));
    drop(taken);
    assert_eq!(woken(&mut both).unwrap().map(|permit| permit.num_permits()), [2, 1]);
    assert_eq!((a.waiters(), b.waiters()), (0, 0));
}

#[test]
fn three_contenders_for_pairs_all_finish_without_livelock() {
    let forks = [(); 3].map(|()| Semaphore::new(0));
    let pair = |seat: usize| acquire_all([(&forks[seat], 1), (&forks[(seat + 1) % 3], 1)]);
    let mut hungry: Vec<_> = (0..3).map(|seat| queued(pair(seat))).collect();
    forks.iter().for_each(|fork| fork.add_permits(1));
    for left in (0..3).rev() {
        let mut eating = Vec::new();
        hungry.retain_mut(|task| match task.is_woken().then(|| task.poll()) {
            Some(std::task::Poll::Ready(forks)) => {
                eating.push(forks.unwrap());
                false
            }
            _ => true,
        });
        assert_eq!((eating.len(), hungry.len()), (1, left));
        assert!(hungry.iter().all(|task| !task.is_woken()), "the losers wake each other");
    }
}

#[test]
fn acquire_all_does_not_overtake_a_waiter() {
    let semaphore = Semaphore::new(1);
    let large = queued(semaphore.acquire_many(2));
    let mut all = queued(acquire_all([(&semaphore, 1)]));
    drop(large);
    assert!(woken(&mut all).is_ok());
}

#[test]
fn acquire_all_fails_when_any_semaphore_closes() {
    for closed in 0..2 {
        let semaphores = [Semaphore::new(0), Semaphore::new(1)];
        let mut all = queued(acquire_all([(&semaphores[0], 1), (&semaphores[1], 1)]));
        semaphores[closed].close();
        assert!(woken(&mut all).is_err());
        assert_eq!(semaphores[1].available_permits(), 1);
    }
}

#[test]
fn a_crowd_in_acquire_all_is_woken_one_at_a_time() {
    let (a, b) = (Semaphore::new(0), Semaphore::new(1));
    let mut crowd = Vec::from_iter((0..100).map(|_| queued(acquire_all([(&a, 1), (&b, 1)]))));
    a.add_permits(1);
    while !crowd.is_empty() {
        assert_eq!(crowd.iter().filter(|task| task.is_woken()).count(), 1);
        drop(woken(&mut crowd.remove(0)).unwrap());
    }
}

#[test]
fn an_acquire_all_that_cannot_use_a_permit_wakes_the_next() {
    let [shared, missing, spare] = [0, 0, 1].map(Semaphore::new);
    let mut first = queued(acquire_all([(&shared, 1), (&missing, 1)]));
    let mut second = queued(acquire_all([(&shared, 1), (&spare, 1)]));
    shared.add_permits(1);
    assert!(without_budget(|| first.poll()).is_pending());
    assert!(woken(&mut second).is_ok());
}

#[test]
fn a_rank_adds_nothing_to_a_waiting_task() {
    assert!(size_of::<sync::futures::Acquire>() <= 72);
}
