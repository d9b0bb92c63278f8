//! A seeded stress test of everything at once, on 1, 2 and 8 workers, without priorities and with.
//! On Linux it runs again with 64 workers on one core, beside a busy loop and a thread of the lowest
//! priority that uses the same locks and channels.
//!
//! ```text
//! TURNSTILE_SOAK_SECONDS=1200 TURNSTILE_SOAK_SEED=7 \
//!     cargo test --release -p turnstile-runtime --test soak -- --nocapture
//! ```
//!
//! The seed fixes what each task tries to do. The system still decides how they interleave.
//!
//! It runs in rounds. In each, actors use one [`World`] while they are timed out, aborted and made
//! to panic. When they have all ended, the world's books must balance.
#![cfg(not(turnstile_loom))]

#[expect(unsafe_code, reason = "an allocator")]
#[path = "../process/allocator.rs"]
mod allocator;

#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "std has no calls for cores and niceness")]
#[path = "../process/cores.rs"]
mod cores;

mod actor;
mod locks;
mod messages;
mod world;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, thread};

use fastrand::Rng;
use runtime::task::LocalSet;
use runtime::{Builder, Handle};

use allocator::LIVE_BYTES;
use world::{Tally, World};

/// A round takes a fraction of a second, so one that takes this long has hung.
const PATIENCE: Duration = Duration::from_secs(120);

/// What queues and tables may keep, beyond their size after the first round.
const HEAP_SLACK: usize = 256 * 1024;

/// What a worker's queues and timers may keep, from the round that first uses them.
const WORKER_SLACK: usize = 32 * 1024;

/// What inheritance's 512 shards may keep, each from the round that first uses it.
const INHERITANCE_SLACK: usize = 1024 * 1024;

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    env::var(name).map_or(default, parse)
}

#[derive(Clone, Copy)]
struct Setup {
    workers: usize,
    has_priorities: bool,
    /// Starts whatever else uses each round's world.
    beside: fn(&Arc<World>, Rng),
}

#[cfg(target_os = "linux")]
fn start_low_thread(world: &Arc<World>, mut rng: Rng) {
    let world = world.clone();
    thread::spawn(move || {
        cores::lower_priority();
        for _ in 0..100 {
            world.locks.use_one_blocking(&mut rng);
            world.messages.use_one_blocking();
        }
    });
}

fn soak(
    Setup { workers, has_priorities, beside }: Setup,
    duration: Duration,
    rng: &mut Rng,
    progress: &mpsc::Sender<Handle>,
) {
    let runtime = Builder::new_multi_thread()
        .worker_threads(workers)
        .thread_keep_alive(Duration::from_millis(5))
        .build()
        .unwrap();
    let (start, mut tally, mut rounds) = (Instant::now(), Tally::default(), 0);
    let (mut first_heap, mut peak_heap) = (None, 0);
    let slack =
        HEAP_SLACK + workers * WORKER_SLACK + if has_priorities { INHERITANCE_SLACK } else { 0 };
    while rounds < 8 || start.elapsed() < duration {
        progress.send(runtime.handle().clone()).unwrap();
        tally += LocalSet::new().block_on(&runtime, async {
            let world = World::open().await;
            beside(&world, rng.fork());
            actor::run_all(&world, has_priorities, rng).await;
            world.audit().await
        });
        rounds += 1;
        peak_heap = peak_heap.max(LIVE_BYTES.load(Relaxed));
        let first = *first_heap.get_or_insert(peak_heap);
        assert!(peak_heap <= first + slack, "the heap grew from {first} to {peak_heap} bytes");
    }
    let [first, peak, last] =
        [first_heap.unwrap(), peak_heap, LIVE_BYTES.load(Relaxed)].map(|bytes| bytes / 1024);
    let priorities = if has_priorities { "with" } else { "without" };
    println!(
        "{workers} workers {priorities} priorities, {rounds} rounds in {:.1?}: {tally}",
        start.elapsed()
    );
    println!("  heap between rounds: {first} KiB first, {peak} KiB at most, {last} KiB last");
    tally.assert_everything_happened();
}

#[test]
fn nothing_is_lost_stuck_or_leaked_under_a_mixed_load() {
    let (seconds, seed) = (setting("TURNSTILE_SOAK_SECONDS", 3), setting("TURNSTILE_SOAK_SEED", 1));
    println!("soaking for {seconds} s with TURNSTILE_SOAK_SEED={seed}");
    actor::record_unplanned_panics();
    let (progress, rounds) = mpsc::channel();
    let soaking = thread::spawn(move || {
        let mut rng = Rng::with_seed(seed);
        let (duration, beside) = (Duration::from_secs(seconds) / 7, |_: &_, _| ());
        for has_priorities in [false, true] {
            for workers in [1, 2, 8] {
                soak(Setup { workers, has_priorities, beside }, duration, &mut rng, &progress);
            }
        }
        #[cfg(target_os = "linux")]
        {
            cores::keep_to_one_core();
            let _busy = cores::Loop::busy();
            let crowded = Setup { workers: 64, has_priorities: true, beside: start_low_thread };
            soak(crowded, duration, &mut rng, &progress);
        }
    });
    let mut runtime = rounds.recv().unwrap();
    loop {
        match rounds.recv_timeout(PATIENCE) {
            Ok(next) => runtime = next,
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => panic!("a round has hung:\n{}", runtime.dump()),
        }
    }
    soaking.join().unwrap();
}
