//! One waiter takes and releases, with nobody in its way.

use std::pin::Pin;
use std::time::Instant;

use crate::contenders::{
    Contender, Executor, HasChannel, HasRwLock, Mutex, RwLock, Semaphore, Turnstile,
};
use crate::measure::crew::{Shape, Tally, Workload, total_result, total_steps};
use crate::measure::meter::{Meter, Quota};
use crate::measure::{Sample, time_each};
use crate::setup::Setup;

pub struct FreeMutex<C: Contender> {
    count: C::Mutex<u64>,
}

impl<C: Contender> Workload for FreeMutex<C> {
    type Executor = C::Executor;

    fn new(_: Shape) -> Self {
        Self { count: Mutex::new(0) }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        while meter.more() {
            *self.count.lock().await += 1;
            meter.stepped();
        }
        0
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(*self.count.lock().await, total_steps(tallies), "an increment was lost");
    }
}

pub struct FreeSemaphore<C: Contender> {
    permit: C::Semaphore,
}

impl<C: Contender> Workload for FreeSemaphore<C> {
    type Executor = C::Executor;

    fn new(_: Shape) -> Self {
        Self { permit: Semaphore::new(1) }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        while meter.more() {
            drop(self.permit.acquire().await);
            meter.stepped();
        }
        0
    }

    async fn check(&self, _: &[Tally]) {
        let _held = self.permit.acquire().await;
        let second = smol::future::poll_once(self.permit.acquire()).await;
        assert!(second.is_none(), "a permit was made from nothing");
    }
}

pub struct FreeRead<C: HasRwLock> {
    ones: C::RwLock,
}

impl<C: HasRwLock> Workload for FreeRead<C> {
    type Executor = C::Executor;

    fn new(_: Shape) -> Self {
        Self { ones: RwLock::new([1, 1]) }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        let mut sum = 0;
        while meter.more() {
            sum += self.ones.read().await[0];
            meter.stepped();
        }
        sum
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(total_result(tallies), total_steps(tallies), "a read saw the wrong value");
    }
}

/// Sends a message to itself, and receives it.
pub fn channel<C: HasChannel>(setup: Setup) -> Sample {
    let count = setup.scaled(1_000_000);
    let task = async move {
        let ((sender, mut receiver), started) = (C::channel(64), Instant::now());
        for message in 0..count {
            assert!(C::send(&sender, message).await.is_ok(), "the channel closed");
            assert!(
                C::receive(&mut receiver).await.into_iter().eq([message]),
                "a message is wrong"
            );
        }
        time_each(started.elapsed(), count)
    };
    C::Executor::run(setup, async { C::Executor::spawn(task).await })
}

/// [`FreeMutex`] on our mutex, as the very same machine code under any executor, so that only the
/// state of `sync::hook` differs. Two copies of the loop could be inlined differently.
pub fn one_mutex_loop<E: Executor>(setup: Setup) -> Sample {
    #[inline(never)]
    fn task(steps: u64) -> Pin<Box<dyn Future<Output = Sample> + Send>> {
        Box::pin(async move {
            let workload = FreeMutex::<Turnstile>::new(Shape { waiters: 1, hold: 0 });
            let (mut meter, started) = (Quota::new(steps), Instant::now());
            let result = workload.waiter(0, &mut meter).await;
            let sample = time_each(started.elapsed(), steps);
            workload.check(&[Tally::new(&meter, result)]).await;
            sample
        })
    }

    E::run(setup, async { E::spawn(task(setup.scaled(2_000_000))).await })
}
