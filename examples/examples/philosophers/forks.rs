//! Solutions that wait for the forks. A fork is put down when its guard is dropped.
//!
//! Deadlock needs a circle of philosophers who each hold one fork and wait for another. `naive`
//! allows one, and each of the others rules it out in its own way.

use runtime::sync::{Mutex, Semaphore, acquire_all};

pub type Fork = Mutex<()>;

/// MISTAKE. If everyone picks up their left fork, nobody ever gets a right one.
pub async fn naive(left: &Fork, right: &Fork, meal: impl Future<Output = ()>) {
    let _left = left.lock().await;
    let _right = right.lock().await;
    meal.await;
}

/// Everyone waits only for a higher fork than the one they hold, and no circle leads only upwards.
pub async fn ordered(forks: &[Fork], left: usize, right: usize, meal: impl Future<Output = ()>) {
    let _lower = forks[left.min(right)].lock().await;
    let _higher = forks[left.max(right)].lock().await;
    meal.await;
}

/// Two neighbours reach for the same fork first, and the one who loses waits empty-handed.
pub async fn odd_even(seat: usize, left: &Fork, right: &Fork, meal: impl Future<Output = ()>) {
    let (first, second) = if seat % 2 == 1 { (left, right) } else { (right, left) };
    let _first = first.lock().await;
    let _second = second.lock().await;
    meal.await;
}

/// `seats` has one permit fewer than there are forks, so somebody who is seated can have two.
pub async fn footman(seats: &Semaphore, left: &Fork, right: &Fork, meal: impl Future<Output = ()>) {
    let _seat = seats.acquire().await.unwrap();
    let _left = left.lock().await;
    let _right = right.lock().await;
    meal.await;
}

/// Safe but slow: there are forks enough for several to eat, and only one does.
pub async fn one_at_a_time(
    table: &Mutex<()>,
    left: &Fork,
    right: &Fork,
    meal: impl Future<Output = ()>,
) {
    let _table = table.lock().await;
    let _left = left.lock().await;
    let _right = right.lock().await;
    meal.await;
}

/// Nobody holds one fork while waiting for another. Here a fork is a semaphore with one permit.
pub async fn all_at_once(left: &Semaphore, right: &Semaphore, meal: impl Future<Output = ()>) {
    let _both = acquire_all([(left, 1), (right, 1)]).await.unwrap();
    meal.await;
}
