//! A seeded stress test of everything at once, on 1, 2 and 8 workers, without priorities and with.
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

mod actor;
mod locks;
mod messages;
mod world;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, thread};

use fastrand::Rng;
use runtime::Builder;
use runtime::task::LocalSet;

use allocator::LIVE_BYTES;
use world::{Tally, World};

/// A round takes a fraction of a second, so one that takes this long has hung.
const PATIENCE: Duration = Duration::from_secs(120);

/// What queues and tables may keep, beyond their size after the first round.
const HEAP_SLACK: usize = 256 * 1024;

/// What inheritance's 512 shards may keep, each from the round that first uses it.
const INHERITANCE_SLACK: usize = 1024 * 1024;

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    env::var(name).map_or(default, parse)
}

fn soak(
    (workers, has_priorities): (usize, bool),
    duration: Duration,
    rng: &mut Rng,
    progress: &mpsc::Sender<()>,
) {
    let runtime = Builder::new_multi_thread()
        .worker_threads(workers)
        .thread_keep_alive(Duration::from_millis(5))
        .build()
        .unwrap();
    let (start, mut tally, mut rounds) = (Instant::now(), Tally::default(), 0);
    let (mut first_heap, mut peak_heap) = (None, 0);
    let slack = HEAP_SLACK + if has_priorities { INHERITANCE_SLACK } else { 0 };
    while rounds < 8 || start.elapsed() < duration {
        tally += LocalSet::new().block_on(&runtime, async {
            let world = World::open().await;
            actor::run_all(&world, has_priorities, rng).await;
            world.audit().await
        });
        rounds += 1;
        peak_heap = peak_heap.max(LIVE_BYTES.load(Relaxed));
        let first = *first_heap.get_or_insert(peak_heap);
        assert!(peak_heap <= first + slack, "the heap grew from {first} to {peak_heap} bytes");
        progress.send(()).unwrap();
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
        for setup in [false, true].into_iter().flat_map(|with| [(1, with), (2, with), (8, with)]) {
            soak(setup, Duration::from_secs(seconds) / 6, &mut rng, &progress);
        }
    });
    let ended = std::iter::repeat_with(|| rounds.recv_timeout(PATIENCE)).find_map(Result::err);
    assert_eq!(ended, Some(RecvTimeoutError::Disconnected), "a round has hung");
    soaking.join().unwrap();
}
