//! The tasks and threads that use the world, and the ways in which they are cut short.

use std::panic::{self, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;
use futures_lite::future::poll_once;
use runtime::sync::oneshot;
use runtime::task::{
    self, JoinError, JoinSet, Priority, block_in_place, spawn_blocking, yield_now,
};
use runtime::time::{Duration, Instant, sleep, timeout};
use runtime::{select, spawn};

use crate::world::{Event, World};

const ACTORS: usize = 48;
const STEPS: usize = 40;

/// The payload of a panic that is part of the test. It is thrown without calling the panic hook.
struct Planned;

/// What an actor may do.
#[derive(Clone, Copy)]
struct Part {
    /// It is in a `LocalSet`, and so must not block.
    is_local: bool,
    has_priorities: bool,
}

static PANICKED: AtomicBool = AtomicBool::new(false);

/// Makes a failed check fail the test, even in a task that nobody joins.
pub fn record_unplanned_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        PANICKED.store(true, Relaxed);
        report(info);
    }));
}

pub fn moment(rng: &mut Rng) -> Duration {
    Duration::from_micros(rng.u64(..300))
}

/// What an actor does while it holds something: mostly nothing, and now and then a panic.
pub async fn dawdle(rng: &mut Rng) {
    match rng.u16(..400) {
        0 => resume_unwind(Box::new(Planned)),
        1..20 => {
            let (start, span) = (Instant::now(), moment(rng));
            sleep(span).await;
            assert!(start.elapsed() >= span, "a timer was early");
        }
        20..200 => yield_now().await,
        _ => {}
    }
}

/// Joins a low task, which must inherit the joiner's priority.
async fn lend(own: Priority) {
    let (go, gate) = oneshot::channel();
    let borrower = async { gate.await.map(|()| task::priority()) };
    let mut borrower = task::Builder::new().priority(Priority::Low).spawn(borrower).unwrap();
    assert!(task::unconstrained(poll_once(&mut borrower)).await.is_none());
    go.send(()).unwrap();
    assert_eq!(borrower.await.unwrap(), Ok(own));
}

async fn operation(world: &Arc<World>, part: Part, rng: &mut Rng) {
    match rng.u8(..34) {
        0..18 => world.locks.use_one(rng).await,
        18..28 => world.messages.use_one(rng).await,
        28 => world.echo(rng).await,
        29 => {
            let (world, mut rng) = (world.clone(), rng.fork());
            let job = spawn_blocking(move || {
                world.locks.use_one_blocking(&mut rng);
                world.messages.use_one_blocking();
                world.count(Event::BlockingJob);
            });
            job.await.unwrap();
        }
        30 if !part.is_local => {
            block_in_place(|| world.locks.use_one_blocking(rng));
            world.count(Event::BlockedInPlace);
        }
        31 if part.has_priorities => lend(task::priority()).await,
        _ => {
            let (shared, mut rng) = (world.clone(), rng.fork());
            let child = spawn(async move { shared.locks.use_one(&mut rng).await });
            note_end(world, child.await);
        }
    }
}

async fn act(world: Arc<World>, part: Part, mut rng: Rng) {
    let mut own = Priority::Normal;
    for _ in 0..STEPS {
        if part.has_priorities && rng.u8(..4) == 0 {
            own = [Priority::Low, Priority::Normal, Priority::High][rng.usize(..3)];
            task::set_priority(own);
        }
        let (how, limit, mut rival) = (rng.u8(..8), moment(&mut rng), rng.fork());
        let operation = operation(&world, part, &mut rng);
        let finished = match how {
            0 => poll_once(operation).await.is_some(),
            1 => timeout(limit, operation).await.is_ok(),
            2 => select! { () = operation => true, () = dawdle(&mut rival) => false },
            // With no limit, so that a lost wake-up hangs the round.
            _ => {
                operation.await;
                true
            }
        };
        world.count(if finished { Event::Operation } else { Event::DroppedFuture });
        assert_eq!(task::priority(), own, "a task that holds nothing has kept a loan");
    }
    if part.is_local {
        world.count(Event::LocalActor);
    }
}

fn note_end(world: &World, result: Result<(), JoinError>) {
    match result.map_err(JoinError::try_into_panic) {
        Ok(()) => {}
        Err(Ok(panic)) if panic.is::<Planned>() => world.count(Event::Panic),
        Err(Ok(panic)) => resume_unwind(panic),
        Err(Err(_cancelled)) => world.count(Event::Abort),
    }
}

/// Runs a round's actors to their ends, and aborts some on the way. It runs in a `LocalSet`.
pub async fn run_all(world: &Arc<World>, has_priorities: bool, rng: &mut Rng) {
    let mut actors = JoinSet::new();
    let mut handles = Vec::from_iter((0..ACTORS).map(|number| {
        let part = Part { is_local: number % 6 == 0, has_priorities };
        let actor = act(world.clone(), part, rng.fork());
        if part.is_local { actors.spawn_local(actor) } else { actors.spawn(actor) }
    }));
    rng.shuffle(&mut handles);
    for victim in &handles[..ACTORS / 6] {
        victim.abort();
        sleep(moment(rng)).await;
    }
    while let Some(result) = actors.join_next().await {
        note_end(world, result);
    }
    // The children and jobs whose handles were dropped.
    while Arc::strong_count(world) > 1 {
        assert!(!PANICKED.load(Relaxed), "a check has failed");
        sleep(Duration::from_micros(200)).await;
    }
    assert!(!PANICKED.load(Relaxed), "a check has failed");
}
