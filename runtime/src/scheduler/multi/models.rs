//! loom models of the protocols between workers.
//!
//! A task that is lost is never freed, and one that is taken twice races with itself. loom fails
//! on either, and on a thread that sleeps for ever.

use std::future::poll_fn;
use std::panic::Location;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::Duration;

use loom::sync::atomic::AtomicBool;
use loom::sync::atomic::Ordering::Relaxed;
use loom::sync::{Notify, mpsc};
use loom::thread::{self, JoinHandle};
use sync::Semaphore;

use super::Multi;
use super::run_next::RunNext;
use crate::driver::{Driver, Nanos};
use crate::scheduler::stopwatch::source::TIME;
use crate::scheduler::{Flavor, Scheduler, Tuning};
use crate::task_cell::{self, JoinError, Joiner, Origin, Runnable};

fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(body);
}

fn task(future: impl Future<Output = ()> + Send + 'static) -> (Runnable, Joiner<()>) {
    task_cell::new(future, Origin::Spawned(Location::caller()))
}

/// The numbers of the tasks that have run. loom does not see this lock, so it orders nothing.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<usize>>>);

impl Log {
    fn task(&self, number: usize) -> Runnable {
        // loom dates a new value by the thread's last operation, which may be a release.
        AtomicBool::new(false).load(Relaxed);
        let log = self.clone();
        task(async move { log.0.lock().unwrap().push(number) }).0
    }

    fn assert_each_ran_once(&self, tasks: usize) {
        let mut ran = self.0.lock().unwrap().clone();
        ran.sort();
        assert_eq!(ran, Vec::from_iter(0..tasks));
    }
}

#[test]
fn the_run_next_slot_gives_out_each_task_once() {
    for owner_competes in [false, true] {
        model(3, move || {
            let (slot, log) = (Arc::new(RunNext::default()), Log::default());
            let run =
                |task: Option<Runnable>| task.into_iter().for_each(Runnable::run_to_completion);
            let thief = thread::spawn({
                let slot = slot.clone();
                move || run(slot.take())
            });
            (0..2).for_each(|number| run(slot.replace(log.task(number))));
            if owner_competes {
                run(slot.take());
            }
            thief.join().unwrap();
            run(slot.take());
            log.assert_each_ran_once(2);
        });
    }
}

/// The real scheduler and its workers. The watchdog rings only if a model has it rung, so otherwise
/// nothing makes up for a lost wake.
struct Pool {
    scheduler: Arc<Scheduler>,
    workers: Vec<JoinHandle<()>>,
}

impl Pool {
    /// Every poll seems to take a millisecond, so tasks are shared and stolen whenever they can be.
    fn unstarted(workers: usize) -> Self {
        TIME.set((0, 1_000_000));
        let driver = Arc::new(Driver::new(1));
        let scheduler = Arc::new(Scheduler::multi(Multi::new(workers, driver, Tuning::default())));
        Self { scheduler, workers: Vec::new() }
    }

    fn start(workers: usize) -> Self {
        let mut pool = Self::unstarted(workers);
        pool.start_the_rest();
        pool
    }

    fn start_the_rest(&mut self) {
        let missing = self.workers.len()..multi_of(&self.scheduler).workers();
        self.workers.extend(missing.map(|index| start_worker(&self.scheduler, index)));
    }

    /// One whose workers are asleep, which they fall in just one order.
    fn asleep(workers: usize) -> Self {
        loom::stop_exploring();
        let pool = Self::start(workers);
        while multi_of(&pool.scheduler).idle.asleep() < workers {
            thread::yield_now();
        }
        (0..4).for_each(|_| thread::yield_now());
        loom::explore();
        pool
    }

    /// Stops in just one order. Closing has models of its own, and would multiply the others.
    fn finish(self) {
        loom::stop_exploring();
        self.stop();
    }

    fn stop(self) {
        self.scheduler.close();
        self.workers.into_iter().for_each(|worker| worker.join().unwrap());
        self.scheduler.drop_every_task();
    }
}

fn start_worker(scheduler: &Arc<Scheduler>, index: usize) -> JoinHandle<()> {
    let scheduler = scheduler.clone();
    thread::spawn(move || multi_of(&scheduler).run_worker(index, &scheduler.homes))
}

fn multi_of(scheduler: &Scheduler) -> &Multi {
    let Flavor::Multi(multi) = &scheduler.flavor else { unreachable!() };
    multi
}

fn spawn(scheduler: &Scheduler, future: impl Future<Output = ()> + Send + 'static) -> Joiner<()> {
    let (runnable, joiner) = task(future);
    drop(scheduler.spawn(runnable));
    joiner
}

fn join(mut joiner: Joiner<()>) -> Result<(), JoinError> {
    loom::future::block_on(poll_fn(|cx| {
        if joiner.register_waker(cx.waker()) { Poll::Pending } else { Poll::Ready(()) }
    }));
    joiner.take_result().unwrap()
}

/// Spawns a task that waits for `flag`, and returns its waker once it has been polled.
fn spawn_waiting(scheduler: &Scheduler, flag: Arc<AtomicBool>) -> (Joiner<()>, Waker) {
    let (export, waker) = mpsc::channel();
    let mut export = Some(export);
    let future = poll_fn(move |cx| {
        let poll = if flag.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending };
        export.take().into_iter().for_each(|export| export.send(cx.waker().clone()).unwrap());
        poll
    });
    (spawn(scheduler, future), waker.recv().unwrap())
}

#[test]
fn a_spawn_from_outside_wakes_a_parking_worker() {
    for workers in [1, 2] {
        model(2, move || {
            let (pool, (ran, has_run)) = (Pool::start(workers), mpsc::channel());
            spawn(&pool.scheduler, async move { ran.send(()).unwrap() });
            has_run.recv().unwrap();
            pool.finish();
        });
    }
}

#[test]
fn a_wake_from_outside_wakes_a_parking_worker() {
    for workers in [1, 2] {
        model(2, move || {
            let (pool, flag) = (Pool::asleep(workers), Arc::new(AtomicBool::new(false)));
            let (task, waker) = spawn_waiting(&pool.scheduler, flag.clone());
            flag.store(true, Relaxed);
            waker.wake();
            join(task).unwrap();
            pool.finish();
        });
    }
}

/// Two tasks, of which the first blocks its thread until the second has run, and a channel that
/// says when both have.
fn blocked_pair() -> (impl FnOnce() + Send, impl Future<Output = ()> + Send, mpsc::Receiver<()>) {
    let ((ran, has_run), (done, is_done)) = (mpsc::channel(), mpsc::channel());
    let block = move || {
        has_run.recv().unwrap();
        done.send(()).unwrap();
    };
    (block, async move { ran.send(()).unwrap() }, is_done)
}

/// Runs a blocked pair, as `start` spawns it. This thread is the kernel, and rings the watchdog once.
fn with_the_watchdog(mut pool: Pool, start: impl FnOnce(&Arc<Scheduler>, Block, Other)) {
    let (scheduler, (block, other, is_done)) = (pool.scheduler.clone(), blocked_pair());
    let block = move || {
        block();
        // Both have run. This lets the kernel go, if the watchdog was never needed.
        loom::stop_exploring();
        scheduler.close();
        multi_of(&scheduler).driver.set_watchdog(Some(Duration::ZERO));
    };
    start(&pool.scheduler, Box::new(block), Box::pin(other));
    pool.start_the_rest();
    multi_of(&pool.scheduler).driver.ring_watchdog();
    is_done.recv().unwrap();
    pool.stop();
}

type Block = Box<dyn FnOnce() + Send>;
type Other = Pin<Box<dyn Future<Output = ()> + Send>>;

#[test]
fn two_spawns_get_a_worker_each_if_the_first_blocks() {
    model(2, || {
        with_the_watchdog(Pool::asleep(2), |scheduler, block, other| {
            spawn(scheduler, async move { block() });
            spawn(scheduler, other);
        });
    });
}

#[test]
fn a_task_behind_a_blocked_worker_is_found_though_its_sibling_was_falling_asleep() {
    model(2, || {
        with_the_watchdog(Pool::unstarted(2), |scheduler, block, other| {
            let inner = scheduler.clone();
            spawn(scheduler, async move {
                spawn(&inner, other);
                block();
            });
        });
    });
}

#[test]
fn a_call_that_a_busy_worker_hears_is_passed_on() {
    model(2, || {
        let (pool, (done, is_done)) = (Pool::asleep(2), mpsc::channel());
        let (scheduler, ran) = (pool.scheduler.clone(), Arc::new(Notify::new()));
        // After this poll the worker takes one of the two, looks for events, and then blocks.
        spawn(&pool.scheduler, async move {
            let multi = multi_of(&scheduler);
            for ran in [ran.clone(), ran.clone()] {
                multi.injector.push(task(async move { ran.notify() }).0);
            }
            multi.call();
            spawn(&scheduler, async move {
                ran.wait();
                done.send(()).unwrap();
            });
        });
        is_done.recv().unwrap();
        pool.finish();
    });
}

/// Has two tasks wake each other while the clock moves by `step` at each reading. Returns whether a
/// sibling was woken for them, once their worker had had time to learn.
fn ping_pong_wakes_a_sibling(step: Nanos) -> bool {
    let pool = Pool::asleep(2);
    loom::stop_exploring();
    TIME.set((TIME.get().0, step));
    let (ping, pong) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
    let (pings, pongs, scheduler) = (ping.clone(), pong.clone(), pool.scheduler.clone());
    spawn(&pool.scheduler, async move {
        while let Ok(permit) = pings.acquire().await {
            permit.forget();
            pong.add_permits(1);
        }
    });
    let (report, is_reported) = mpsc::channel();
    spawn(&pool.scheduler, async move {
        let mut woke = false;
        for round in 0..200 {
            ping.add_permits(1);
            woke |= round >= 100 && multi_of(&scheduler).idle.is_called();
            pongs.acquire().await.unwrap().forget();
            // A sibling that has been called now comes.
            thread::yield_now();
        }
        ping.close();
        report.send(woke).unwrap();
    });
    let woke = is_reported.recv().unwrap();
    pool.stop();
    woke
}

/// One schedule each. It is here because only a model has a clock that a test can set.
#[test]
fn tasks_that_wake_each_other_get_a_sibling_only_if_they_are_slow() {
    for (step, is_slow) in [(50, false), (50_000, true)] {
        let mut builder = loom::model::Builder::new();
        (builder.max_branches, builder.preemption_bound) = (1_000_000, Some(0));
        builder.check(move || assert_eq!(ping_pong_wakes_a_sibling(step), is_slow));
    }
}

#[test]
fn a_vacant_worker_is_filled_by_one_thread_at_a_time() {
    model(2, || {
        let (pool, (done, is_done)) = (Pool::asleep(1), mpsc::channel());
        let scheduler = pool.scheduler.clone();
        spawn(&pool.scheduler, async move {
            // Started first, so that only the vacancy tells it of the task in the slot.
            let substitute = start_worker(&scheduler, 0);
            spawn(&scheduler, async move { done.send(substitute).unwrap() });
            multi_of(&scheduler).while_vacant(0, thread::yield_now);
            if multi_of(&scheduler).worker_here().is_some() {
                // Nobody else may be filling the slot now.
                spawn(&scheduler, async {});
            }
        });
        let substitute = is_done.recv().unwrap();
        pool.finish();
        substitute.join().unwrap();
    });
}

#[test]
fn closing_stops_parking_workers() {
    model(2, || Pool::start(2).stop());
}

#[test]
fn a_spawn_against_closing_is_run_or_cancelled() {
    model(3, || {
        let pool = Pool::start(1);
        let scheduler = pool.scheduler.clone();
        let spawner = thread::spawn(move || (spawn(&scheduler, async {}), scheduler));
        pool.stop();
        let (racing, scheduler) = spawner.join().unwrap();
        assert!(racing.task().is_finished() && spawn(&scheduler, async {}).task().is_finished());
    });
}

#[test]
fn a_wake_against_closing_leaves_no_task_behind() {
    model(2, || {
        let pool = Pool::start(1);
        let (task, waker) = spawn_waiting(&pool.scheduler, Arc::new(AtomicBool::new(false)));
        let waking = thread::spawn(move || waker.wake());
        pool.stop();
        assert!(task.task().is_finished());
        waking.join().unwrap();
        assert!(join(task).unwrap_err().is_cancelled());
    });
}

#[test]
fn tasks_may_be_dropped_while_a_worker_is_still_running() {
    model(2, || {
        let pool = Pool::start(1);
        let (task, waker) = spawn_waiting(&pool.scheduler, Arc::new(AtomicBool::new(false)));
        waker.wake();
        // What each worker does as it stops, without waiting for the others.
        pool.scheduler.close();
        pool.scheduler.drop_tasks(&pool.scheduler.homes);
        pool.stop();
        assert!(join(task).unwrap_err().is_cancelled());
    });
}

#[test]
fn workers_that_sweep_only_their_own_homes_leave_no_task_that_first_waits_during_shutdown() {
    model(2, || {
        let pool = Pool::start(1);
        let (scheduler, task) =
            (pool.scheduler.clone(), spawn(&pool.scheduler, std::future::pending()));
        // The first to stop sweeps every home, perhaps in the middle of this task's first poll.
        scheduler.close();
        scheduler.drop_tasks(&scheduler.homes);
        pool.workers.into_iter().for_each(|worker| worker.join().unwrap());
        scheduler.drop_tasks(&scheduler.homes[..1]);
        assert!(task.task().is_finished());
    });
}

#[test]
fn a_task_queued_while_the_watchdog_is_called_off_is_still_watched() {
    for is_in_slot in [true, false] {
        model(3, move || {
            let multi = Arc::new(Multi::new(2, Arc::new(Driver::new(1)), Tuning::default()));
            multi.idle.start_deferring(&multi.driver, &multi.locals[0]);
            let watcher = thread::spawn({
                let multi = multi.clone();
                move || multi.idle.rewind_watchdog(&multi.driver, &multi.locals)
            });
            let (local, task) = (&multi.locals[0], task(async {}).0);
            if is_in_slot {
                local.push_next(task)
            } else {
                local.push_back(task)
            }
            multi.before_poll(local);
            watcher.join().unwrap();
            assert!(local.is_deferring.load(Relaxed) && local.take_one().is_some());
        });
    }
}
