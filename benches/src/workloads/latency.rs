//! How promptly, and at what cost, a mostly idle runtime responds.

use std::pin::pin;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use smol::future::poll_once;

use crate::contenders::{Contender, Executor, Permit, Runtime, Semaphore};
use crate::measure::{Metric, Sample, nanos_each, processor_time, quantile};
use crate::setup::Setup;

/// Long enough for the other task to start waiting, and for the workers to go to sleep.
const SETTLE: Duration = Duration::from_millis(5);

fn delay(delay: Duration) -> Sample {
    [(Metric::Delay, delay.as_nanos() as f64)].into()
}

fn lateness(armed: Instant, length: Duration) -> Duration {
    armed.elapsed().checked_sub(length).expect("a timer fired early")
}

fn block_worker(setup: Setup) {
    thread::sleep(Duration::from_millis(setup.scaled(100)));
}

/// The figure includes the waking thread's own sleep, which is the same for every contender.
pub fn quiet_service<C: Contender>(setup: Setup) -> Sample {
    let wakes = setup.scaled(100);
    let requests = Arc::new(C::Semaphore::new(0));
    C::Executor::run(setup, async {
        let service = C::Executor::spawn({
            let requests = requests.clone();
            async move {
                for _ in 0..wakes {
                    requests.acquire().await.forget();
                }
                Instant::now()
            }
        });
        thread::sleep(SETTLE);

        let before = processor_time();
        let mut last_request = Instant::now();
        for _ in 0..wakes {
            thread::sleep(Duration::from_millis(1));
            last_request = Instant::now();
            requests.add_permit();
        }
        assert!(service.await >= last_request, "the service ran ahead of its requests");
        [(Metric::Processor, nanos_each(processor_time() - before, wakes))].into()
    })
}

pub fn short_sleep<R: Runtime>(setup: Setup) -> Sample {
    const LENGTH: Duration = Duration::from_micros(200);
    let sleeper = async move {
        let mut delays = Vec::new();
        for _ in 0..setup.scaled(50) {
            let armed = Instant::now();
            R::sleep(LENGTH).await;
            delays.push(lateness(armed, LENGTH).as_nanos() as f64);
        }
        [(Metric::Delay, quantile(&mut delays, 0.5))].into()
    };
    R::run(setup, async { R::spawn(sleeper).await })
}

/// A task wakes another and then blocks its worker.
pub fn stranded_task<C: Contender + Runtime>(setup: Setup) -> Sample {
    let signal = Arc::new(C::Semaphore::new(0));
    let signalled = signal.clone();
    C::run(setup, async {
        let woken = C::spawn(async move {
            signalled.acquire().await.forget();
            Instant::now()
        });
        let blocker = C::spawn(async move {
            C::sleep(SETTLE).await;
            let sent = Instant::now();
            signal.add_permit();
            block_worker(setup);
            sent
        });
        let sent = blocker.await;
        delay(woken.await.checked_duration_since(sent).expect("a task ran before it was woken"))
    })
}

/// A task arms a 10 ms timer and then wakes one that blocks, which a runtime with a run-next slot
/// puts on the same worker.
pub fn stranded_timer<C: Contender + Runtime>(setup: Setup) -> Sample {
    const LENGTH: Duration = Duration::from_millis(10);
    let signal = Arc::new(C::Semaphore::new(0));
    let signalled = signal.clone();
    C::run(setup, async {
        let blocker = C::spawn(async move {
            signalled.acquire().await.forget();
            block_worker(setup);
        });
        let sleeper = C::spawn(async move {
            C::sleep(SETTLE).await;
            let armed = Instant::now();
            let mut timer = pin!(C::sleep(LENGTH));
            let pending = poll_once(timer.as_mut()).await.is_none();
            signal.add_permit();
            if pending {
                timer.await;
            }
            lateness(armed, LENGTH)
        });
        blocker.await;
        delay(sleeper.await)
    })
}
