//! The futures crate's combinators, which poll with wakers of their own.

use std::pin::pin;

use futures::io::{AsyncReadExt, AsyncWriteExt};
use futures::stream::{self, FuturesUnordered};
use futures::{FutureExt, StreamExt};
use runtime::sync::{Mutex, mpsc};
use runtime::time::{Duration, interval, sleep};

use crate::{connection, run};

#[test]
fn buffered_streams_drive_sockets() {
    run(async {
        let round_trip = async |number: u8| {
            let (mut client, mut server) = connection().await;
            let mut byte = [0];
            let message = [number];
            futures::try_join!(server.read_exact(&mut byte), client.write_all(&message)).unwrap();
            byte[0]
        };
        let bytes: Vec<_> = stream::iter(0..200).map(round_trip).buffered(50).collect().await;
        assert!(bytes.into_iter().eq(0..200));
    });
}

#[test]
fn an_unordered_set_outlasts_the_tasks_budget() {
    run(async {
        let total = Mutex::new(0);
        let add = async |amount| {
            let mut total = total.lock().await;
            runtime::task::yield_now().await;
            *total += amount;
        };
        (1..=1000).map(add).collect::<FuturesUnordered<_>>().collect::<()>().await;
        assert_eq!(total.into_inner(), 500_500);
    });
}

#[runtime::test(start_paused = true)]
async fn select_takes_locks_channels_and_timers() {
    let mutex = Mutex::new("lock");
    let mut held = mutex.try_lock().ok();
    let (sender, receiver) = mpsc::channel(1);
    let mut messages = receiver.fuse();
    let mut ticks = interval(Duration::from_secs(2)).skip(1).take(1).fuse();
    let mut alarm = pin!(sleep(Duration::from_secs(1)).fuse());
    // Already a `FusedFuture`.
    let mut lock = pin!(mutex.lock());

    let (mut sender, mut events) = (Some(sender), Vec::new());
    loop {
        futures::select! {
            () = alarm => sender.take().unwrap().send("message").await.unwrap(),
            message = messages.next() => events.extend(message),
            _ = ticks.next() => events.extend(held.take().map(|_| "tick")),
            guard = lock => events.push(*guard),
            complete => break,
        }
    }
    assert_eq!(events, ["message", "tick", "lock"]);
}
