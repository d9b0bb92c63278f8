use std::sync::{Arc, mpsc};

use runtime::Builder;
use runtime::diagnostics::Inversion;
use runtime::sync::{Monitor, Mutex, RwLock, RwLockUpgradableReadGuard, lock_all};

fn inversions(program: impl Future<Output = ()>) -> Vec<Inversion> {
    let (sender, found) = mpsc::channel();
    let mut builder = Builder::new_current_thread();
    builder.on_lock_order_inversion(move |inversion| sender.send(inversion.clone()).unwrap());
    builder.build().unwrap().block_on(program);
    found.try_iter().collect()
}

fn locks<const N: usize>() -> [Mutex<()>; N] {
    [(); N].map(Mutex::new)
}

async fn nest(locks: &[&Mutex<()>]) {
    let mut guards = Vec::new();
    for lock in locks {
        guards.push(lock.lock().await);
    }
}

#[test]
fn opposite_orders_are_reported_once_with_the_lines_of_each_side() {
    let line = line!();
    let found = inversions(async {
        let (a, b) = (Mutex::new(()).named("a"), Mutex::new(()).named("b"));
        for _ in 0..3 {
            drop((a.lock().await, b.lock().await));
            drop((b.lock().await, a.lock().await));
        }
    });
    let [inversion] = &found[..] else { panic!("{found:?}") };
    let sides = inversion.tasks().iter().map(|task| {
        let (held, wanted) = (&task.holds()[0], &task.waits()[0]);
        (
            held.resource().name().unwrap(),
            wanted.resource().name().unwrap(),
            wanted.location().line() - line,
        )
    });
    assert_eq!(sides.collect::<Vec<_>>(), [("a", "b", 4), ("b", "a", 5)]);
    assert!(inversion.to_string().contains("and then took mutex \"a\""), "{inversion}");
    assert!(inversion.to_dot().starts_with("digraph"));
}

#[test]
fn a_cycle_of_any_length_is_found() {
    let found = inversions(async {
        let locks = locks::<50>();
        for index in 0..50 {
            nest(&[&locks[index], &locks[(index + 1) % 50]]).await;
        }
    });
    assert_eq!(found.iter().map(|inversion| inversion.tasks().len()).collect::<Vec<_>>(), [50]);
}

#[test]
fn rwlocks_and_monitors_take_part() {
    let found = inversions(async {
        let (rwlock, monitor) = (RwLock::new(()), Monitor::new(()));
        drop((rwlock.read().await, monitor.enter().await));
        drop((monitor.enter().await, rwlock.write().await));
    });
    assert_eq!(found.len(), 1);
}

#[test]
fn an_array_taken_in_index_order_is_fine() {
    let found = inversions(async {
        let locks = locks::<100>();
        nest(&locks.each_ref()).await;
        nest(&[&locks[3], &locks[70]]).await;
    });
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn locks_taken_one_after_another_are_fine() {
    let found = inversions(async {
        let [a, b] = &locks();
        for lock in [a, b, a] {
            drop(lock.lock().await);
        }
    });
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn try_lock_and_lock_all_are_ignored() {
    let found = inversions(async {
        let [a, b, c, d] = &locks();
        nest(&[a, b]).await;
        drop((b.lock().await, a.try_lock().unwrap()));
        // One of these two is against the order of `lock_all`.
        nest(&[d, c]).await;
        drop((lock_all([b, a]).await, lock_all([c, d]).await));
    });
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn a_common_outer_lock_excuses_an_inversion_until_it_is_left_out() {
    for (always, expected) in [(true, 0), (false, 1)] {
        let found = inversions(async {
            let [outer, a, b] = &locks();
            nest(&[outer, a, b]).await;
            nest(&[outer, b, a]).await;
            if !always {
                nest(&[b, a]).await;
                nest(&[a, b]).await;
            }
        });
        assert_eq!(found.len(), expected, "{found:?}");
    }
}

#[test]
fn an_outer_read_lock_excuses_nothing() {
    let found = inversions(async {
        let (outer, [a, b]) = (RwLock::new(()), &locks());
        let _shared = outer.read().await;
        nest(&[a, b]).await;
        nest(&[b, a]).await;
    });
    assert_eq!(found.len(), 1);
}

#[test]
fn an_upgrade_under_an_inner_lock_is_an_inversion_only_if_a_reader_takes_that_lock() {
    for (reader_takes_it, expected) in [(false, 0), (true, 1)] {
        let found = inversions(async {
            let (table, inner) = (RwLock::new(()), Mutex::new(()));
            let (upgradable, guard) = (table.upgradable_read().await, inner.lock().await);
            drop((RwLockUpgradableReadGuard::upgrade(upgradable).await, guard));
            if reader_takes_it {
                drop((table.read().await, inner.lock().await));
            }
        });
        assert_eq!(found.len(), expected, "{found:?}");
    }
}

#[test]
fn a_dropped_lock_leaves_no_history() {
    let found = inversions(async {
        let [a, b] = &locks();
        let mut between = Mutex::new(());
        nest(&[a, &between]).await;
        nest(&[&between, b]).await;
        // At the same address.
        between = Mutex::new(());
        nest(&[b, &between, a]).await;
    });
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn a_guard_dropped_on_another_thread_is_no_longer_held() {
    let found = inversions(async {
        let [a, b] = &locks();
        let guard = a.lock().await;
        std::thread::scope(|scope| drop(scope.spawn(move || drop(guard))));
        nest(&[b, a]).await;
    });
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn an_owned_guard_that_was_given_away_orders_nothing() {
    let found = inversions(async {
        let [a, b] = locks().map(Arc::new);
        nest(&[&b, &a]).await;
        let guard = a.clone().lock_owned().await;
        let keeper = runtime::spawn(async move { drop(guard) });
        drop(b.lock().await);
        keeper.await.unwrap();
    });
    assert!(found.is_empty(), "{found:?}");
}
