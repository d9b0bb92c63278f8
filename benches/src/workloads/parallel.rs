//! Work of a realistic length, which is done soonest on every core at once.
//!
//! Each workload has a twin on two spinning threads, which shows what the cores can do.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};
use std::{hint, thread};

use super::tasks::fork_join;
use super::work_micros;
use crate::contenders::{Contender, Executor, HasChannel, Mutex};
use crate::measure::{Sample, Usage, on_core};
use crate::setup::Setup;

/// Linux may leave a shorter burst on one core, even for plain threads.
const ROUND: Duration = Duration::from_millis(400);
const TASKS: u64 = 64;
/// How long [`lock_then_work`] holds its mutex.
const HOLD_MICROS: u32 = 1;

/// When a round stops starting operations.
#[derive(Clone, Copy)]
struct Deadline(Instant);

impl Deadline {
    fn of_round(setup: Setup) -> Self {
        Self(Instant::now() + ROUND.mul_f64(setup.scale))
    }

    /// 0, 1, 2 and so on until the time is up, and at least the 0.
    fn turns(self) -> impl Iterator<Item = u64> {
        (0..).take_while(move |&turn| turn == 0 || Instant::now() < self.0)
    }
}

/// Times `round`, which runs as a task and returns how many operations it did.
fn on_tasks<E: Executor, F>(setup: Setup, round: impl FnOnce(Deadline) -> F) -> Sample
where
    F: Future<Output = u64> + Send + 'static,
{
    E::run(setup, async {
        let usage = Usage::start();
        let operations = E::spawn(round(Deadline::of_round(setup))).await;
        usage.for_each(operations)
    })
}

/// Times two threads, which start on a core each and return how many operations they finished.
fn on_two_threads(
    setup: Setup,
    first: impl FnOnce(Deadline) -> u64 + Send,
    second: impl FnOnce(Deadline) -> u64 + Send,
) -> Sample {
    let (usage, deadline) = (Usage::start(), Deadline::of_round(setup));
    let operations = thread::scope(|scope| {
        let first = scope.spawn(|| on_core(Some(0), || first(deadline)));
        let second = scope.spawn(|| on_core(Some(1), || second(deadline)));
        [first, second].map(|thread| thread.join().expect("the thread runs to its end"))
    });
    usage.for_each(operations.iter().sum())
}

async fn send<C: HasChannel>(sender: &C::Sender, message: u64) {
    assert!(C::send(sender, message).await.is_ok(), "the receiver left early");
}

async fn receive<C: HasChannel>(receiver: &mut C::Receiver) -> Option<u64> {
    C::receive(receiver).await.into_iter().next()
}

/// Two stages joined by a channel. An operation is an item, on which each stage works for `micros`.
pub fn pipeline<C: HasChannel>(setup: Setup, micros: u32, slots: usize) -> Sample {
    on_tasks::<C::Executor, _>(setup, |deadline| async move {
        let (sender, mut receiver) = C::channel(slots);
        let second = C::Executor::spawn(async move {
            let mut received = 0;
            while let Some(item) = receive::<C>(&mut receiver).await {
                assert_eq!(item, received, "an item is out of order");
                work_micros(micros);
                received += 1;
            }
            received
        });
        let mut sent = 0;
        for item in deadline.turns() {
            work_micros(micros);
            send::<C>(&sender, item).await;
            sent += 1;
        }
        drop(sender);
        assert_eq!(second.await, sent, "an item was lost");
        sent
    })
}

/// A task spawns `micros` of work, does as much itself, and joins.
pub fn fork<E: Executor>(setup: Setup, micros: u32) -> Sample {
    on_tasks::<E, _>(setup, |deadline| async move {
        let mut joined = 0;
        for turn in deadline.turns() {
            let half = E::spawn(async move {
                work_micros(micros);
                turn
            });
            work_micros(micros);
            assert_eq!(half.await, turn, "a task's result is wrong");
            joined += 1;
        }
        joined
    })
}

fn increment_slowly(count: &mut u64) {
    let before = *count;
    work_micros(HOLD_MICROS);
    *count = before + 1;
}

/// Tasks take a mutex briefly, then work for `micros`.
pub fn lock_then_work<C: Contender>(setup: Setup, micros: u32) -> Sample {
    on_tasks::<C::Executor, _>(setup, |deadline| async move {
        let count = Arc::new(C::Mutex::new(0));
        let steps = fork_join::<C::Executor, _>(TASKS, |_| {
            let count = count.clone();
            async move {
                let mut steps = 0;
                for _ in deadline.turns() {
                    increment_slowly(&mut *count.lock().await);
                    work_micros(micros);
                    steps += 1;
                }
                steps
            }
        })
        .await;
        assert_eq!(*count.lock().await, steps, "an increment was lost");
        steps
    })
}

/// Clients ask one actor for the next ticket, then work for `micros`.
pub fn actor<C: HasChannel>(setup: Setup, micros: u32) -> Sample {
    on_tasks::<C::Executor, _>(setup, |deadline| async move {
        let (requests, mut inbox) = C::channel(TASKS as usize);
        let (replies, mut answers): (Vec<_>, Vec<_>) = (0..TASKS).map(|_| C::channel(1)).unzip();
        let actor = C::Executor::spawn(async move {
            let mut tickets = 0;
            while let Some(client) = receive::<C>(&mut inbox).await {
                tickets += 1;
                send::<C>(&replies[client as usize], tickets).await;
            }
            tickets
        });

        answers.reverse();
        let asked = fork_join::<C::Executor, _>(TASKS, move |client| {
            let requests = requests.clone();
            let mut answers = answers.pop().expect("there is a channel for each client");
            async move {
                let (mut asked, mut last) = (0, None);
                for _ in deadline.turns() {
                    send::<C>(&requests, client).await;
                    let ticket = receive::<C>(&mut answers).await;
                    assert!(ticket > last, "the actor's tickets do not rise");
                    work_micros(micros);
                    (asked, last) = (asked + 1, ticket);
                }
                asked
            }
        })
        .await;
        assert_eq!(actor.await, asked, "a request was lost");
        asked
    })
}

/// How far one thread has got, for another to spin on.
#[derive(Default)]
#[repr(align(128))]
struct Progress(AtomicU64);

impl Progress {
    /// Set beside the count once it will rise no more.
    const ENDED: u64 = 1 << 63;

    fn advance(&self) {
        self.0.fetch_add(1, Release);
    }

    fn end(&self) {
        self.0.fetch_or(Self::ENDED, Release);
    }

    /// Waits for the count to reach `goal`, and says whether it did.
    fn reaches(&self, goal: u64) -> bool {
        let mut spins = 0u32;
        loop {
            let state = self.0.load(Acquire);
            let reached = state & !Self::ENDED >= goal;
            if reached || state & Self::ENDED != 0 {
                return reached;
            }
            spins = spins.wrapping_add(1);
            // The other thread may need this core.
            if spins.is_multiple_of(1024) { thread::yield_now() } else { hint::spin_loop() }
        }
    }
}

/// The twin of [`pipeline`].
pub fn pipeline_on_threads(setup: Setup, micros: u32, slots: usize) -> Sample {
    let (sent, received) = (Progress::default(), Progress::default());
    let first = |deadline: Deadline| {
        for item in deadline.turns() {
            work_micros(micros);
            received.reaches((item + 1).saturating_sub(slots as u64));
            sent.advance();
        }
        sent.end();
        0
    };
    let second = |_| {
        let mut items = 0;
        while sent.reaches(items + 1) {
            received.advance();
            work_micros(micros);
            items += 1;
        }
        items
    };
    let sample = on_two_threads(setup, first, second);
    assert_eq!(sent.0.into_inner(), received.0.into_inner() | Progress::ENDED, "an item was lost");
    sample
}

/// The twin of [`fork`].
pub fn fork_on_threads(setup: Setup, micros: u32) -> Sample {
    let (forked, done) = (Progress::default(), Progress::default());
    let parent = |deadline: Deadline| {
        for turn in deadline.turns() {
            forked.advance();
            work_micros(micros);
            assert!(done.reaches(turn + 1), "the helper left early");
        }
        forked.end();
        0
    };
    let helper = |_| {
        let mut halves = 0;
        while forked.reaches(halves + 1) {
            work_micros(micros);
            done.advance();
            halves += 1;
        }
        done.end();
        halves
    };
    on_two_threads(setup, parent, helper)
}

/// The twin of [`lock_then_work`].
pub fn lock_then_work_on_threads(setup: Setup, micros: u32) -> Sample {
    update_then_work(setup, increment_slowly, micros)
}

/// The twin of [`actor`]. Threads have no use for the actor, and take their own tickets.
pub fn actor_on_threads(setup: Setup, micros: u32) -> Sample {
    update_then_work(setup, |tickets| *tickets += 1, micros)
}

fn update_then_work(setup: Setup, increment: fn(&mut u64), micros: u32) -> Sample {
    let (count, total) = (std::sync::Mutex::new(0), AtomicU64::new(0));
    let thread = |deadline: Deadline| {
        let mut steps = 0;
        for _ in deadline.turns() {
            loop {
                match count.try_lock() {
                    Ok(mut count) => break increment(&mut count),
                    Err(_) => hint::spin_loop(),
                }
            }
            work_micros(micros);
            steps += 1;
        }
        total.fetch_add(steps, Release);
        steps
    };
    let sample = on_two_threads(setup, thread, thread);
    assert_eq!(count.into_inner().ok(), Some(total.into_inner()), "an increment was lost");
    sample
}
