//! Every source of work gets a turn within a bounded number, whatever the others do.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use runtime::io::{AsyncReadExt, AsyncWriteExt};
use runtime::sync::{mpsc, oneshot};
use runtime::task::{JoinSet, yield_now};
use runtime::time::sleep;
use runtime::{Handle, Runtime, spawn};

use crate::support::*;

/// The turns that a task in progress may wait for. A batch is twice as large.
const BOUND: usize = 3000;
const BATCH: usize = 2 * BOUND;

/// A worker looks for events by the clock, so a turn must last a while for a count to mean anything.
const SHORTEST_TURN: Duration = Duration::from_micros(2);

/// Turns do not count against a timer until the system has had this long to ring it.
const GRACE: Duration = Duration::from_millis(50);

/// How many endless loads there are of each kind.
#[derive(Clone, Copy, Debug)]
struct Mix {
    outside_spawns: usize,
    spawns: usize,
    batches: usize,
    yields: usize,
    wakes: usize,
    timers: usize,
    sockets: usize,
}

/// Counts the turns of the loads.
#[derive(Clone, Default)]
struct Turns {
    taken: Arc<AtomicUsize>,
    /// When a timer is overdue, and the turns that have been taken since.
    overdue: Arc<std::sync::Mutex<Option<(Instant, usize)>>>,
}

impl Turns {
    fn take(&self) {
        let start = Instant::now();
        self.taken.fetch_add(1, SeqCst);
        if let Some((since, turns)) = &mut *self.overdue.lock().unwrap() {
            *turns += usize::from(start > *since);
        }
        while start.elapsed() < SHORTEST_TURN {}
    }

    fn now(&self) -> usize {
        self.taken.load(SeqCst)
    }
}

fn on_another_thread<T: Send>(f: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(f).join().unwrap())
}

/// Each of these tasks spawns the next.
fn relay(turns: Turns) {
    spawn(async move {
        turns.take();
        relay(turns);
    });
}

/// The same, but each asks another thread to, and goes on until that has.
fn relay_from_outside(runtime: Handle, turns: Turns) {
    thread::spawn(move || {
        let mut _running = None;
        loop {
            let ((ask, asked), turns) = (std::sync::mpsc::channel(), turns.clone());
            runtime.spawn(async move {
                turns.take();
                let (answer, answered) = std::sync::mpsc::channel::<()>();
                let _ = (ask.send(answer), answered.recv());
            });
            _running = None;
            // A task that shutdown drops never asks.
            let Ok(answer) = asked.recv() else { return };
            _running = Some(answer);
        }
    });
}

fn repeat<S: Send + 'static, F>(turns: &Turns, mut state: S, step: fn(S) -> F)
where
    F: Future<Output = S> + Send + 'static,
{
    let turns = turns.clone();
    spawn(async move {
        loop {
            turns.take();
            state = step(state).await;
        }
    });
}

fn start(mix: Mix, turns: &Turns) {
    (0..mix.outside_spawns).for_each(|_| relay_from_outside(Handle::current(), turns.clone()));
    (0..mix.spawns).for_each(|_| relay(turns.clone()));
    (0..mix.yields).for_each(|_| repeat(turns, (), |()| yield_now()));
    (0..mix.timers).for_each(|_| repeat(turns, (), |()| sleep(Duration::from_micros(10))));
    for _ in 0..mix.batches {
        repeat(turns, turns.clone(), |turns| async {
            let tasks =
                std::iter::repeat_n(turns.clone(), BATCH).map(|turns| async move { turns.take() });
            JoinSet::from_iter(tasks).join_all().await;
            turns
        });
    }
    for _ in 0..mix.wakes {
        let ((ping, pings), (pong, pongs)) = (mpsc::channel(1), mpsc::channel(1));
        ping.try_send(()).unwrap();
        for ends in [(pings, pong), (pongs, ping)] {
            repeat(turns, ends, |(mut from, to)| async {
                let _ = (from.recv().await, to.send(()).await);
                (from, to)
            });
        }
    }
    for _ in 0..mix.sockets {
        repeat(turns, socket_pair(), |(mut near, mut far)| async {
            let _ = (near.write_all(b"!").await, far.read(&mut [0; 8]).await);
            (near, far)
        });
    }
}

/// The turns that a task in progress waits for each source.
async fn waits(turns: &Turns) -> [(&'static str, usize); 4] {
    let before = turns.now();
    yield_now().await;
    let yielding = turns.now() - before;

    let (mut near, mut far) = socket_pair();
    near.write_all(b"!").await.unwrap();
    let before = turns.now();
    far.read_exact(&mut [0]).await.unwrap();
    let socket = turns.now() - before;

    *turns.overdue.lock().unwrap() = Some((Instant::now() + MS + GRACE, 0));
    sleep(MS).await;
    let timer = turns.overdue.lock().unwrap().take().unwrap().1;

    let (sender, receiver) = oneshot::channel();
    let counter = turns.clone();
    thread::spawn(move || {
        thread::sleep(MS);
        let (report, sent_at) = std::sync::mpsc::channel();
        sender.send(sent_at).unwrap();
        report.send(counter.now())
    });
    let (sent_at, woken_at) = (receiver.await.unwrap(), turns.now());
    let outside = woken_at.saturating_sub(sent_at.recv().unwrap());

    [("a yield", yielding), ("a socket", socket), ("a timer", timer), ("an outside wake", outside)]
}

/// `bound` is absent where a worker could be suspended with a task in its hands.
fn assert_all_are_served(runtime: Runtime, mix: Mix, bound: Option<usize>) {
    println!("{runtime:?}, {mix:?}");
    let probe = runtime.spawn(async move {
        let turns = Turns::default();
        start(mix, &turns);
        for round in 0..3 {
            for (source, waited) in waits(&turns).await {
                assert!(
                    waited <= bound.unwrap_or(waited),
                    "round {round}: {source} took {waited} turns"
                );
            }
        }
        // A new task may wait for a batch that came before it, a part of which starts in each round.
        let (runtime, before) = (Handle::current(), turns.now());
        let new = [spawn(async {}), on_another_thread(|| runtime.spawn(async {}))];
        for task in new {
            task.await.unwrap();
        }
        let waited = turns.now() - before;
        assert!(
            waited <= bound.unwrap_or(waited) * (1 + mix.batches * BATCH / 32),
            "a spawn took {waited} turns"
        );
    });
    runtime.block_on(probe).unwrap();
}

#[test]
fn no_source_waits_beyond_its_bound_under_any_mix_of_the_others() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let mut some = |most| *rng.choice(&[0, 0, 1, most]).unwrap();
        let mix = Mix {
            outside_spawns: some(2),
            spawns: some(20),
            batches: some(1),
            yields: some(20),
            wakes: some(3),
            timers: some(20),
            sockets: some(10),
        };
        guarded(move || {
            // On one thread, tasks run strictly in the order that they became ready.
            assert_all_are_served(single(), mix, Some(BOUND + BATCH));
            assert_all_are_served(multi(1), mix, Some(BOUND));
            assert_all_are_served(multi(2), mix, None);
        });
    }
}

#[test]
fn a_worker_that_is_only_ever_one_outside_spawn_behind_serves_the_rest() {
    let none = Mix {
        outside_spawns: 0,
        spawns: 0,
        batches: 0,
        yields: 0,
        wakes: 0,
        timers: 0,
        sockets: 0,
    };
    guarded(move || {
        assert_all_are_served(multi(1), Mix { outside_spawns: 1, ..none }, Some(BOUND))
    });
}
