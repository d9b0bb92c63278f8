use sync::*;

use super::*;

#[test]
fn barrier() {
    for_random_steps(|steps| {
        let (barrier, leaders, mut rounds) = (Barrier::new(3), std::cell::Cell::new(0), 0);
        let arrive = async || {
            let leads = barrier.wait().await.is_leader();
            leaders.update(|count| count + usize::from(leads));
        };
        check(
            steps,
            |_| wait(arrive()),
            |_, entries| {
                if waiting(entries).count() == 3 {
                    waiting(entries).for_each(Entry::grant);
                    rounds += 1;
                }
                assert_eq!((barrier.waiters(), leaders.get()), (waiting(entries).count(), rounds));
            },
        );
    });
}

#[test]
fn latch() {
    for_random_steps(|steps| {
        let (latch, mut count) = (Latch::new(4), 4usize);
        check(
            steps,
            |_| wait(latch.wait()),
            |event, entries| {
                if let Event::Act(_) = event {
                    latch.count_down();
                    count = count.saturating_sub(1);
                }
                waiting(entries).filter(|_| count == 0).for_each(Entry::grant);
                assert_eq!(latch.count(), count);
            },
        );
    });
}

/// Follows a notification for one or for all, and marks those who receive one alone. Returns true
/// if one is left over.
fn notify(event: Event, entries: &mut [Entry], one: impl Fn(), all: impl Fn()) -> bool {
    match event {
        Event::Act(0..15) => {
            all();
            waiting(entries).for_each(Entry::grant);
            return false;
        }
        Event::Act(_) => one(),
        Event::Left(Entry { state: State::Granted, marked: true, .. }) => {}
        _ => return false,
    }
    let Some(first) = waiting(entries).next() else { return true };
    (first.state, first.marked) = (State::Granted, true);
    false
}

#[test]
fn condvar() {
    for_random_steps(|steps| {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        let start = |_| wait(async { drop(condvar.wait(mutex.lock().await).await) });
        check(steps, start, |event, entries| {
            notify(event, entries, || condvar.notify_one(), || condvar.notify_all());
            assert_eq!(condvar.waiters(), waiting(entries).count());
        });
    });
}

#[test]
fn notify_with_its_stored_notification() {
    for_random_steps(|steps| {
        let (real, mut stored) = (Notify::new(), false);
        check(
            steps,
            |_| wait(real.notified()),
            |event, entries| {
                stored |= notify(event, entries, || real.notify_one(), || real.notify_waiters());
                if matches!(event, Event::Arrived) && std::mem::take(&mut stored) {
                    waiting(entries).for_each(Entry::grant);
                }
            },
        );
    });
}
