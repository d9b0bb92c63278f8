//! loom models of the ring, and of parking against waking.
//!
//! A task that is lost is never freed, and one that is taken twice races with itself. loom fails
//! on either, and on a thread that sleeps for ever.

use std::future::poll_fn;
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

use loom::cell::Cell;
use loom::sync::atomic::AtomicBool;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread::{self, JoinHandle};

use super::Multi;
use super::ring::{self, CAPACITY, Owner, Ring};
use crate::driver::Driver;
use crate::scheduler::{Flavor, Scheduler};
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

fn thief(ring: &Arc<Ring>, attempts: usize) -> JoinHandle<()> {
    let ring = ring.clone();
    thread::spawn(move || {
        (0..attempts).for_each(|_| _ = ring.steal_half(Runnable::run_to_completion))
    })
}

fn drain(owner: &Owner) {
    std::iter::from_fn(|| owner.pop()).for_each(Runnable::run_to_completion);
}

#[test]
fn a_ring_that_wraps_under_a_thief_gives_out_each_task_once() {
    model(3, || {
        let ((owner, ring), log) = (ring::new(), Log::default());
        let thief = thief(&ring, 2);
        for number in 0..=CAPACITY {
            assert!(owner.push(log.task(number)).is_ok());
            if number > 0 {
                owner.pop().into_iter().for_each(Runnable::run_to_completion);
            }
        }
        drain(&owner);
        thief.join().unwrap();
        log.assert_each_ran_once(CAPACITY + 1);
    });
}

#[test]
fn a_thief_takes_nothing_from_a_ring_that_its_owner_has_emptied() {
    model(3, || {
        let ((owner, ring), log) = (ring::new(), Log::default());
        let thief = thief(&ring, 1);
        assert!(owner.push(log.task(0)).is_ok());
        drain(&owner);
        thief.join().unwrap();
        assert!(owner.push(log.task(1)).is_ok());
        drain(&owner);
        log.assert_each_ran_once(2);
    });
}

#[test]
fn two_thieves_never_take_the_same_task() {
    model(3, || {
        let ((owner, ring), log) = (ring::new(), Log::default());
        let thieves = [thief(&ring, 1), thief(&ring, 1)];
        assert!(owner.push(log.task(0)).is_ok());
        thieves.into_iter().for_each(|thief| thief.join().unwrap());
        assert!(owner.push(log.task(1)).is_ok());
        drain(&owner);
        log.assert_each_ran_once(2);
    });
}

/// loom never lets a load see a later store, which is how a cell that was reused too soon would
/// show. So this checks the order itself, with a plain cell in place of the thief's read.
#[test]
fn a_cell_is_reused_only_after_the_thief_has_read_it() {
    model(3, || {
        let ((owner, ring), log) = (ring::new(), Log::default());
        (0..CAPACITY).for_each(|number| assert!(owner.push(log.task(number)).is_ok()));
        let read = std::rc::Rc::new(Cell::new(false));
        let thief = thread::spawn({
            let read = read.clone();
            move || {
                read.set(true);
                ring.steal_half(Runnable::run_to_completion);
            }
        });
        // Left to itself, loom does not try the thief first.
        thread::yield_now();
        match owner.push(log.task(CAPACITY)) {
            Ok(()) => assert!(read.get()),
            Err(task) => task.run_to_completion(),
        }
        thief.join().unwrap();
        drain(&owner);
        log.assert_each_ran_once(CAPACITY + 1);
    });
}

#[test]
fn the_run_next_slot_gives_out_each_task_once() {
    for owner_competes in [false, true] {
        model(3, move || {
            let ((owner, ring), log) = (ring::new(), Log::default());
            let run =
                |task: Option<Runnable>| task.into_iter().for_each(Runnable::run_to_completion);
            let thief = thread::spawn(move || run(ring.take_next()));
            (0..2).for_each(|number| run(owner.replace_next(log.task(number))));
            if owner_competes {
                run(owner.ring().take_next());
            }
            thief.join().unwrap();
            run(owner.ring().take_next());
            log.assert_each_ran_once(2);
        });
    }
}

/// Workers, and the preemptions that can be afforded with that many. With none, loom still tries
/// each thread wherever one blocks, and each stale value of a hint.
const POOLS: [(usize, usize); 2] = [(1, 2), (2, 0)];

/// The real scheduler and its workers. With no watchdog, nothing makes up for a lost wake.
struct Pool {
    scheduler: Arc<Scheduler>,
    workers: Vec<JoinHandle<()>>,
}

impl Pool {
    fn start(workers: usize) -> Self {
        let (multi, workers) = Multi::new(workers, Arc::new(Driver::sealed()), None);
        let scheduler = Arc::new(Scheduler::multi(multi));
        let workers = workers.into_iter().map(|worker| {
            let scheduler = scheduler.clone();
            thread::spawn(move || worker.run(multi_of(&scheduler), &scheduler.homes))
        });
        Self { workers: workers.collect(), scheduler }
    }

    /// Stops in just one order. Closing has models of its own, and would multiply the others.
    fn finish(self) {
        loom::stop_exploring();
        self.stop();
    }

    fn stop(self) {
        self.scheduler.close();
        self.workers.into_iter().for_each(|worker| worker.join().unwrap());
        while !self.scheduler.drop_tasks() {
            thread::yield_now();
        }
    }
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
        if joiner.watch(cx.waker()) { Poll::Pending } else { Poll::Ready(()) }
    }));
    joiner.take_result().unwrap()
}

/// Spawns a task that waits for `flag`, and returns its waker once it has been polled.
fn spawn_waiting(scheduler: &Scheduler, flag: Arc<AtomicBool>) -> (Joiner<()>, Waker) {
    let (export, waker) = loom::sync::mpsc::channel();
    let mut export = Some(export);
    let future = poll_fn(move |cx| {
        let poll = if flag.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending };
        export.take().into_iter().for_each(|export| export.send(cx.waker().clone()).unwrap());
        poll
    });
    (spawn(scheduler, future), waker.recv().unwrap())
}

#[test]
fn spawns_from_outside_wake_a_parking_worker() {
    for (workers, preemptions) in POOLS {
        model(preemptions, move || {
            let pool = Pool::start(workers);
            let tasks = [(); 2].map(|()| spawn(&pool.scheduler, async {}));
            tasks.into_iter().for_each(|task| join(task).unwrap());
            pool.finish();
        });
    }
}

#[test]
fn a_wake_from_outside_wakes_a_parking_worker() {
    for (workers, preemptions) in POOLS {
        model(preemptions, move || {
            let (pool, flag) = (Pool::start(workers), Arc::new(AtomicBool::new(false)));
            let (task, waker) = spawn_waiting(&pool.scheduler, flag.clone());
            flag.store(true, Relaxed);
            waker.wake();
            join(task).unwrap();
            pool.finish();
        });
    }
}

/// Spawns a task that spawns `children` more. The last of them to run sends a message.
fn spawn_family(pool: &Pool, children: usize) -> loom::sync::mpsc::Receiver<()> {
    let (scheduler, (done, is_done)) = (pool.scheduler.clone(), loom::sync::mpsc::channel());
    spawn(&pool.scheduler, async move {
        for share in std::iter::repeat_n(Arc::new(done), children) {
            spawn(&scheduler, async {
                Arc::into_inner(share).into_iter().for_each(|done| done.send(()).unwrap());
            });
        }
    });
    is_done
}

#[test]
fn a_worker_that_overflows_as_it_is_evacuated_loses_no_task() {
    model(2, || {
        let pool = Pool::start(1);
        // One for the slot, and one too many for the ring.
        let (all_ran, multi) = (spawn_family(&pool, CAPACITY + 2), multi_of(&pool.scheduler));
        // What the watchdog does to a worker that seems to have stalled.
        multi.evacuate(&multi.remotes[0].ring);
        multi.wake_sleeper();
        all_ran.recv().unwrap();
        pool.finish();
    });
}

#[test]
fn two_spawns_get_a_worker_each_if_the_first_blocks() {
    model(0, || {
        let (pool, (ran, has_run)) = (Pool::start(2), loom::sync::mpsc::channel());
        // Both fall asleep. The one that is then woken must wake the other, since no spawn will.
        (0..2).for_each(|_| thread::yield_now());
        let blocked = spawn(&pool.scheduler, async move { has_run.recv().unwrap() });
        spawn(&pool.scheduler, async move { ran.send(()).unwrap() });
        join(blocked).unwrap();
        pool.finish();
    });
}

#[test]
fn closing_stops_parking_workers() {
    model(3, || Pool::start(2).stop());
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
        pool.scheduler.drop_tasks();
        pool.stop();
        assert!(join(task).unwrap_err().is_cancelled());
    });
}
