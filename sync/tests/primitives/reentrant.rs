use std::pin::Pin;
use std::sync::Arc;

use futures_lite::future::{poll_once, yield_now, zip};
use sync::{Latch, ReentrantMutex};

use crate::support::*;

#[test]
fn the_holder_passes_those_who_wait_but_not_into_another_lock() {
    let (lock, other, gate) = (ReentrantMutex::new(1), ReentrantMutex::new(2), Latch::new(1));
    let mut elsewhere = queued(other.with(async |_| yield_now().await));
    let mut holder = queued(lock.with(async |outer| {
        gate.wait().await;
        outer + other.with(async |two| two + lock.with(async |inner| *inner).await).await
    }));
    let mut waiter = queued(lock.with(async |_| ()));
    gate.count_down();
    assert!(holder.poll().is_pending());
    woken(&mut elsewhere);
    assert_asleep(&mut waiter);
    assert_eq!(without_budget(|| woken(&mut holder)), 4);
    woken(&mut waiter);
}

#[test]
fn a_branch_outside_the_body_waits_its_turn() {
    let log = ReentrantMutex::new(std::sync::Mutex::new(String::new()));
    let visit = async |name| {
        log.with(async |log| {
            log.lock().unwrap().push(name);
            yield_now().await;
            log.lock().unwrap().push(name);
        })
        .await
    };
    futures_lite::future::block_on(zip(visit('a'), visit('b')));
    assert_eq!(log.into_inner().into_inner().unwrap(), "aabb");
}

#[test]
fn it_is_held_until_an_entry_that_outlives_the_first_has_ended() {
    let lock = ReentrantMutex::new(());
    let mut inner = Box::pin(lock.with(async |()| yield_now().await));
    now(lock.with(async |()| assert!(poll_once(&mut inner).await.is_none())));
    let mut waiter = queued(lock.with(async |()| ()));
    now(inner);
    woken(&mut waiter);
}

#[test]
fn a_waiting_future_that_is_moved_into_the_body_enters() {
    let lock = ReentrantMutex::new(());
    let (hand_in, handed) = sync::oneshot::channel::<Pin<Box<dyn Future<Output = ()>>>>();
    let mut holder = queued(lock.with(async |()| handed.await.unwrap().await));
    let mut waiter = Box::pin(lock.with(async |()| ()));
    assert!(now(poll_once(&mut waiter)).is_none() && hand_in.send(waiter).is_ok());
    woken(&mut holder);
    assert_eq!(lock.waiters(), 0);
    now(lock.with(async |()| ()));
}

#[test]
fn a_panic_ends_every_entry_and_this_threads_claim() {
    let lock = ReentrantMutex::new(());
    assert!(panics(|| lock.blocking_with(|()| lock.blocking_with(|()| unwind()))));
    let _holder = queued(lock.with(async |()| yield_now().await));
    drop(queued(lock.with(async |()| ())));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_holder_may_be_spawned_and_change_threads() {
    let lock = Arc::new(ReentrantMutex::new(String::from("x")));
    let nested = async move {
        lock.with(async |outer| {
            tokio::task::yield_now().await;
            lock.with(async |inner| outer.clone() + inner).await
        })
        .await
    };
    assert_eq!(tokio::spawn(nested).await.unwrap(), "xx");
}
