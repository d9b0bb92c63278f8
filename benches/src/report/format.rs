//! Figures as text.

use crate::measure::Metric;

impl Metric {
    pub fn label(self) -> &'static str {
        match self {
            Self::Time => "time each",
            Self::Delay => "delay",
            Self::Latency => "median latency",
            Self::P99Latency => "p99 latency",
            Self::P999Latency => "p99.9 latency",
            Self::Switches => "context switches each",
            Self::SystemCalls => "system calls each",
            Self::Offered => "sent a second",
            Self::P90Latency => "p90 latency",
            Self::Load => "share of a core",
            Self::Batch => "batch piece",
            Self::Processor => "processor time each",
            Self::MedianWait => "median wait",
            Self::P99Wait => "p99 wait",
            Self::P99ReadWait => "p99 read wait",
            Self::P99WriteWait => "p99 write wait",
            Self::WorstWait => "worst wait",
            Self::Fairness => "fairness",
            Self::Memory => "memory each",
        }
    }
}

/// Three significant digits, in the largest of `units` that fits. Each is 1,000 of the one before.
pub fn in_units(mut value: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        value /= 1000.0;
        unit += 1;
    }
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}{}", units[unit])
}

pub fn quantity(metric: Metric, value: f64) -> String {
    match metric {
        Metric::Fairness | Metric::SystemCalls => format!("{value:.2}"),
        Metric::Switches => format!("{value:.3}"),
        Metric::Offered => in_units(value, &["", " k", " M"]),
        Metric::Load => in_units(value * 100.0, &["%"]),
        Metric::Memory => in_units(value, &[" B", " kB", " MB"]),
        _ => in_units(value, &[" ns", " µs", " ms", " s"]),
    }
}

pub fn times(ratio: f64) -> String {
    if ratio < 0.0995 { format!("1/{:.0}", ratio.recip()) } else { in_units(ratio, &["×"]) }
}
