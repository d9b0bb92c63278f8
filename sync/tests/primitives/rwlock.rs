use std::sync::Arc;

use sync::RwLockUpgradableReadGuard as Upgradable;
use sync::*;

use crate::support::*;

pub const POLICIES: [Policy; 4] =
    [Policy::Fifo, Policy::PhaseFair, Policy::PreferReaders, Policy::PreferWriters];

/// Queues readers (lower case) and writers (upper case) behind a writer, and returns the groups in
/// which they hold the lock.
fn turns(policy: Policy, arrivals: &str) -> Vec<String> {
    let lock = &RwLock::with_policy((), policy);
    let first = now(lock.write());
    let guard = async |name: char| {
        if name.is_lowercase() { Ok(lock.read().await) } else { Err(lock.write().await) }
    };
    let mut waiting: Vec<_> = arrivals.chars().map(|name| (name, queued(guard(name)))).collect();
    drop(first);
    std::iter::from_fn(|| {
        let mut group: Vec<_> = waiting.extract_if(.., |(_, task)| task.is_woken()).collect();
        let guards: Vec<_> = group.iter_mut().map(|(_, task)| ready(task)).collect();
        (!guards.is_empty()).then(|| group.iter().map(|(name, _)| name).collect())
    })
    .collect()
}

#[test]
fn each_policy_admits_in_its_own_order() {
    assert_eq!(turns(Policy::Fifo, "abCdEF"), ["ab", "C", "d", "E", "F"]);
    assert_eq!(turns(Policy::PhaseFair, "AbCd"), ["bd", "A", "C"]);
    assert_eq!(turns(Policy::PreferReaders, "AbCd"), ["bd", "A", "C"]);
    assert_eq!(turns(Policy::PreferWriters, "aBcD"), ["B", "D", "ac"]);
}

#[test]
fn only_prefer_readers_lets_a_reader_pass_a_queued_writer() {
    for policy in POLICIES {
        let lock = RwLock::with_policy((), policy);
        let reader = now(lock.read());
        let mut writer = queued(lock.write());
        assert_eq!(lock.try_read().is_ok(), policy == Policy::PreferReaders);
        let nested = RwLockReadGuard::share(&reader);
        drop(reader);
        assert_asleep(&mut writer);
        drop(nested);
        drop(woken(&mut writer));
    }
}

#[test]
fn dropping_a_queued_writer_admits_the_readers_behind_it() {
    for policy in [Policy::Fifo, Policy::PhaseFair, Policy::PreferWriters] {
        let lock = RwLock::with_policy((), policy);
        let _reader = now(lock.read());
        let writer = queued(lock.write());
        let mut behind = [queued(lock.read()), queued(lock.read())];
        drop(writer);
        drop(behind.each_mut().map(woken));
    }
}

#[test]
fn an_upgrade_keeps_its_share_and_goes_before_a_queued_writer() {
    for policy in POLICIES {
        let lock = RwLock::with_policy(0, policy);
        let (reader, upgradable) = (now(lock.read()), now(lock.upgradable_read()));
        let mut writer = queued(lock.write());
        let mut upgrade = queued(Upgradable::upgrade(upgradable));
        drop(reader);
        assert_asleep(&mut writer);
        *woken(&mut upgrade) = 1;
        assert_eq!(*woken(&mut writer), 1);
    }
}

#[test]
fn cancelling_an_upgrade_admits_the_readers_that_it_held_back() {
    for policy in [Policy::Fifo, Policy::PhaseFair, Policy::PreferWriters] {
        for chosen in [false, true] {
            let lock = RwLock::with_policy((), policy);
            let mut reader = Some(now(lock.read()));
            let upgrade = queued(Upgradable::upgrade(now(lock.upgradable_read())));
            let (mut plain, mut next) = (queued(lock.read()), queued(lock.upgradable_read()));
            reader.take_if(|_| chosen);
            assert_eq!(upgrade.is_woken(), chosen);
            drop(upgrade);
            drop((woken(&mut plain), woken(&mut next), reader));
            assert!(lock.try_write().is_ok());
        }
    }
}

#[test]
fn a_stream_of_upgrades_does_not_starve_a_writer() {
    for policy in [Policy::Fifo, Policy::PhaseFair, Policy::PreferWriters] {
        let lock = RwLock::with_policy((), policy);
        let first = now(lock.upgradable_read());
        let (mut writer, mut second) = (queued(lock.write()), queued(lock.upgradable_read()));
        drop(now(Upgradable::upgrade(first)));
        assert_asleep(&mut second);
        drop(woken(&mut writer));
        drop(woken(&mut second));
    }
}

#[test]
fn under_phase_fair_readers_follow_an_upgrade_as_they_follow_any_writer() {
    let lock = RwLock::with_policy((), Policy::PhaseFair);
    let writing = now(Upgradable::upgrade(now(lock.upgradable_read())));
    let (mut writer, mut reader) = (queued(lock.write()), queued(lock.read()));
    drop(writing);
    assert_asleep(&mut writer);
    drop(woken(&mut reader));
    drop(woken(&mut writer));
}

#[test]
fn a_downgrade_admits_readers_and_no_writer() {
    for policy in [Policy::Fifo, Policy::PhaseFair, Policy::PreferReaders] {
        let lock = RwLock::with_policy((), policy);
        let writing = now(Upgradable::upgrade(now(lock.upgradable_read())));
        let (mut reader, mut writer) = (queued(lock.read()), queued(lock.write()));
        let reading = writing.downgrade();
        drop(woken(&mut reader));
        assert_asleep(&mut writer);
        drop(reading);
        drop(woken(&mut writer));
    }
}

#[test]
fn a_waker_that_panics_during_a_downgrade_leaves_the_count_right() {
    let lock = RwLock::new(());
    let writing = now(lock.write());
    let mut reader = Box::pin(lock.read());
    assert!(poll_with(reader.as_mut(), &waker(|| unwind())).is_pending());
    drop(writing.downgrade());
    assert!(lock.try_write().is_err());
    drop(now(reader));
    assert!(lock.try_write().is_ok() && !lock.is_poisoned());
}

#[test]
fn readers_beyond_the_limit_wait() {
    let lock = RwLock::with_max_readers((), 2);
    let (first, _second) = (now(lock.read()), now(lock.read()));
    let mut third = queued(lock.read());
    drop(RwLockReadGuard::share(&first));
    assert_asleep(&mut third);
    drop(first);
    drop(woken(&mut third));
}

#[test]
fn mapped_and_owned_guards_hold_the_lock_until_dropped() {
    let lock = Arc::new(RwLock::new((1, 2)));
    let whole = RwLockWriteGuard::try_map(now(lock.write()), |_| None::<&mut ()>).unwrap_err();
    *RwLockWriteGuard::map(whole, |pair| &mut pair.0) = 3;

    let mut part = OwnedRwLockWriteGuard::map(now(lock.clone().write_owned()), |pair| &mut pair.1);
    *part = 4;
    assert!(lock.try_read().is_err());
    drop(part);

    let whole = lock.clone().try_write_owned().unwrap();
    let whole = OwnedRwLockWriteGuard::try_downgrade_map(whole, |_| None::<&()>).unwrap_err();
    assert!(lock.try_read().is_err());
    let part = OwnedRwLockWriteGuard::downgrade_map(whole, |pair| &pair.1);
    assert_eq!((*RwLockReadGuard::map(now(lock.read()), |pair| &pair.0), *part), (3, 4));
    assert!(lock.try_write().is_err());
    drop(part);
    assert!(lock.try_write().is_ok());
}

#[test]
fn only_a_panic_with_write_access_poisons() {
    let lock = RwLock::new(());
    panic_holding(now(lock.read()));
    panic_holding(now(lock.upgradable_read()));
    panic_holding(now(lock.write()).downgrade());
    assert!(!lock.is_poisoned());
    panic_holding(now(lock.write()));
    drop(now(lock.write()).downgrade());
    assert!(lock.is_poisoned());
    lock.clear_poison();
    assert!(!lock.is_poisoned());
    panic_holding(now(Upgradable::upgrade(now(lock.upgradable_read()))));
    assert!(lock.is_poisoned() && lock.try_write().is_ok());
}

#[test]
fn an_owned_guard_over_borrowed_data_can_still_be_mapped_once() {
    let local = String::from("x");
    let lock = Arc::new(RwLock::new((&local, 1)));
    let write = || lock.clone().try_write_owned().unwrap();
    assert_eq!(*OwnedRwLockWriteGuard::map(write(), |pair| &mut pair.0), "x");
    assert!(OwnedRwLockWriteGuard::try_map(write(), |pair| Some(&mut pair.0)).is_ok());
    assert_eq!(*OwnedRwLockWriteGuard::downgrade_map(write(), |pair| pair.0), "x");

    // Only the part that is mapped again has to be `'static`.
    let number = OwnedRwLockWriteGuard::map(write(), |pair| &mut pair.1);
    assert_eq!(*OwnedRwLockMappedWriteGuard::map(number, |number| number), 1);

    let guard = Arc::new(Mutex::new((&local,))).try_lock_owned().unwrap();
    assert_eq!(*OwnedMutexGuard::map(guard, |tuple| &mut tuple.0), "x");
}

#[test]
fn a_phase_fair_reader_goes_when_the_writer_or_upgrade_ahead_gives_up() {
    let lock = RwLock::with_policy((), Policy::PhaseFair);
    let _long_read = now(lock.read());
    for upgrading in [false, true] {
        let ahead = queued(async {
            if upgrading {
                Upgradable::upgrade(lock.upgradable_read().await).await
            } else {
                lock.write().await
            }
        });
        let (mut reader, mut upgradable) = (queued(lock.read()), queued(lock.upgradable_read()));
        let (_behind, mut late) = (queued(lock.write()), queued(lock.read()));
        drop(ahead);
        drop((woken(&mut reader), woken(&mut upgradable)));
        assert_asleep(&mut late);
    }
}

#[test]
fn under_a_limit_readers_of_both_kinds_go_in_order_of_arrival() {
    for policy in POLICIES {
        let lock = RwLock::with_policy_and_max_readers((), policy, 1);
        let first = now(lock.read());
        let (mut upgradable, mut reader) = (queued(lock.upgradable_read()), queued(lock.read()));
        drop(first);
        assert_asleep(&mut reader);
        drop(woken(&mut upgradable));
        drop(woken(&mut reader));
    }
}

#[test]
fn a_preferred_reader_that_the_limit_kept_out_passes_a_waiting_upgrade() {
    let lock = RwLock::with_policy_and_max_readers((), Policy::PreferReaders, 2);
    let first = now(lock.read());
    let mut upgrade = queued(Upgradable::upgrade(now(lock.upgradable_read())));
    let mut second = queued(lock.read());
    drop(first);
    drop(woken(&mut second));
    drop(woken(&mut upgrade));
}

#[test]
fn an_upgradable_guard_moves_up_and_down_with_no_writer_in_between() {
    macro_rules! check {
        ($guard:ident, $lock:ident, $first:expr) => {
            for policy in POLICIES {
                let $lock = Arc::new(RwLock::with_policy(0, policy));
                let (guard, reader) = ($first.unwrap(), now($lock.read()));
                assert!($lock.try_upgradable_read().is_err());
                let guard = $guard::try_upgrade(guard).unwrap_err();
                drop(reader);
                let mut writing = $guard::try_upgrade(guard).unwrap();
                *writing = 1;
                let (mut reader, mut next) =
                    (queued($lock.read()), queued($lock.upgradable_read()));
                let guard = writing.downgrade_to_upgradable();
                let reader = woken(&mut reader);
                assert_asleep(&mut next);
                let mut upgrade = queued($guard::upgrade(guard));
                drop(reader);
                let reading = $guard::downgrade(woken(&mut upgrade).downgrade_to_upgradable());
                assert_eq!((*woken(&mut next), *reading), (1, 1));
                assert!($lock.try_write().is_err());
                drop(reading);
                assert!($lock.try_write().is_ok());
            }
        };
    }
    check!(Upgradable, lock, lock.try_upgradable_read());
    check!(OwnedRwLockUpgradableReadGuard, lock, lock.clone().try_upgradable_read_owned());
}

#[test]
fn a_shared_owned_guard_passes_a_queued_writer_and_outlives_the_first() {
    let lock = Arc::new(RwLock::new(1));
    let first =
        OwnedRwLockUpgradableReadGuard::downgrade(now(lock.clone().upgradable_read_owned()));
    let mut writer = queued(lock.write());
    let second = OwnedRwLockReadGuard::share(&first);
    drop(first);
    assert_asleep(&mut writer);
    drop(second);
    drop(woken(&mut writer));
}
