//! Every queued task runs within a bounded number of turns, under any mix of spawns, wakes and yields.

use std::future::poll_fn;
use std::sync::{Arc, Condvar, Mutex};
use std::task::{Poll, Waker};

use fastrand::Rng;
use runtime::sync::oneshot;
use runtime::task::{JoinSet, yield_now};
use runtime::{Builder, spawn, worker_index};

use crate::support::*;

/// So few that no task is held back as part of a batch.
const MAX_TASKS: usize = 120;

/// A worker gives its queue at least one turn in this many. The rest go to the task that was woken
/// last.
const STREAK: usize = 10;

/// How many turns a worker may get ahead of one that is awake. Without that, one that the system
/// has suspended could be passed any number of times.
const LEAD: usize = 64;

/// How likely a task is to do each thing in a turn, in percent.
#[derive(Clone, Copy, Debug)]
struct Mix {
    wake_one: u8,
    wake_all: u8,
    spawn: u8,
    /// Otherwise it waits.
    yields: u8,
}

struct State {
    rng: Rng,
    turn: usize,
    /// For each task, the turn since which it has been queued, or the waker that it waits for.
    tasks: Vec<Option<Result<usize, Waker>>>,
    longest_wait: usize,
    /// The turns that each worker has had, unless it sleeps.
    workers: Vec<Option<usize>>,
    done: Option<oneshot::Sender<()>>,
}

struct World {
    state: Mutex<State>,
    changed: Condvar,
    mix: Mix,
    turns: usize,
}

impl World {
    fn set_awake(&self, awake: bool) {
        let mut state = self.state.lock().unwrap();
        let level = state.workers.iter().flatten().copied().max().unwrap_or(0);
        state.workers[worker_index().unwrap()] = awake.then_some(level);
        self.changed.notify_all();
    }

    fn start(self: &Arc<Self>, state: &mut State, task: usize) {
        state.tasks[task] = Some(Ok(state.turn));
        let world = self.clone();
        spawn(poll_fn(move |cx| world.take_turn(task, cx.waker())));
    }

    fn take_turn(self: &Arc<Self>, task: usize, waker: &Waker) -> Poll<()> {
        let (worker, mut state) = (worker_index().unwrap(), self.state.lock().unwrap());
        let taken = *state.workers[worker].get_or_insert(0);
        let is_ahead = |state: &mut State| {
            state.done.is_some() && state.workers.iter().flatten().any(|other| other + LEAD < taken)
        };
        state = self.changed.wait_while(state, is_ahead).unwrap();
        self.changed.notify_all();
        if state.done.is_none() {
            return Poll::Ready(());
        }
        let Some(Ok(queued_at)) = state.tasks[task].take() else { panic!("it was not woken") };
        state.longest_wait = state.longest_wait.max(state.turn - queued_at);
        (state.turn, state.workers[worker]) = (state.turn + 1, Some(taken + 1));
        if state.turn == self.turns {
            state.done.take().unwrap().send(()).unwrap();
        }
        self.act(&mut state, task, waker)
    }

    /// Task 0 keeps the rest going. The last few end after one turn, and can be spawned again.
    fn act(self: &Arc<Self>, state: &mut State, task: usize, waker: &Waker) -> Poll<()> {
        let Mix { wake_one, wake_all, spawn, yields } = self.mix;
        let [wakes_one, wakes_all, spawns, yields] =
            [wake_one, wake_all, spawn, yields].map(|percent| state.rng.u8(..100) < percent);
        let other = state.rng.usize(..MAX_TASKS);
        let woken = if wakes_all { 0..MAX_TASKS } else { other..other + usize::from(wakes_one) };
        for entry in &mut state.tasks[woken] {
            if let Some(Err(waker)) = entry.take_if(|entry| entry.is_err()) {
                *entry = Some(Ok(state.turn));
                waker.wake();
            }
        }
        if spawns && other != task && state.tasks[other].is_none() {
            self.start(state, other);
        }
        if task >= MAX_TASKS - 20 {
            return Poll::Ready(());
        }
        state.tasks[task] = Some(if yields || task == 0 {
            waker.wake_by_ref();
            Ok(state.turn)
        } else {
            Err(waker.clone())
        });
        Poll::Pending
    }
}

fn assert_waits_are_bounded(mut builder: Builder, workers: usize, seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let mut percent = || *rng.choice(&[0, 3, 50, 100]).unwrap();
    let mix = Mix { wake_one: percent(), wake_all: percent(), spawn: percent(), yields: percent() };
    let bound = workers * (STREAK * MAX_TASKS + 2 * LEAD);
    let (done, is_done) = oneshot::channel();
    let state = Mutex::new(State {
        rng,
        turn: 0,
        tasks: vec![None; MAX_TASKS],
        longest_wait: 0,
        workers: vec![None; workers],
        done: Some(done),
    });
    let world = Arc::new(World { state, changed: Condvar::new(), mix, turns: 2 * bound });
    let (parks, unparks, starter) = (world.clone(), world.clone(), world.clone());
    builder.on_thread_park(move || parks.set_awake(false));
    builder.on_thread_unpark(move || unparks.set_awake(true));
    let runtime = builder.diagnostics(false).build().unwrap();
    runtime.spawn(async move {
        let mut state = starter.state.lock().unwrap();
        (0..MAX_TASKS).for_each(|task| starter.start(&mut state, task));
    });
    runtime.block_on(is_done).unwrap();

    let state = world.state.lock().unwrap();
    let unserved = state.tasks.iter().flatten().flatten().map(|queued_at| state.turn - queued_at);
    let longest = unserved.fold(state.longest_wait, usize::max);
    drop(state);
    assert!(longest <= bound, "seed {seed}, {workers} workers, {mix:?}: {longest} > {bound} turns");
}

#[test]
fn every_queued_task_runs_within_a_bounded_number_of_turns() {
    for seed in 0..24 {
        guarded(move || {
            assert_waits_are_bounded(Builder::new_current_thread(), 1, seed);
            for workers in [1, 2 + seed as usize % 2] {
                let mut builder = Builder::new_multi_thread();
                builder.worker_threads(workers);
                assert_waits_are_bounded(builder, workers, seed);
            }
        });
    }
}

#[test]
fn after_a_yield_the_tasks_that_were_queued_go_first() {
    for (runtime, tasks) in [(single(), 60), (multi(1), 128), (multi(1), 2)] {
        let log = Arc::new(Mutex::new(Vec::new()));
        let steps = |task| {
            let log = log.clone();
            async move {
                for _ in 0..30 {
                    log.lock().unwrap().push(task);
                    yield_now().await;
                }
            }
        };
        let all = Vec::from_iter((0..tasks).map(steps));
        runtime
            .block_on(runtime.spawn(async { JoinSet::from_iter(all).join_all().await }))
            .unwrap();
        let mut log = log.lock().unwrap();
        if runtime.handle().runtime_flavor() == runtime::RuntimeFlavor::CurrentThread {
            // There, those that yield at about the same time change places.
            log.chunks_mut(tasks).for_each(<[_]>::sort);
        }
        assert!(log.iter().copied().eq((0..30).flat_map(|_| 0..tasks)));
    }
}

#[test]
fn a_slow_task_that_yields_does_not_run_again_alone_while_its_sibling_is_blocked() {
    guarded(|| {
        let (runtime, (release, released)) = (multi(2), std::sync::mpsc::channel::<()>());
        let (blocks, has_blocked) = oneshot::channel();
        runtime.spawn(async move { (blocks.send(()), released.recv()) });
        runtime.block_on(has_blocked).unwrap();
        let slow = runtime.spawn(async {
            for _ in 0..3 {
                let queued = spawn(async {});
                std::thread::sleep(15 * MS);
                yield_now().await;
                assert!(queued.is_finished());
            }
        });
        runtime.block_on(slow).unwrap();
        drop(release);
    });
}
