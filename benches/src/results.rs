//! The figures of a run, which can be saved, and read back together with those of other runs.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;
use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::measure::{Metric, Sample, nanos_each, proc_field, quantile};
use crate::rows::{About, Row};
use crate::setup::Setup;
use crate::workloads::work;

pub struct Results {
    pub conditions: Conditions,
    pub records: Vec<Record>,
}

#[derive(Serialize, Deserialize)]
pub struct Conditions {
    /// What runs must have in common if they are to be reported together.
    setting: String,
    /// Nanoseconds for one unit of work.
    work: f64,
}

/// A row and its figures.
#[derive(Clone, Serialize)]
pub struct Record {
    #[serde(flatten)]
    pub about: About,
    pub cells: Vec<Cell>,
    /// The share of processor time that a hypervisor took while the row ran.
    pub stolen: Option<f64>,
}

/// One contender's rounds of one row.
#[derive(Clone, Serialize, Deserialize)]
pub struct Cell {
    pub contender: String,
    pub samples: Vec<Sample>,
    pub stop: Option<Stop>,
}

/// Why a cell has no figures.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    OutOfTime,
    /// The contender had already stopped at a smaller size.
    Skipped,
    Failed,
}

impl Conditions {
    pub fn here(setup: Setup) -> Self {
        const UNITS: u32 = 1000;
        let time_work = |()| {
            let started = Instant::now();
            work(UNITS);
            nanos_each(started.elapsed(), UNITS.into())
        };
        let processor = proc_field("/proc/cpuinfo", "model name");
        let processor = processor.as_deref().unwrap_or(std::env::consts::ARCH);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let build = if cfg!(debug_assertions) { "debug" } else { "release" };
        let (system, Setup { workers, scale, .. }) = (std::env::consts::OS, setup);
        Self {
            setting: format!(
                "{processor}, {cores} cores, {system}; {build} build, {workers} workers, scale {scale}"
            ),
            work: quantile(&mut [(); 9].map(time_work), 0.5),
        }
    }
}

impl fmt::Display for Conditions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}. One unit of work takes {:.0} ns.", self.setting, self.work)
    }
}

/// What is read back from a `results.json`. Titles and targets come from the rows as they are now.
#[derive(Deserialize)]
struct SavedRun {
    run: Conditions,
    rows: Vec<SavedRow>,
}

#[derive(Deserialize)]
struct SavedRow {
    name: String,
    cells: Vec<Cell>,
    stolen: Option<f64>,
}

impl Results {
    /// Reads the runs saved in these files, or in these folders.
    pub fn load(paths: &[PathBuf], rows: Vec<Row>) -> Result<Self, String> {
        let read = |path: &PathBuf| {
            let file = if path.is_dir() { path.join("results.json") } else { path.clone() };
            let text = fs::read_to_string(&file).map_err(|error| error.to_string());
            text.and_then(|text| serde_json::from_str(&text).map_err(|error| error.to_string()))
                .map_err(|error| format!("cannot read results from {}: {error}", file.display()))
        };
        Self::merge(paths.iter().map(read).collect::<Result<_, _>>()?, rows)
    }

    /// Each row comes whole from the last run that has it, since only contenders that took turns
    /// can be compared.
    fn merge(runs: Vec<SavedRun>, rows: Vec<Row>) -> Result<Self, String> {
        let setting = runs.first().ok_or("no run was named")?.run.setting.clone();
        if let Some(other) = runs.iter().find(|other| other.run.setting != setting) {
            return Err(format!("the runs do not compare:\n  {setting}\n  {}", other.run.setting));
        }
        let mut works: Vec<_> = runs.iter().map(|saved| saved.run.work).collect();
        let conditions = Conditions { setting, work: quantile(&mut works, 0.5) };

        let saved = runs.into_iter().flat_map(|run| run.rows);
        let mut saved: HashMap<_, _> = saved.map(|row| (row.name.clone(), row)).collect();
        let record = |Row { about, .. }| {
            let SavedRow { cells, stolen, .. } = saved.remove(&about.name)?;
            Some(Record { about, cells, stolen })
        };
        Ok(Self { conditions, records: rows.into_iter().filter_map(record).collect() })
    }

    pub fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "conditions": self.conditions.to_string(),
            "run": self.conditions,
            "units": "nanoseconds and bytes",
            "rows": self.records,
        })
    }
}

impl Cell {
    /// The rounds that finished before one that did not are the lucky ones, and do not count.
    fn quantile(&self, metric: Metric, fraction: f64) -> Option<f64> {
        let mut values: Vec<_> =
            self.samples.iter().filter_map(|s| s.get(&metric).copied()).collect();
        (self.stop.is_none() && !values.is_empty()).then(|| quantile(&mut values, fraction))
    }

    pub fn median(&self, metric: Metric) -> Option<f64> {
        self.quantile(metric, 0.5)
    }

    /// Half the interquartile range, as a share of the median.
    pub fn spread(&self, metric: Metric) -> Option<f64> {
        let range = self.quantile(metric, 0.75)? - self.quantile(metric, 0.25)?;
        let median = self.median(metric).filter(|&median| median > 0.0)?;
        (self.samples.len() >= 3).then_some(range / 2.0 / median)
    }
}

impl Record {
    pub fn cell(&self, contender: &str) -> Option<&Cell> {
        self.cells.iter().find(|cell| cell.contender == contender)
    }

    pub fn metrics(&self) -> Vec<Metric> {
        metrics(std::slice::from_ref(self))
    }

    /// The metric by which contenders are compared. Less is better.
    pub fn metric(&self) -> Metric {
        self.metrics().first().copied().unwrap_or(Metric::Time)
    }

    pub fn cost(&self, contender: &str) -> Option<f64> {
        self.cell(contender)?.median(self.metric())
    }

    /// How many times better `contender` is than `other`.
    pub fn speed(&self, contender: &str, other: &str) -> Option<f64> {
        self.speed_by(self.metric(), contender, other)
    }

    pub fn speed_by(&self, metric: Metric, contender: &str, other: &str) -> Option<f64> {
        Some(self.cell(other)?.median(metric)? / self.cell(contender)?.median(metric)?)
    }

    /// The share that a hypervisor took, if that is enough to cast doubt on the figures.
    pub fn noise(&self) -> Option<f64> {
        self.stolen.filter(|&share| share >= 0.1)
    }
}

pub fn cells(records: &[Record]) -> impl Iterator<Item = &Cell> {
    records.iter().flat_map(|record| &record.cells)
}

pub fn metrics(records: &[Record]) -> Vec<Metric> {
    let all = cells(records).flat_map(|cell| &cell.samples).flat_map(Sample::keys);
    all.copied().collect::<BTreeSet<_>>().into_iter().collect()
}

/// In order of first appearance.
pub fn contenders(records: &[Record]) -> Vec<&str> {
    let mut seen = HashSet::new();
    cells(records).map(|cell| cell.contender.as_str()).filter(|name| seen.insert(*name)).collect()
}

pub fn sections(records: &[Record]) -> impl Iterator<Item = &[Record]> {
    records.chunk_by(|a, b| a.about.section == b.about.section)
}

pub fn curves(section: &[Record]) -> impl Iterator<Item = &[Record]> {
    section.chunk_by(|a, b| a.about.shares_curve(&b.about))
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::rows::{self, OURS, TOKIO};

    /// The rows whose names start so, given each contender's time in the nth of them.
    pub fn results(prefix: &str, time: impl Fn(usize, &str) -> f64) -> Results {
        let rows = rows::all(false).into_iter().filter(|row| row.about.name.starts_with(prefix));
        let records = rows.enumerate().map(|(n, row)| {
            let cells = row.entries.iter().map(|entry| Cell {
                contender: entry.contender.to_owned(),
                samples: vec![[(Metric::Time, time(n, entry.contender))].into()],
                stop: None,
            });
            Record { cells: cells.collect(), about: row.about, stolen: None }
        });
        let conditions = Conditions { setting: "a machine".to_owned(), work: 100.0 };
        Results { conditions, records: records.collect() }
    }

    fn merge(runs: &[Results]) -> Result<Results, String> {
        let saved = runs.iter().map(|run| serde_json::from_value(run.to_json()).unwrap());
        Results::merge(saved.collect(), rows::all(false))
    }

    #[test]
    fn a_later_run_replaces_a_whole_row_and_leaves_the_others() {
        let mut again = results("free/semaphore", |_, _| 2.0);
        again.records[0].cells.retain(|cell| cell.contender == OURS);
        let runs = [results("free/", |_, _| 1.0), again, results("service/fork", |_, _| 3.0)];

        let merged = merge(&runs).unwrap();
        let found = merged.records.iter().map(|r| (&*r.about.name, r.cost(OURS), r.cost(TOKIO)));
        assert_eq!(
            found.collect::<Vec<_>>(),
            [
                ("service/fork", Some(3.0), Some(3.0)),
                ("free/mutex", Some(1.0), Some(1.0)),
                ("free/semaphore", Some(2.0), None),
                ("free/read", Some(1.0), Some(1.0)),
                ("free/channel", Some(1.0), Some(1.0)),
            ]
        );
    }

    #[test]
    fn runs_under_different_conditions_are_not_merged() {
        let mut runs = [results("free/", |_, _| 1.0), results("busy/", |_, _| 1.0)];
        runs[1].conditions.setting = "a debug build".to_owned();
        assert!(merge(&runs).err().unwrap().contains("a debug build"));
    }
}
