//! What must hold for every way to wait.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::Waker;

use crate::cases::{Case, Wait, for_each};
use crate::support::*;

/// Several batches of wakers.
const CROWD: usize = 200;

struct Task {
    future: Wait,
    waker: Waker,
    wakes: Arc<AtomicUsize>,
}

impl Task {
    fn new(case: &Case, spy: impl Fn(WakerEvent) + Send + Sync + 'static) -> Self {
        let wakes = Arc::new(AtomicUsize::new(0));
        let counter = wakes.clone();
        let waker = spying_waker(move |event| {
            counter.fetch_add(usize::from(event == WakerEvent::Wake), Relaxed);
            spy(event);
        });
        Self { future: (case.wait)(), waker, wakes }
    }

    fn poll(&mut self) -> bool {
        poll_with(self.future.as_mut(), &self.waker).is_ready()
    }

    fn queued(mut self) -> Self {
        assert!(!self.poll(), "it did not wait");
        self
    }

    fn wakes(&self) -> usize {
        self.wakes.load(Relaxed)
    }
}

fn crowd(case: &Case, size: usize) -> Vec<Task> {
    (0..size.min(case.room)).map(|_| Task::new(case, |_| {}).queued()).collect()
}

/// Each task has been woken exactly once by the time that those before it have finished.
fn assert_finish_in_order(tasks: impl IntoIterator<Item = Task>) {
    for (index, mut task) in tasks.into_iter().enumerate() {
        assert_eq!(task.wakes(), 1, "wake-ups of task {index}");
        assert!(task.poll(), "task {index} was woken for nothing");
    }
}

#[test]
fn hundreds_of_waiters_are_each_woken_once_in_order() {
    for_each(|case| {
        let order = Arc::new(std::sync::Mutex::new(Vec::new()));
        let size = CROWD.min(case.room);
        let task = |index| {
            let order = order.clone();
            let record = move |event| {
                order.lock().unwrap().extend((event == WakerEvent::Wake).then_some(index));
            };
            Task::new(&case, record).queued()
        };
        let tasks: Vec<_> = (0..size).map(task).collect();
        (case.open)();
        assert_finish_in_order(tasks);
        assert_eq!(*order.lock().unwrap(), Vec::from_iter(0..size));
    });
}

#[test]
fn dropping_an_unpolled_or_queued_waiter_admits_nobody() {
    for_each(|case| {
        drop((case.wait)());
        drop(crowd(&case, 1));
        let mut tasks = crowd(&case, 5);
        if tasks.len() == 5 {
            // The last, one in the middle, and the first.
            [4, 2, 0].into_iter().for_each(|index| drop(tasks.remove(index)));
        }
        assert!(tasks.iter_mut().all(|task| task.wakes() == 0 && !task.poll()));
        (case.open)();
        assert_finish_in_order(tasks);
    });
}

#[test]
fn what_a_chosen_waiter_was_given_passes_on_when_it_is_dropped() {
    for_each(|case| {
        let mut tasks = crowd(&case, 4);
        (case.open)();
        for chosen in tasks.drain(..2.min(case.room)) {
            assert_eq!(chosen.wakes(), 1);
        }
        assert_finish_in_order(tasks);
        if case.room == 1 {
            now((case.wait)());
        }
    });
}

#[test]
fn the_newest_waker_is_woken_and_the_waiter_keeps_its_place() {
    for_each(|case| {
        let stale = waker(|| panic!("the old waker was woken"));
        let mut moved = Task::new(&case, |_| {});
        assert!(poll_with(moved.future.as_mut(), &stale).is_pending());
        let behind = crowd(&case, 2.min(case.room - 1));
        let moved = moved.queued();
        (case.open)();
        assert_finish_in_order([moved].into_iter().chain(behind));
    });
}

#[test]
fn a_waker_may_call_back_when_cloned_woken_or_dropped() {
    for_each(|case| {
        let reentrant = || {
            let probe = case.probe.clone();
            Task::new(&case, move |_| probe())
        };
        drop(reentrant().queued());
        let task = |_| {
            let mut task = reentrant();
            assert!(poll_with(task.future.as_mut(), &reentrant().waker).is_pending());
            task.queued()
        };
        let tasks: Vec<_> = (0..40.min(case.room)).map(task).collect();
        (case.open)();
        assert_finish_in_order(tasks);
    });
}

#[test]
fn wakers_that_panic_do_not_stop_the_rest() {
    for_each(|case| {
        let task = |index: usize| {
            let spy = move |event| {
                if event == WakerEvent::Wake && [0, 1, 20].contains(&index) {
                    unwind();
                }
            };
            Task::new(&case, spy).queued()
        };
        let tasks: Vec<_> = (0..40.min(case.room)).map(task).collect();
        (case.open)();
        for (index, mut task) in tasks.into_iter().enumerate() {
            assert_eq!(task.wakes(), 1, "wake-ups of task {index}");
            assert!(task.poll());
        }
        (case.probe)();
    });
}

#[test]
fn a_waker_that_panics_when_cloned_or_dropped_loses_only_its_own_task() {
    fn fail_on(case: Case, fatal: WakerEvent) {
        let armed = AtomicBool::new(true);
        let mut faulty = Task::new(&case, move |event| {
            if event == fatal && armed.swap(false, Relaxed) {
                unwind();
            }
        });
        assert!(panics(|| {
            faulty.poll();
            poll_with(faulty.future.as_mut(), Waker::noop())
        }));
        drop(faulty);
        let tasks = crowd(&case, 3);
        (case.open)();
        assert_finish_in_order(tasks);
    }
    for_each(|case| fail_on(case, WakerEvent::Clone));
    for_each(|case| fail_on(case, WakerEvent::Drop));
}

thread_local!(static LATER: RefCell<Vec<Task>> = const { RefCell::new(Vec::new()) });

/// Opens `case` to a crowd whose first waker does `meddle` to the others, most of which are still
/// waiting for their batch.
fn meddle_during_a_wake(case: Case, meddle: fn(&mut Vec<Task>)) {
    let meddled = AtomicBool::new(false);
    let first = Task::new(&case, move |event| {
        if event == WakerEvent::Wake && !meddled.swap(true, Relaxed) {
            LATER.with_borrow_mut(meddle);
        }
    });
    let first = first.queued();
    LATER.set(crowd(&case, CROWD.min(case.room - 1)));
    (case.open)();
    assert_finish_in_order([first].into_iter().chain(LATER.take()));
}

#[test]
fn waiters_may_be_freed_while_their_batch_is_being_woken() {
    for_each(|case| {
        meddle_during_a_wake(case, |tasks| {
            let mut index = 0..;
            tasks.retain(|_| index.next().unwrap() % 3 == 1);
        });
    });
}

#[test]
fn waiters_may_be_polled_while_their_batch_is_being_woken() {
    for_each(|case| {
        if case.ordered {
            meddle_during_a_wake(case, |tasks| tasks.retain_mut(|task| !task.poll()));
        }
    });
}

#[test]
fn a_task_with_no_budget_keeps_its_place() {
    for_each(|case| {
        if case.ordered {
            let first = without_budget(|| Task::new(&case, |_| {}).queued());
            let behind = crowd(&case, 2);
            (case.open)();
            assert_finish_in_order([first].into_iter().chain(behind));
        }
    });
}

#[test]
fn a_task_with_no_budget_is_never_stranded() {
    for_each(|case| {
        let mut task = without_budget(|| Task::new(&case, |_| {}).queued());
        if task.wakes.swap(0, Relaxed) > 0 {
            task = in_task(|| task.queued());
        }
        (case.open)();
        assert_finish_in_order([task]);
    });
}

#[test]
fn a_leaked_waiter_does_not_hold_up_those_ahead_of_it() {
    for_each(|case| {
        let ahead = crowd(&case, 20.min(case.room - 1));
        leak((case.wait)());
        (case.open)();
        assert_finish_in_order(ahead);
        (case.probe)();
    });
}
