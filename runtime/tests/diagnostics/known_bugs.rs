//! The textbook mistakes: each is found and replayed, and its corrected twin passes.

use std::collections::VecDeque;
use std::sync::Arc;

use runtime::diagnostics::FailureKind;
use runtime::sync::{Condvar, Mutex, Semaphore};
use runtime::{explore, replay, spawn};

fn check<F: Future<Output = ()>>(kind: FailureKind, program: impl Fn(bool) -> F) -> String {
    let run = |seed| match seed {
        None => explore(1000, || program(false)),
        Some(seed) => replay(seed, || program(false)),
    };
    let failure = run(None).unwrap_err();
    assert_eq!(failure.kind(), kind, "{failure}");
    let without_start = |text: String| {
        text.lines().filter(|line| !line.contains(", started at ")).collect::<Vec<_>>().join("\n")
    };
    let replayed = run(Some(failure.seed())).unwrap_err();
    assert_eq!(without_start(replayed.to_string()), without_start(failure.to_string()));
    assert_eq!(explore(10_000, || program(true)).unwrap().schedules(), 10_000);
    failure.to_string()
}

/// Runs `count` tasks on shared `state`, and waits for them all.
async fn together<S: Send + Sync + 'static, F>(
    count: usize,
    state: S,
    task: impl Fn(usize, Arc<S>) -> F,
) -> Arc<S>
where
    F: Future<Output = ()> + Send + 'static,
{
    let state = Arc::new(state);
    let tasks: Vec<_> = (0..count).map(|index| spawn(task(index, state.clone()))).collect();
    for task in tasks {
        task.await.unwrap();
    }
    state
}

#[test]
fn philosophers_who_take_the_left_fork_first() {
    let report = check(FailureKind::Deadlock, async |fixed| {
        together(5, [(); 5].map(Mutex::new), |seat, forks| async move {
            let (left, right) = (seat, (seat + 1) % 5);
            let (first, second) =
                if fixed { (left.min(right), left.max(right)) } else { (left, right) };
            let _first = forks[first].lock().await;
            let _second = forks[second].lock().await;
        })
        .await;
    });
    assert_eq!(report.matches(", held by task").count(), 5, "{report}");
}

#[test]
fn a_bounded_buffer_that_takes_the_mutex_first() {
    let report = check(FailureKind::Deadlock, async |fixed| {
        // The buffer's lock, its empty slots and its full ones.
        together(2, [1, 1, 0].map(Semaphore::new), |role, semaphores| async move {
            let (lock, needed, made) =
                (&semaphores[0], &semaphores[1 + role], &semaphores[2 - role]);
            let early = if fixed { None } else { Some(lock.acquire().await) };
            needed.acquire().await.unwrap().forget();
            drop(if fixed { Some(lock.acquire().await) } else { early });
            made.add_permits(1);
        })
        .await;
    });
    assert!(
        report.contains("holds permits of semaphore") && report.contains("waits for semaphore"),
        "{report}"
    );
}

#[test]
fn if_around_a_condvar_wait() {
    check(FailureKind::Panic, async |fixed| {
        together(3, (Mutex::new(VecDeque::new()), Condvar::new()), |role, shared| async move {
            let (items, filled) = &*shared;
            if role == 0 {
                for item in 0..2 {
                    items.lock().await.push_back(item);
                    filled.notify_one();
                }
                return;
            }
            let mut items = items.lock().await;
            if fixed {
                items = filled.wait_while(items, |items| items.is_empty()).await;
            } else if items.is_empty() {
                items = filled.wait(items).await;
            }
            items.pop_front().expect("took from an empty buffer");
        })
        .await;
    });
}

#[test]
fn a_signal_sent_before_the_wait() {
    let report = check(FailureKind::Deadlock, async |fixed| {
        together(2, (Mutex::new(false), Condvar::new()), |role, shared| async move {
            let (mut done, changed) = (shared.0.lock().await, &shared.1);
            if role == 1 {
                *done = true;
                changed.notify_one();
            } else if !(fixed && *done) {
                drop(changed.wait(done).await);
            }
        })
        .await;
    });
    assert!(report.contains("waits for condvar"), "{report}");
}

#[test]
fn a_read_and_then_a_write() {
    let report = check(FailureKind::Panic, async |fixed| {
        let counter = together(2, Mutex::new(0), |_, counter| async move {
            let seen = *counter.lock().await;
            let mut counter = counter.lock().await;
            *counter = if fixed { *counter } else { seen } + 1;
        });
        assert_eq!(*counter.await.lock().await, 2, "an update was lost");
    });
    assert!(report.contains("an update was lost"), "{report}");
}

#[test]
fn notify_one_where_notify_all_was_needed() {
    check(FailureKind::Deadlock, async |fixed| {
        together(3, (Mutex::new(0), Condvar::new()), |own, shared| async move {
            let (turn, changed) = &*shared;
            *changed.wait_while(turn.lock().await, |turn| *turn != own).await += 1;
            if fixed { changed.notify_all() } else { changed.notify_one() }
        })
        .await;
    });
}
