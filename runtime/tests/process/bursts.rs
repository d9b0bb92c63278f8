//! What is held follows the present load, and not the largest that there has been.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use runtime::net::UdpSocket;
use runtime::task::{JoinSet, LocalSet, yield_now};
use runtime::time::{Duration, sleep};

use crate::allocator::LIVE_BYTES;
use crate::{alone, builders};

const BURST: usize = 100_000;

/// Runs `job` with a few things and then with a burst of them, and checks that little stays.
fn assert_leaves_little(job: impl AsyncFn(usize, &mut JoinSet<()>, &Arc<UdpSocket>)) {
    for mut builder in builders() {
        builder.diagnostics(false).build().unwrap().block_on(async {
            let (mut set, socket) =
                (JoinSet::new(), Arc::new(UdpSocket::bind("127.0.0.1:0").await.unwrap()));
            job(10, &mut set, &socket).await;
            let before = LIVE_BYTES.load(Relaxed);
            job(BURST, &mut set, &socket).await;
            let kept = LIVE_BYTES.load(Relaxed).saturating_sub(before);
            assert!(kept < 5 * BURST, "{kept} bytes stayed");
        });
    }
}

/// Spawns the tasks, waits until all have been polled, and ends them.
async fn come_and_go<F>(count: usize, set: &mut JoinSet<()>, task: impl Fn() -> F)
where
    F: Future + Send + 'static,
{
    let begun = Arc::new(runtime::sync::Latch::new(count));
    for (begun, task) in (0..count).map(|_| (begun.clone(), task())) {
        set.spawn(async move { drop((begun.count_down(), task.await)) });
    }
    begun.wait().await;
    set.shutdown().await;
}

#[test]
fn an_emptied_join_set_and_the_run_queues_give_their_room_back() {
    alone(|| {
        assert_leaves_little(async |count, set, _| come_and_go(count, set, pending::<()>).await)
    });
}

#[test]
fn cancelled_timers_give_their_room_back() {
    let hour = || sleep(Duration::from_secs(3600));
    alone(|| assert_leaves_little(async |count, set, _| come_and_go(count, set, hour).await));
}

#[test]
fn a_socket_forgets_a_crowd_of_waiters_though_one_stays() {
    alone(|| {
        assert_leaves_little(async |count, set, socket| {
            let wait = || {
                let socket = socket.clone();
                async move { socket.readable().await.is_ok() }
            };
            runtime::spawn(wait());
            come_and_go(count, set, wait).await;
        });
    });
}

#[test]
fn a_runtime_forgets_the_local_sets_that_have_gone() {
    alone(|| {
        assert_leaves_little(async |count, _, _| {
            for _ in 0..count {
                LocalSet::new().run_until(yield_now()).await;
            }
        });
    });
}
