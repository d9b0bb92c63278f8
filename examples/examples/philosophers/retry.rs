//! Solutions that put the first fork down if the second is taken, and try again later.
//!
//! Nobody waits for a fork while holding one, so there is no deadlock. That does not mean that
//! anybody eats.

use fastrand::Rng;
use runtime::sync::MutexGuard;
use runtime::time::{Duration, sleep};

use crate::forks::Fork;

/// How long it takes to reach for a fork, or to draw back a hand.
const REACH: Duration = Duration::from_millis(1);

/// MISTAKE. Philosophers who start in step stay in step: all pick up, all fail, all wait, for ever.
pub async fn polite(left: &Fork, right: &Fork, meal: impl Future<Output = ()>) {
    loop {
        if let Some(_both) = try_both(left, right).await {
            return meal.await;
        }
        sleep(Duration::from_millis(10)).await;
    }
}

/// A random wait breaks the step, as it does on Ethernet.
pub async fn back_off(left: &Fork, right: &Fork, dice: &mut Rng, meal: impl Future<Output = ()>) {
    loop {
        if let Some(_both) = try_both(left, right).await {
            return meal.await;
        }
        sleep(Duration::from_millis(dice.u64(1..20))).await;
    }
}

/// Returns holding both forks or neither.
async fn try_both<'a>(left: &'a Fork, right: &'a Fork) -> Option<[MutexGuard<'a, ()>; 2]> {
    let left = left.lock().await;
    sleep(REACH).await;
    let right = right.try_lock();
    sleep(REACH).await;
    Some([left, right.ok()?])
}
