use std::sync::Arc;

use sync::*;

use super::*;

const POLICIES: [Policy; 4] =
    [Policy::Fifo, Policy::PhaseFair, Policy::PreferReaders, Policy::PreferWriters];

#[test]
#[expect(clippy::arc_with_non_send_sync, reason = "an owned guard needs an `Arc`")]
fn an_rwlock_admits_a_reader_behind_a_cancelled_writer() {
    for policy in POLICIES {
        model(2, move || {
            let lock = Rc::new(Arc::new(RwLock::with_policy(Data::new(0), policy)));
            let held = Arc::clone(&lock).try_write_owned().unwrap();
            let read = async { lock.read().await.get() };
            assert_eq!(cancel_against(&lock, (lock.write(), read), move |_| bump(&held)), 1);
            assert!(lock.try_write().is_ok());
        });
    }
}

#[test]
fn an_upgrade_that_may_be_cancelled_excludes_a_reader() {
    for policy in POLICIES {
        model(3, move || {
            let lock = Rc::new(RwLock::with_policy(Data::new(0), policy));
            let upgrade = |lock: &RwLock<Data>| {
                let upgrade = RwLockUpgradableReadGuard::upgrade(block_on(lock.upgradable_read()));
                attempt(upgrade)
                    .inspect(|data| bump(data))
                    .map(|data| data.downgrade().get())
                    .is_some()
            };
            let (upgraded, _) = race(&lock, upgrade, |lock| block_on(lock.read()).get());
            assert_eq!(lock.try_write().unwrap().get(), usize::from(upgraded));
        });
    }
}

#[test]
fn lock_all_in_opposite_orders_survives_a_cancellation() {
    model(3, || {
        let locks = Rc::new([(); 2].map(|()| Mutex::new(Data::new(0))));
        let both = |guards: [MutexGuard<Data>; 2]| guards.iter().for_each(|data| bump(data));
        let (_, finished) = race(
            &locks,
            |[a, b]| both(block_on(lock_all([a, b]))),
            move |[a, b]| attempt(lock_all([b, a])).map(both).is_some(),
        );
        assert!(locks.iter().all(|m| m.try_lock().unwrap().get() == 1 + usize::from(finished)));
    });
}

#[test]
fn acquire_all_in_opposite_orders_survives_a_cancellation() {
    model(3, || {
        let shared = Rc::new((Semaphore::new(1), Semaphore::new(1), Data::new(0)));
        race(
            &shared,
            |(a, b, data)| block_on(acquire_all([(a, 1), (b, 1)])).map(|_held| bump(data)).unwrap(),
            |(a, b, data)| attempt(acquire_all([(b, 1), (a, 1)])).map(|_held| bump(data)),
        );
        assert_eq!((shared.0.available_permits(), shared.1.available_permits()), (1, 1));
    });
}

#[test]
fn a_delegated_job_runs_at_most_once_when_it_is_cancelled() {
    model(3, || {
        let lock = Rc::new(DelegationLock::new(Data::new(0)));
        let job = |data: &mut Data| Box::new(data.replace(data.get() + 1));
        let cancel_and_retry = move |lock: &DelegationLock<Data>| {
            let (mut first, mut second) = (Box::pin(lock.run(job)), Box::pin(lock.run(job)));
            let finished = poll(first.as_mut()).is_ready();
            let early = poll(second.as_mut());
            drop(first);
            (finished, if let Poll::Ready(result) = early { result } else { block_on(second) })
        };
        let (own, (finished, other)) =
            race(&lock, |lock| block_on(lock.run(job)), cancel_and_retry);
        assert_ne!(own, other);
        let runs = attempt(lock.run(|data| data.get())).unwrap();
        assert!(runs == 3 || (runs == 2 && !finished));
    });
}

#[test]
fn the_banker_takes_back_a_cancelled_loan() {
    model(4, || {
        let bank = Rc::new(Banker::new(&[1]));
        let [mut holder, mut first, mut second] = [(); 3].map(|()| bank.register(&[1]).unwrap());
        holder.try_request(&[1]).unwrap();
        let requests = (first.request(&[1]), second.request(&[1]));
        cancel_against(&bank, requests, |_| drop(holder)).unwrap();
        assert_eq!(bank.available(), [0]);
        assert!(first.release(&[1]).is_err());
    });
}

#[test]
fn a_signal_reaches_the_waiter_behind_a_cancelled_one() {
    model(2, || {
        let shared = Rc::new((Monitor::new(Data::new(0)), Condition::new()));
        let (monitor, condition) = &*shared;
        let wait = async || condition.wait(monitor.enter().await).await.replace(2);
        let seen = cancel_against(&shared, (wait(), wait()), |(monitor, condition)| {
            let inside = block_on(monitor.enter());
            inside.set(1);
            assert_eq!(block_on(condition.signal(inside)).get(), 2);
        });
        assert_eq!(seen, 1);
        assert!(monitor.try_enter().is_ok());
    });
}

#[test]
fn a_signaller_and_its_only_waiter_may_both_be_cancelled() {
    model(2, || {
        let shared = Rc::new((Monitor::new(Data::new(0)), Condition::new()));
        let waiter = queued(shared.1.wait(shared.0.try_enter().unwrap()));
        race(
            &shared,
            |_| attempt(waiter).map(|inside| bump(&inside)),
            |(monitor, condition)| {
                attempt(condition.signal(monitor.try_enter().unwrap())).map(|inside| bump(&inside))
            },
        );
        assert!(shared.0.try_enter().is_ok());
    });
}

#[test]
fn an_adaptive_mutex_reaches_a_waiter_past_a_newcomer_and_a_cancelled_one() {
    model(2, || {
        let mutex = Rc::new(Arc::new(Mutex::adaptive(Data::new(0))));
        let held = Arc::clone(&mutex).try_lock_owned().unwrap();
        let second = async { bump(&*mutex.lock().await) };
        cancel_against(&mutex, (mutex.lock(), second), move |mutex| {
            drop(held);
            (0..2).for_each(|_| bump(&block_on(mutex.lock())));
        });
        assert_eq!(mutex.try_lock().unwrap().get(), 3);
    });
}

#[test]
fn a_permit_reaches_the_higher_rank_behind_a_cancelled_lower_one() {
    model(3, || {
        let semaphore = Rc::new(Semaphore::new(0));
        let waits = (semaphore.acquire_ranked(1, 1), semaphore.acquire_ranked(1, 2));
        drop(cancel_against(&semaphore, waits, |semaphore| semaphore.add_permits(1)).unwrap());
        assert_eq!(semaphore.available_permits(), 1);
    });
}

#[test]
fn an_offer_reaches_the_acquire_all_behind_a_cancelled_one() {
    model(3, || {
        let semaphore = Rc::new(Semaphore::new(0));
        let wait = || acquire_all([(&*semaphore, 1)]);
        assert!(cancel_against(&semaphore, (wait(), wait()), |s| s.add_permits(1)).is_ok());
    });
}

#[test]
fn downgrading_step_by_step_keeps_another_upgrader_out() {
    use RwLockUpgradableReadGuard as Upgradable;

    model(3, || {
        let lock = Rc::new(RwLock::with_policy(Data::new(0), Policy::PhaseFair));
        let step_down = |lock: &RwLock<Data>| {
            let writing = block_on(lock.write());
            writing.set(1);
            assert_eq!(Upgradable::downgrade(writing.downgrade_to_upgradable()).get(), 1);
        };
        race(&lock, step_down, |lock| {
            Upgradable::try_upgrade(block_on(lock.upgradable_read()))
                .map(|data| data.set(2))
                .is_ok()
        });
        assert!(lock.try_write().is_ok());
    });
}

#[test]
fn a_reentrant_mutex_is_held_until_an_escaped_entry_ends() {
    use loom::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    // Not one atomic step, so an update is lost if two overlap or nothing orders them.
    let add = |count: &AtomicUsize| count.store(count.load(Relaxed) + 1, Relaxed);
    model(3, move || {
        let lock = Rc::new(ReentrantMutex::new(AtomicUsize::new(0)));
        let escape = |lock: &ReentrantMutex<AtomicUsize>| {
            let gate = Latch::new(1);
            let inner = block_on(lock.with(async |_| {
                Some(queued(lock.with(async |count| {
                    gate.wait().await;
                    add(count);
                })))
            }));
            gate.count_down();
            block_on(inner.unwrap());
        };
        race(&lock, escape, move |lock| block_on(lock.with(async |count| add(count))));
        assert_eq!(attempt(lock.with(async |count| count.load(Relaxed))), Some(2));
    });
}

#[test]
fn a_timed_condition_wait_either_takes_the_signal_or_enters_again() {
    model(3, || {
        let shared = Rc::new((Monitor::new(Data::new(0)), Condition::new()));
        let wait = |(monitor, condition): &(Monitor<Data>, Condition)| {
            let (inside, result) =
                block_on(condition.wait_timeout(block_on(monitor.enter()), async {}));
            assert!(inside.replace(2) == 1 || result.timed_out());
        };
        race(&shared, wait, |(monitor, condition)| {
            let inside = block_on(monitor.enter());
            inside.set(1);
            condition.signal_and_leave(inside);
        });
        assert!(shared.0.try_enter().is_ok());
    });
}
