//! The figures, and the forms in which they are published.

mod charts;
mod tables;
mod targets;

use std::error::Error;
use std::fs;
use std::time::Instant;

use serde::Serialize;

pub use tables::row_text;

use crate::measure::{Metric, Sample, nanos_each, proc_field, quantile};
use crate::options::Options;
use crate::rows::About;
use crate::workloads::work;

/// A row that has run.
#[derive(Serialize)]
pub struct Record {
    #[serde(flatten)]
    pub about: About,
    pub cells: Vec<Cell>,
    /// The share of processor time that a hypervisor took while the row ran.
    pub stolen: Option<f64>,
}

/// One contender's rounds of one row.
#[derive(Serialize)]
pub struct Cell {
    pub contender: &'static str,
    pub samples: Vec<Sample>,
    pub stop: Option<Stop>,
}

/// Why a cell has no figures.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    OutOfTime,
    /// The contender had already stopped at a smaller size.
    Skipped,
    Failed,
}

impl Cell {
    /// The rounds that finished before one that did not are the lucky ones, and do not count.
    fn quantile(&self, metric: Metric, fraction: f64) -> Option<f64> {
        let mut values: Vec<_> =
            self.samples.iter().filter_map(|s| s.get(&metric).copied()).collect();
        (self.stop.is_none() && !values.is_empty()).then(|| quantile(&mut values, fraction))
    }

    fn median(&self, metric: Metric) -> Option<f64> {
        self.quantile(metric, 0.5)
    }

    /// Half the interquartile range, as a share of the median.
    fn spread(&self, metric: Metric) -> Option<f64> {
        let range = self.quantile(metric, 0.75)? - self.quantile(metric, 0.25)?;
        (self.samples.len() >= 3).then_some(range / 2.0 / self.median(metric)?)
    }
}

impl Record {
    pub fn cell(&self, contender: &str) -> Option<&Cell> {
        self.cells.iter().find(|cell| cell.contender == contender)
    }

    /// The metric by which contenders are compared. Less is better.
    fn metric(&self) -> Metric {
        metrics(std::slice::from_ref(self)).first().copied().unwrap_or(Metric::Time)
    }

    fn cost(&self, contender: &str) -> Option<f64> {
        self.cell(contender)?.median(self.metric())
    }

    /// How many times better `contender` is than `other`.
    fn speed(&self, contender: &str, other: &str) -> Option<f64> {
        Some(self.cost(other)? / self.cost(contender)?)
    }
}

fn cells(records: &[Record]) -> impl Iterator<Item = &Cell> {
    records.iter().flat_map(|record| &record.cells)
}

fn metrics(records: &[Record]) -> Vec<Metric> {
    let all = cells(records).flat_map(|cell| &cell.samples).flat_map(Sample::keys);
    all.copied().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// In order of first appearance.
fn contenders(records: &[Record]) -> Vec<&'static str> {
    let mut seen = std::collections::HashSet::new();
    cells(records).map(|cell| cell.contender).filter(|name| seen.insert(*name)).collect()
}

fn sections(records: &[Record]) -> impl Iterator<Item = &[Record]> {
    records.chunk_by(|a, b| a.about.section == b.about.section)
}

fn conditions(options: &Options) -> String {
    const UNITS: u32 = 1000;
    let time_work = |_| {
        let started = Instant::now();
        work(UNITS);
        nanos_each(started.elapsed(), UNITS.into())
    };
    let work = quantile(&mut [(); 9].map(time_work), 0.5);
    let processor = proc_field("/proc/cpuinfo", "model name");
    let processor = processor.as_deref().unwrap_or(std::env::consts::ARCH);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let build = if cfg!(debug_assertions) { "debug" } else { "release" };
    let setup = options.setup();
    format!(
        "{processor}, {cores} cores, {}; {build} build, {} workers, scale {}. \
         One unit of work takes {work:.0} ns.",
        std::env::consts::OS,
        setup.workers,
        setup.scale,
    )
}

/// Prints the verdicts, and writes the tables, the JSON and the charts.
pub fn publish(records: &[Record], options: &Options) -> Result<(), Box<dyn Error>> {
    let (conditions, verdicts) = (conditions(options), targets::judge(records));
    if options.smoke {
        let checked = cells(records).filter(|cell| cell.stop.is_none()).count();
        println!("{checked} cells in {} rows checked their results.", records.len());
    } else {
        println!("{}\n{conditions}", tables::verdicts_text(&verdicts));
    }

    let folder = options.output();
    let json = serde_json::json!({
        "conditions": conditions,
        "units": "nanoseconds and bytes",
        "targets": verdicts,
        "rows": records,
    });
    let mut files = charts::draw(records)?;
    files.push(("results.json".to_owned(), serde_json::to_string(&json)?));
    files.push(("results.md".to_owned(), tables::markdown(&conditions, records, &verdicts)));
    let written = fs::create_dir_all(&folder).and_then(|()| {
        files.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))
    });
    written.map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
    println!("Tables, JSON and charts are in {}", folder.canonicalize()?.display());
    Ok(())
}
