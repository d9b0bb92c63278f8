//! The schedule explorer's speed.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::tasks::fork_join;
use crate::contenders::Turnstile;
use crate::measure::{Sample, time_each};
use crate::setup::Setup;

const PHILOSOPHERS: usize = 5;
const MEALS: u64 = 3;

/// An operation is one schedule of a whole dinner.
pub fn philosophers(setup: Setup) -> Sample {
    let schedules = setup.scaled(1000);
    let dinners = AtomicU64::new(0);
    let started = Instant::now();
    let explored = runtime::explore(schedules as usize, || async {
        dinner().await;
        dinners.fetch_add(1, Relaxed);
    });
    let elapsed = started.elapsed();
    if let Err(failure) = explored {
        panic!("{failure}");
    }
    assert_eq!(dinners.into_inner(), schedules, "a schedule did not finish");
    time_each(elapsed, schedules)
}

async fn dinner() {
    let forks = Arc::new([(); PHILOSOPHERS].map(|()| sync::Mutex::new(0)));
    let meals = fork_join::<Turnstile, _>(PHILOSOPHERS as u64, |seat| {
        let (forks, left) = (forks.clone(), seat as usize);
        let right = (left + 1) % PHILOSOPHERS;
        async move {
            for _ in 0..MEALS {
                let mut first = forks[left.min(right)].lock().await;
                let mut second = forks[left.max(right)].lock().await;
                *first += 1;
                *second += 1;
            }
            MEALS
        }
    })
    .await;
    let uses: u64 = forks.iter().map(|fork| *fork.try_lock().expect("dinner is over")).sum();
    assert_eq!(uses, 2 * meals, "a fork was shared");
}
