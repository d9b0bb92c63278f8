use sync::*;

use super::*;

#[test]
fn a_condvar_notification_is_not_lost_before_the_wait() {
    model(3, || {
        race(
            &Rc::new((Mutex::new(Data::new(0)), Condvar::new())),
            |(mutex, condvar)| {
                drop(block_on(condvar.wait_while(block_on(mutex.lock()), |data| data.get() == 0)));
            },
            |(mutex, condvar)| {
                bump(&block_on(mutex.lock()));
                condvar.notify_one();
            },
        );
    });
}

#[test]
fn a_condvar_notification_reaches_the_waiter_behind_a_cancelled_one() {
    model(2, || {
        let shared = Rc::new((Mutex::new(Data::new(0)), Condvar::new()));
        let wait = async || shared.1.wait(shared.0.lock().await).await.get();
        let seen = cancel_against(&shared, (wait(), wait()), |(mutex, condvar)| {
            let data = block_on(mutex.lock());
            condvar.notify_one();
            bump(&data);
        });
        assert_eq!(seen, 1);
    });
}

#[test]
fn a_notification_goes_to_a_timed_waiter_or_the_next_but_not_both() {
    model(4, || {
        let shared = Rc::new((Mutex::new(()), Condvar::new(), Latch::new(1)));
        let (mutex, condvar, timer) = &*shared;
        let timed = queued(condvar.wait_timeout(mutex.try_lock().unwrap(), timer.wait()));
        let next = queued(condvar.wait(mutex.try_lock().unwrap()));
        timer.count_down();
        let (result, ()) = race(&shared, |_| block_on(timed).1, |shared| shared.1.notify_one());
        assert_eq!(attempt(next).is_some(), result.timed_out());
    });
}

#[test]
fn a_barrier_round_has_one_leader_despite_a_cancellation() {
    model(2, || {
        let barrier = Rc::new(Barrier::new(3));
        let (cancelled, patient) = (queued(barrier.wait()), queued(barrier.wait()));
        let cancel_and_retry = |barrier: &Barrier| {
            drop(cancelled);
            let mut retried = Box::pin(barrier.wait());
            let leads = matches!(poll(retried.as_mut()), Poll::Ready(result) if result.is_leader());
            assert!(!block_on(patient).is_leader());
            leads
        };
        let (a, b) = race(&barrier, cancel_and_retry, |b| block_on(b.wait()).is_leader());
        assert_ne!(a, b);
        assert_eq!(barrier.waiters(), 0);
    });
}

#[test]
fn a_latch_publishes_every_count_down_despite_a_cancellation() {
    model(4, || {
        let shared = Rc::new((Latch::new(1), Data::new(0)));
        let read = async {
            shared.0.wait().await;
            shared.1.get()
        };
        let seen = cancel_against(&shared, (shared.0.wait(), read), |(latch, data)| {
            bump(data);
            latch.count_down();
        });
        assert_eq!(seen, 1);
    });
}

#[test]
fn notify_reaches_the_waiter_behind_a_cancelled_one() {
    for send in [Notify::notify_one, Notify::notify_waiters] {
        model(3, move || {
            let notify = Rc::new(Notify::new());
            cancel_against(&notify, (notify.notified(), notify.notified()), send);
            assert!(attempt(notify.notified()).is_none());
        });
    }
}

#[test]
fn a_stored_notification_publishes_the_notifiers_writes() {
    model(3, || {
        race(
            &Rc::new((Notify::new(), Data::new(0))),
            |(notify, data)| {
                attempt(notify.notified()).unwrap_or_else(|| block_on(notify.notified()));
                assert_eq!(data.get(), 1);
            },
            |(notify, data)| {
                bump(data);
                notify.notify_one();
            },
        );
    });
}

#[test]
fn a_once_cell_is_filled_once_though_an_initialiser_may_be_cancelled() {
    model(3, || {
        let cell = Rc::new(OnceCell::new());
        let (seen, other) = race(
            &cell,
            |cell| block_on(cell.get_or_init(async || Data::new(1))).get(),
            |cell| {
                let cancelled = attempt(cell.get_or_init(std::future::pending)).map(Data::get);
                (cancelled, cell.set(Data::new(2)).is_ok())
            },
        );
        assert!(matches!((seen, other), (1, (None | Some(1), false)) | (2, (None, true))));
    });
}

#[test]
fn a_value_that_is_set_once_reaches_the_waiter_behind_a_cancelled_one() {
    model(3, || {
        let cell = Rc::new(SetOnce::new());
        let set = |cell: &SetOnce<Data>| assert!(cell.set(Data::new(1)).is_ok());
        assert_eq!(cancel_against(&cell, (cell.wait(), cell.wait()), set).get(), 1);
    });
    model(3, || {
        let cell = Rc::new(SetOnce::new());
        let set = |cell: &SetOnce<Data>| cell.set(Data::new(1)).is_ok();
        race(&cell, |cell| cell.get().map(|data| assert_eq!(data.get(), 1)), set);
    });
}
