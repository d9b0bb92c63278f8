//! The locks, each with a separate record of who is inside it.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;
use futures_lite::future::{block_on, poll_once};
use runtime::sync::{
    Banker, Barrier, Condition, Condvar, DelegationLock, Monitor, Mutex, OnceCell, Policy,
    ReentrantMutex, RwLock, RwLockUpgradableReadGuard, Semaphore, acquire_all, lock_all,
};
use runtime::task::coop::unconstrained;
use runtime::time::{sleep, timeout};

use crate::actor::{dawdle, moment};

const PERMITS: usize = 5;

/// What an exclusive holder counts as, which is more than there can be readers.
const ALL: usize = 1 << 20;

/// How much of a lock is held. It is relaxed, so that it orders nothing in the lock's place.
struct Room {
    held: AtomicUsize,
    capacity: usize,
}

/// A stay in a [`Room`]. It is made after the lock's guard, and so ends first.
struct Stay<'a>(&'a Room, usize);

impl Room {
    fn new(capacity: usize) -> Self {
        Self { held: AtomicUsize::new(0), capacity }
    }

    #[track_caller]
    fn enter(&self, share: usize) -> Stay<'_> {
        assert!(self.held.fetch_add(share, Relaxed) + share <= self.capacity, "too many holders");
        Stay(self, share)
    }

    async fn visit(&self, share: usize, rng: &mut Rng) {
        let _stay = self.enter(share);
        dawdle(rng).await;
    }
}

impl Drop for Stay<'_> {
    fn drop(&mut self) {
        self.0.held.fetch_sub(self.1, Relaxed);
    }
}

pub struct Locks {
    mutexes: [(Mutex<()>, Room); 2],
    semaphores: [(Semaphore, Room); 2],
    rwlocks: [(RwLock<()>, Room); 4],

    reentrant: ReentrantMutex<Room>,
    /// Whether it is filled is left to chance, but only one may try at a time.
    once: (OnceCell<u64>, Room),
    flag: (Mutex<bool>, Room),
    flag_changed: Condvar,
    /// Whether a signal is on its way to a waiter.
    monitor: (Monitor<bool>, Room),
    condition: Condition,
    banker: (Banker, Room),
    delegated: DelegationLock<usize>,
    /// How many delegated jobs were asked for, and how many were seen to finish.
    delegations: [AtomicUsize; 2],
    barrier: Barrier,
}

impl Locks {
    pub fn new() -> Self {
        let policies =
            [Policy::Fifo, Policy::PhaseFair, Policy::PreferReaders, Policy::PreferWriters];
        Self {
            mutexes: [Mutex::new(()), Mutex::adaptive(())].map(|mutex| (mutex, Room::new(1))),
            semaphores: [(); 2].map(|()| (Semaphore::new(PERMITS), Room::new(PERMITS))),
            rwlocks: policies.map(|policy| (RwLock::with_policy((), policy), Room::new(ALL))),
            reentrant: ReentrantMutex::new(Room::new(1)),
            once: (OnceCell::new(), Room::new(1)),
            flag: (Mutex::new(false), Room::new(1)),
            flag_changed: Condvar::new(),
            monitor: (Monitor::new(false), Room::new(1)),
            condition: Condition::new(),
            banker: (Banker::new(&[PERMITS]), Room::new(PERMITS)),
            delegated: DelegationLock::new(0),
            delegations: Default::default(),
            barrier: Barrier::new(2),
        }
    }

    pub async fn use_one(&self, rng: &mut Rng) {
        let which = rng.usize(..2);
        match rng.u8(..14) {
            0 | 1 => {
                let _guard = self.mutexes[which].0.lock().await;
                self.mutexes[which].1.visit(1, rng).await;
            }
            2 => {
                let _guards = lock_all([&self.mutexes[which].0, &self.mutexes[1 - which].0]).await;
                let _stay = self.mutexes[0].1.enter(1);
                self.mutexes[1].1.visit(1, rng).await;
            }
            3 => {
                let ((semaphore, room), count) = (&self.semaphores[which], rng.usize(1..=PERMITS));
                let _permits = semaphore.acquire_ranked(count as u32, rng.u64(..2)).await.unwrap();
                room.visit(count, rng).await;
            }
            4 => {
                let [first, second] = &self.semaphores;
                let _permits = acquire_all([(&first.0, 2), (&second.0, 3)]).await.unwrap();
                let _stay = first.1.enter(2);
                second.1.visit(3, rng).await;
            }
            5 | 6 => self.use_rwlock(rng).await,
            7 => self.use_condvar(rng).await,
            8 => self.use_monitor(rng).await,
            9 => {
                let (banker, room) = &self.banker;
                let mut customer = banker.register(&[3]).unwrap();
                customer.request(&[1]).await.unwrap();
                let _stay = room.enter(1);
                dawdle(rng).await;
                customer.request(&[2]).await.unwrap();
                room.visit(2, rng).await;
            }
            10 => {
                self.delegations[0].fetch_add(1, Relaxed);
                self.delegated.run(|count| *count += 1).await;
                self.delegations[1].fetch_add(1, Relaxed);
            }
            11 => self.use_reentrant(rng).await,
            12 => self.use_once(rng).await,
            // A partner may never come.
            _ => drop(timeout(moment(rng), self.barrier.wait()).await),
        }
    }

    async fn use_reentrant(&self, rng: &mut Rng) {
        let twice = async |room: &Room| {
            let _stay = room.enter(1);
            dawdle(rng).await;
            self.reentrant.with(async |room| room.visit(0, rng).await).await;
        };
        self.reentrant.with(twice).await;
    }

    async fn use_once(&self, rng: &mut Rng) {
        let (cell, room) = &self.once;
        let init = async || {
            room.visit(1, rng).await;
            assert!(!cell.initialized(), "a full cell was filled again");
            Some(rng.u64(..)).filter(|value| value % 32 == 0).ok_or(())
        };
        if let Ok(value) = cell.get_or_try_init(init).await {
            assert_eq!(cell.get(), Some(value));
        }
    }

    async fn use_rwlock(&self, rng: &mut Rng) {
        let (lock, room) = &self.rwlocks[rng.usize(..self.rwlocks.len())];
        match rng.u8(..4) {
            0 => {
                let writer = lock.write().await;
                room.visit(ALL, rng).await;
                let _reader = writer.downgrade();
                room.visit(1, rng).await;
            }
            1 => {
                let reader = lock.upgradable_read().await;
                room.visit(1, rng).await;
                let writer = RwLockUpgradableReadGuard::upgrade(reader).await;
                room.visit(ALL, rng).await;
                let reader = writer.downgrade_to_upgradable();
                room.visit(1, rng).await;
                let _reader = RwLockUpgradableReadGuard::downgrade(reader);
                room.visit(1, rng).await;
            }
            _ => {
                let _reader = lock.read().await;
                room.visit(1, rng).await;
            }
        }
    }

    async fn use_condvar(&self, rng: &mut Rng) {
        let (flag, room) = &self.flag;
        let guard = flag.lock().await;
        let (mut guard, _) = self.flag_changed.wait_timeout(guard, sleep(moment(rng))).await;
        *guard = !*guard;
        room.visit(1, rng).await;
        if *guard { self.flag_changed.notify_one() } else { self.flag_changed.notify_all() }
    }

    async fn use_monitor(&self, rng: &mut Rng) {
        let (monitor, room) = &self.monitor;
        let mut guard = monitor.enter().await;
        room.visit(1, rng).await;
        if rng.bool() {
            *guard = true;
            let mut guard = self.condition.signal(guard).await;
            *guard = false;
            room.visit(1, rng).await;
        } else {
            // Another waiter would see this if an entrant could come between it and its signal.
            *guard = false;
            let wait = self.condition.wait_timeout(guard, sleep(moment(rng)));
            if let Ok((guard, waited)) = timeout(moment(rng), wait).await {
                assert!(
                    *guard || waited.timed_out(),
                    "a waiter did not find the state that its signaller left"
                );
                room.visit(1, rng).await;
            }
        }
    }

    pub fn use_one_blocking(&self, rng: &mut Rng) {
        let which = rng.usize(..2);
        let linger = |_stay: Stay<'_>| std::thread::yield_now();
        match rng.u8(..4) {
            0 => {
                let _guard = self.mutexes[which].0.blocking_lock();
                linger(self.mutexes[which].1.enter(1));
            }
            1 => {
                let _permits = self.semaphores[which].0.blocking_acquire_many(2).unwrap();
                linger(self.semaphores[which].1.enter(2));
            }
            2 => {
                let _writer = self.rwlocks[which].0.blocking_write();
                linger(self.rwlocks[which].1.enter(ALL));
            }
            _ => {
                let _guard = self.monitor.0.blocking_enter();
                linger(self.monitor.1.enter(1));
            }
        }
    }

    /// Everything is free again, and nobody is queued.
    pub fn audit(self) {
        assert!(self.mutexes.iter().all(|(mutex, _)| mutex.try_lock().is_ok()));
        assert!(self.rwlocks.iter().all(|(lock, _)| lock.try_write().is_ok()));
        assert!(self.flag.0.try_lock().is_ok() && self.monitor.0.try_enter().is_ok());
        for (semaphore, _) in &self.semaphores {
            assert_eq!((semaphore.available_permits(), semaphore.waiters()), (PERMITS, 0));
        }
        assert!(!self.once.0.set(0).is_err_and(|error| error.is_initializing_err()));
        assert!(block_on(poll_once(unconstrained(self.reentrant.with(async |_| ())))).is_some());
        let waiters =
            [self.flag_changed.waiters(), self.condition.waiters(), self.barrier.waiters()];
        assert_eq!(waiters, [0; 3]);
        assert_eq!(self.banker.0.available(), [PERMITS]);
        let [asked, finished] = self.delegations.map(AtomicUsize::into_inner);
        assert!((finished..=asked).contains(&self.delegated.into_inner()));
    }
}
