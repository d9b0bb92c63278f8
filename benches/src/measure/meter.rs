//! Tells one waiter when to stop, and takes note of its steps and waits.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::histogram::Histogram;
use super::{Metric, Sample};

pub trait Meter: Send + 'static {
    /// Whether to take another step. True at least until the first step is done.
    fn more(&self) -> bool;
    /// The waiter is about to wait.
    fn asking(&mut self) {}
    /// The wait is over.
    fn granted(&mut self) {}
    /// The wait is over, and it was for a read lock.
    fn granted_read(&mut self) {}
    /// The step is done, and the waiter holds nothing.
    fn stepped(&mut self);
    fn steps(&self) -> u64;
}

/// Stops after a number of steps, and reads no clock.
pub struct Quota {
    steps: u64,
    limit: u64,
}

impl Quota {
    pub fn new(limit: u64) -> Self {
        Self { steps: 0, limit }
    }
}

impl Meter for Quota {
    #[inline]
    fn more(&self) -> bool {
        self.steps < self.limit
    }
    #[inline]
    fn stepped(&mut self) {
        self.steps += 1;
    }
    fn steps(&self) -> u64 {
        self.steps
    }
}

/// What the stopwatches of one round share. Aligned, since every step reads `closed`.
#[derive(Default)]
#[repr(align(128))]
pub struct Window {
    closes: OnceLock<Instant>,
    closed: AtomicBool,
    read_waits: Histogram,
    other_waits: Histogram,
}

impl Window {
    pub fn open_for(&self, length: Duration) {
        self.closes.set(Instant::now() + length).expect("a window opens once");
    }

    pub fn waits(&self) -> Sample {
        let (reads, others) = (&self.read_waits, &self.other_waits);
        let p99_read = Histogram::quantile(&[reads], 0.99);
        let waits = [
            (Metric::MedianWait, Histogram::quantile(&[reads, others], 0.5)),
            (Metric::P99Wait, Histogram::quantile(&[reads, others], 0.99)),
            (Metric::P99ReadWait, p99_read),
            (Metric::P99WriteWait, p99_read.and(Histogram::quantile(&[others], 0.99))),
        ];
        waits.into_iter().filter_map(|(metric, nanos)| Some((metric, nanos?))).collect()
    }
}

/// Reading the clock costs more than a free lock, so one step in this many is timed. It is prime, so
/// that it does not fall in with a workload's own period.
const TIMED_EVERY: u8 = 17;

/// Stops when its window closes, and times a share of the waits.
pub struct Stopwatch {
    window: Arc<Window>,
    steps: u64,
    until_timed: u8,
    asked: Instant,
    waited: f32,
    read: bool,
}

impl Stopwatch {
    pub fn new(window: Arc<Window>, waiter: usize) -> Self {
        let until_timed = (waiter % usize::from(TIMED_EVERY)) as u8;
        Self { window, steps: 0, until_timed, asked: Instant::now(), waited: 0.0, read: false }
    }

    #[cold]
    fn record(&mut self) {
        let window = &self.window;
        let waits = if self.read { &window.read_waits } else { &window.other_waits };
        waits.record(self.waited);
        // The waiters close the window, since a timing thread might starve among thousands.
        if window.closes.get().is_some_and(|closes| self.asked >= *closes) {
            window.closed.store(true, Relaxed);
        }
    }
}

impl Meter for Stopwatch {
    #[inline]
    fn more(&self) -> bool {
        self.steps == 0 || !self.window.closed.load(Relaxed)
    }
    #[inline]
    fn asking(&mut self) {
        if self.until_timed == 0 {
            self.asked = Instant::now();
        }
    }
    #[inline]
    fn granted(&mut self) {
        if self.until_timed == 0 {
            self.waited = self.asked.elapsed().as_nanos() as f32;
            self.read = false;
        }
    }
    #[inline]
    fn granted_read(&mut self) {
        self.granted();
        self.read = true;
    }
    #[inline]
    fn stepped(&mut self) {
        self.steps += 1;
        if self.until_timed == 0 {
            self.record();
            self.until_timed = TIMED_EVERY;
        }
        self.until_timed -= 1;
    }
    fn steps(&self) -> u64 {
        self.steps
    }
}
