//! Durations from many threads, to within about 3%, in fixed memory.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A bucket's number is the top of an `f32`: the exponent and four bits of the fraction.
const DROPPED_BITS: u32 = f32::MANTISSA_DIGITS - 1 - 4;
const BUCKETS: usize = 1 << (31 - DROPPED_BITS);

pub struct Histogram(Box<[AtomicU64]>);

impl Default for Histogram {
    fn default() -> Self {
        Self((0..BUCKETS).map(|_| AtomicU64::new(0)).collect())
    }
}

impl Histogram {
    pub fn record(&self, nanos: f32) {
        self.0[(nanos.to_bits() >> DROPPED_BITS) as usize].fetch_add(1, Relaxed);
    }

    /// The value below which `fraction` of everything in `parts` lies, if they hold anything.
    pub fn quantile(parts: &[&Self], fraction: f64) -> Option<f64> {
        let count = |bucket: usize| parts.iter().map(|p| p.0[bucket].load(Relaxed)).sum::<u64>();
        let total: u64 = (0..BUCKETS).map(count).sum();
        let rank = ((total as f64 * fraction).ceil() as u64).max(1);
        let mut seen = 0;
        let bucket = (0..BUCKETS).find(|&bucket| {
            seen += count(bucket);
            seen >= rank
        })?;
        let middle = (bucket as u32) << DROPPED_BITS | 1 << (DROPPED_BITS - 1);
        Some(f32::from_bits(middle).into())
    }
}

#[test]
fn quantiles_of_several_histograms_are_close_to_the_truth() {
    let (low, high) = (Histogram::default(), Histogram::default());
    assert_eq!(Histogram::quantile(&[&low, &high], 0.5), None);
    for nanos in 1..=5000 {
        low.record(nanos as f32);
        high.record((nanos + 5000) as f32);
    }
    for (fraction, truth) in [(0.5, 5000.0), (0.99, 9900.0)] {
        let found = Histogram::quantile(&[&low, &high], fraction).unwrap();
        assert!((found / truth - 1.0).abs() < 0.032, "{found} for {truth}");
    }
}
