//! Tells one waiter when to stop, and takes note of its steps and waits.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::histogram::Histogram;
use super::{Metric, Sample, nanos_each, processor_time};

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
    /// The steps that count towards the figures.
    fn measured_steps(&self) -> u64 {
        self.steps()
    }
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

/// An end of a [`Window`].
#[derive(Default)]
struct Mark {
    /// Nanoseconds since the start, or zero until it is reached.
    at: AtomicU64,
    processor: OnceLock<Duration>,
}

impl Mark {
    #[inline]
    fn at(&self) -> Option<Duration> {
        Some(self.at.load(Relaxed)).filter(|&at| at != 0).map(Duration::from_nanos)
    }

    fn reach(&self, now: Duration) {
        if self.at.compare_exchange(0, (now.as_nanos() as u64).max(1), Relaxed, Relaxed).is_ok() {
            self.processor.get_or_init(processor_time);
        }
    }

    fn read(&self) -> (Duration, Duration) {
        self.at().zip(self.processor.get().copied()).expect("waiters stop only after the window")
    }
}

/// The stretch of a round that is measured. It opens after a warm-up of half its length, in which
/// the first waiters to start have the field to themselves.
///
/// The waiters open and close it, since a timing thread might starve among thousands. Every step
/// reads it, so it is aligned.
#[derive(Default)]
#[repr(align(128))]
pub struct Window {
    length: Duration,
    started: OnceLock<Instant>,
    opened: Mark,
    closed: Mark,
    read_waits: Histogram,
    other_waits: Histogram,
}

impl Window {
    pub fn new(length: Duration) -> Self {
        Self { length, ..Self::default() }
    }

    pub fn start(&self) {
        self.started.get_or_init(Instant::now);
    }

    /// The figures, given how many steps finished while the window was open.
    pub fn sample(&self, steps: u64, steps_in_operation: u64) -> Sample {
        let (opened, closed) = (self.opened.read(), self.closed.read());
        let each = |total| nanos_each(total, steps) * steps_in_operation as f64;
        let mut sample = self.waits();
        sample.insert(Metric::Time, each(closed.0 - opened.0));
        sample.insert(Metric::Processor, each(closed.1.saturating_sub(opened.1)));
        sample
    }

    fn waits(&self) -> Sample {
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
    measured_steps: u64,
    until_timed: u8,
    asked: Instant,
    waited: f32,
    read: bool,
}

impl Stopwatch {
    pub fn new(window: Arc<Window>, waiter: usize) -> Self {
        let until_timed = (waiter % usize::from(TIMED_EVERY)) as u8;
        Self {
            window,
            steps: 0,
            measured_steps: 0,
            until_timed,
            asked: Instant::now(),
            waited: 0.0,
            read: false,
        }
    }

    #[cold]
    fn record(&self, opened: Option<Duration>) {
        let window = &self.window;
        let now = window.started.get().expect("waiters run only after the start").elapsed();
        let Some(opened) = opened else {
            if now >= window.length / 2 {
                window.opened.reach(now);
            }
            return;
        };
        // Waits that end after the window count too, or a starved waiter's would never be seen.
        let waits = if self.read { &window.read_waits } else { &window.other_waits };
        waits.record(self.waited);
        if now >= opened + window.length {
            window.closed.reach(now);
        }
    }
}

impl Meter for Stopwatch {
    #[inline]
    fn more(&self) -> bool {
        self.steps == 0 || self.window.closed.at().is_none()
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
        let opened = self.window.opened.at();
        self.measured_steps += u64::from(opened.is_some() && self.window.closed.at().is_none());
        if self.until_timed == 0 {
            self.record(opened);
            self.until_timed = TIMED_EVERY;
        }
        self.until_timed -= 1;
    }
    fn steps(&self) -> u64 {
        self.steps
    }
    fn measured_steps(&self) -> u64 {
        self.measured_steps
    }
}

/// Stops at a deadline, and times every wait so that the longest cannot be missed. That slows the
/// steps, so it says nothing about speed.
pub struct WorstWait {
    deadline: Instant,
    steps: u64,
    asked: Instant,
    longest: Duration,
    /// The longest wait of all the waiters, in nanoseconds.
    worst: Arc<AtomicU64>,
}

impl WorstWait {
    pub fn new(deadline: Instant, worst: Arc<AtomicU64>) -> Self {
        Self { deadline, steps: 0, asked: Instant::now(), longest: Duration::ZERO, worst }
    }
}

impl Meter for WorstWait {
    fn more(&self) -> bool {
        self.steps == 0 || self.asked < self.deadline
    }
    fn asking(&mut self) {
        self.asked = Instant::now();
    }
    fn granted(&mut self) {
        let waited = self.asked.elapsed();
        if waited > self.longest {
            self.longest = waited;
            self.worst.fetch_max(waited.as_nanos() as u64, Relaxed);
        }
    }
    fn granted_read(&mut self) {
        self.granted();
    }
    fn stepped(&mut self) {
        self.steps += 1;
    }
    fn steps(&self) -> u64 {
        self.steps
    }
}
