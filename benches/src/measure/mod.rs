//! What is measured, and the instruments.

pub mod crew;
mod gate;
#[expect(unsafe_code, reason = "a global allocator is an unsafe trait")]
pub mod heap;
mod histogram;
pub mod meter;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

pub use gate::on_core;

/// Times are in nanoseconds and sizes in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    /// Wall-clock time for each operation: the inverse of throughput.
    Time,
    /// How long after its due time something ran.
    Delay,
    /// The median time from a request to its reply.
    Latency,
    P90Latency,
    P99Latency,
    P999Latency,
    /// Processor time for each operation, of every thread but a client outside the runtime.
    Processor,
    /// Processor time as a share of one core.
    Load,
    /// Wall-clock time for each piece of the batch work that runs beside what is measured.
    Batch,
    /// For each request.
    Switches,
    /// For each request.
    SystemCalls,
    /// Requests sent in a second.
    Offered,
    MedianWait,
    P99Wait,
    P99ReadWait,
    P99WriteWait,
    WorstWait,
    /// Jain's index of the waiters' operation counts: 1 if all are equal, 1/n if one did them all.
    Fairness,
    /// For each waiter.
    Memory,
}

impl Metric {
    /// The latencies, and the share of requests that each one covers.
    pub const PERCENTILES: [(Self, f64); 4] = [
        (Self::Latency, 0.5),
        (Self::P90Latency, 0.9),
        (Self::P99Latency, 0.99),
        (Self::P999Latency, 0.999),
    ];
}

/// The figures from one round. The first is the one by which contenders are compared.
pub type Sample = BTreeMap<Metric, f64>;

pub fn nanos_each(total: Duration, operations: u64) -> f64 {
    total.as_nanos() as f64 / operations as f64
}

/// The sample of a round that measures only its speed.
pub fn time_each(total: Duration, operations: u64) -> Sample {
    [(Metric::Time, nanos_each(total, operations))].into()
}

/// Interpolates between the two nearest of `values`, which must not be empty.
pub fn quantile(values: &mut [f64], fraction: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let rank = (values.len() - 1) as f64 * fraction;
    let (below, above) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
    below + (above - below) * rank.fract()
}

/// User and system time of all this process's threads so far.
pub fn processor_time() -> Duration {
    read_clock(ClockId::ProcessCPUTime)
}

fn read_clock(clock: ClockId) -> Duration {
    clock_gettime(clock).try_into().expect("processor time is not negative")
}

/// Wall-clock and processor time since a start. It is read on the thread that started it.
pub struct Usage {
    started: Instant,
    process: Duration,
    thread: Duration,
}

impl Usage {
    pub fn start() -> Self {
        let thread = read_clock(ClockId::ThreadCPUTime);
        Self { started: Instant::now(), process: processor_time(), thread }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn processor(&self) -> Duration {
        processor_time() - self.process
    }

    pub fn of_other_threads(&self) -> Duration {
        self.processor().saturating_sub(read_clock(ClockId::ThreadCPUTime) - self.thread)
    }

    /// How many cores were busy, on average.
    pub fn load(&self) -> f64 {
        self.processor().div_duration_f64(self.elapsed())
    }

    pub fn for_each(&self, operations: u64) -> Sample {
        let totals = [(Metric::Time, self.elapsed()), (Metric::Processor, self.processor())];
        totals.map(|(metric, total)| (metric, nanos_each(total, operations))).into()
    }
}

/// The value of `key` in a file of `key: value` lines, where the system has that file.
pub fn proc_field(path: impl AsRef<Path>, key: &str) -> Option<String> {
    let text = std::fs::read_to_string(path).ok()?;
    let (_, value) = text.lines().find(|line| line.starts_with(key))?.split_once(':')?;
    Some(value.trim().to_owned())
}

/// How long the machine's cores have had work to do, and how much of that a hypervisor took.
pub struct Ticks {
    wanted: u64,
    stolen: u64,
}

impl Ticks {
    pub fn now() -> Option<Self> {
        let text = std::fs::read_to_string("/proc/stat").ok()?;
        let fields = text.lines().next()?.split_whitespace().filter_map(|field| field.parse().ok());
        let [user, nice, system, _idle, _io, irq, soft_irq, stolen, ..] =
            fields.collect::<Vec<u64>>()[..]
        else {
            return None;
        };
        Some(Self { wanted: user + nice + system + irq + soft_irq + stolen, stolen })
    }

    pub fn share_stolen_since(&self) -> Option<f64> {
        let now = Self::now()?;
        let wanted = now.wanted.checked_sub(self.wanted).filter(|&ticks| ticks >= 20)?;
        Some(now.stolen.saturating_sub(self.stolen) as f64 / wanted as f64)
    }
}

/// Resident heap and stacks, in bytes. What the kernel keeps for each thread is not included.
fn resident_memory() -> Option<f64> {
    let size = proc_field("/proc/self/smaps_rollup", "Anonymous")?;
    Some(size.strip_suffix(" kB")?.parse::<f64>().ok()? * 1024.0)
}

#[test]
fn quantiles_interpolate_over_unsorted_values() {
    assert_eq!(quantile(&mut [9.0, 1.0, 5.0], 0.5), 5.0);
    assert_eq!(quantile(&mut [9.0, 1.0, 5.0], 0.25), 3.0);
    assert_eq!(quantile(&mut [7.0], 0.75), 7.0);
}
