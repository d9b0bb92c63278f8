//! The calls on locks, semaphores, events and cells.

use std::sync::Arc;

use super::tokio::sync::{
    Barrier, Mutex, Notify, OnceCell, OwnedRwLockWriteGuard, OwnedSemaphorePermit, RwLock, Semaphore, SetOnce,
};
use super::{Subject, Wait, guard, plain};
use crate::transcript::{Rule, reached};

pub(super) type Named = (&'static str, fn(usize) -> Subject);

pub(super) const SUBJECTS: [Named; 7] = [
    ("Mutex", mutex),
    ("RwLock", rwlock),
    ("Semaphore", semaphore),
    ("Notify", notify),
    ("Barrier", barrier),
    ("OnceCell", once_cell),
    ("SetOnce", set_once),
];

fn mutex(_: usize) -> Subject {
    let mutex = Arc::new(Mutex::new(0));
    Box::new(move |calls, step| {
        let lock = mutex.clone().lock_owned();
        let lock = async { guard(Ok::<_, ()>(lock.await)) };
        match step.below(5) {
            0..=2 => calls.start("lock", Wait::Queued, lock),
            3 => calls.prepare("lock", Wait::Queued, lock),
            _ => calls.finish("try_lock", guard(mutex.clone().try_lock_owned())),
        }
    })
}

fn rwlock(size: usize) -> Subject {
    let lock = Arc::new(if size == 1 { RwLock::new(0) } else { RwLock::with_max_readers(0, size as u32) });
    Box::new(move |calls, step| {
        let lock = lock.clone();
        match step.below(8) {
            0..=2 => calls.start("read", Wait::Queued, async { guard(Ok::<_, ()>(lock.read_owned().await)) }),
            3 | 4 => calls.start("write", Wait::Queued, async { guard(Ok::<_, ()>(lock.write_owned().await)) }),
            5 => calls.finish("try_read", guard(lock.try_read_owned())),
            6 => calls.finish("try_write", guard(lock.try_write_owned())),
            _ => {
                let read = calls.take::<OwnedRwLockWriteGuard<i32>>().map(|write| write.downgrade());
                calls.finish("downgrade", guard(read.ok_or(())));
            }
        }
    })
}

fn semaphore(size: usize) -> Subject {
    let semaphore = Arc::new(Semaphore::new(size - 1));
    Box::new(move |calls, step| {
        let (own, kind, permits) = (semaphore.clone(), step.below(24), step.pick(&[1, 1, 1, 2, 3, 0]));
        match kind {
            0..=11 => {
                let wait = if permits > 1 { Wait::Many } else { Wait::Queued };
                calls.start(&format!("acquire({permits})"), wait, async move { guard(own.acquire_many_owned(permits).await) });
            }
            12..=14 => {
                let permit = own.try_acquire_many_owned(permits);
                say!("try_acquire({permits}): {:?}", permit.as_ref().err());
                calls.finish("try_acquire", guard(permit));
            }
            15..=18 => calls.finish(&format!("add_permits({permits})"), plain(own.add_permits(permits as usize))),
            19 => {
                if calls.has_partial_grant() {
                    reached(Rule::PermitsAreGrantedWhole);
                }
                say!("forget_permits({permits}): {}", own.forget_permits(permits as usize));
            }
            20 => say!("forget: {:?}", calls.take().map(OwnedSemaphorePermit::forget)),
            21 | 22 => {
                let Some(mut permit) = calls.take::<OwnedSemaphorePermit>() else { return };
                let part = permit.split(permits as usize);
                say!("split({permits}): {:?} and {}", part.as_ref().map(|part| part.num_permits()), permit.num_permits());
                calls.take().into_iter().for_each(|other| permit.merge(other));
                calls.held.push(Box::new(permit));
            }
            _ => calls.finish("close", plain(own.close())),
        }
        if !calls.has_partial_grant() {
            say!("available {}, closed {}", semaphore.available_permits(), semaphore.is_closed());
        }
    })
}

fn notify(_: usize) -> Subject {
    let notify = Arc::new(Notify::new());
    Box::new(move |calls, step| {
        let mut notified = Box::pin(notify.clone().notified_owned());
        match step.below(10) {
            0..=2 => calls.start("notified", Wait::Plain, async { plain(notified.await) }),
            kind @ 3..=5 => {
                say!("made, and enabled: {:?}", (kind > 3).then(|| notified.as_mut().enable()));
                calls.prepare("notified", Wait::Plain, async { plain(notified.await) });
            }
            6 | 7 => calls.finish("notify_one", plain(notify.notify_one())),
            8 => calls.finish("notify_last", plain(notify.notify_last())),
            _ => calls.finish("notify_waiters", plain(notify.notify_waiters())),
        }
    })
}

fn barrier(size: usize) -> Subject {
    let barrier = Arc::new(Barrier::new(size - 1));
    Box::new(move |calls, _| {
        let (barrier, wait) = (barrier.clone(), Wait::Fragile(Rule::ACancelledBarrierWaitWithdraws));
        (calls.is_unordered, calls.hides_budget) = (true, true);
        calls.start("wait", wait, async move { plain(barrier.wait().await.is_leader()) });
    })
}

fn once_cell(_: usize) -> Subject {
    let (cell, gate) = (Arc::new(OnceCell::new()), Arc::new(Notify::new()));
    Box::new(move |calls, step| {
        let (cell, gate, value) = (cell.clone(), gate.clone(), calls.started);
        let (waits, fails) = (step.one_in(2), !step.one_in(3));
        match step.below(8) {
            0..=4 => calls.start(&format!("init (waits {waits}, fails {fails})"), Wait::Queued, async move {
                let make = || async {
                    if waits {
                        gate.notified().await;
                    }
                    if fails { Err(value) } else { Ok(value) }
                };
                plain(cell.get_or_try_init(make).await)
            }),
            5 => calls.finish("let one finish", plain(gate.notify_one())),
            6 => say!("get: {:?} {}", cell.get(), cell.initialized()),
            _ => say!("set: {:?}", cell.set(value)),
        }
    })
}

fn set_once(_: usize) -> Subject {
    let cell = Arc::new(SetOnce::new());
    Box::new(move |calls, step| {
        let cell = cell.clone();
        match step.below(6) {
            0..=3 => calls.start("wait", Wait::Plain, async move { plain(cell.wait().await) }),
            4 => say!("get: {:?} {}", cell.get(), cell.initialized()),
            _ => say!("set: {:?}", cell.set(calls.started).map_err(|error| error.0)),
        }
    })
}
