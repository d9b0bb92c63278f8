//! Who runs which workload, at what size, and against what target.

mod comparisons;
mod peers;
mod scale;
mod server;
mod services;
mod sweep;

use std::process::Command;
use std::time::Duration;

use serde::Serialize;

use crate::contenders::{Contender, Tokio, Turnstile};
use crate::measure::crew::{self, Shape, Workload};
use crate::measure::{Metric, Sample};
use crate::setup::Setup;

pub const OURS: &str = Turnstile::NAME;
pub const TOKIO: &str = Tokio::NAME;
const DIAGNOSTICS_ON: &str = "diagnostics-on";

/// Whether a contender is Turnstile in some form.
pub fn is_ours(contender: &str) -> bool {
    contender.starts_with(OURS) || contender == DIAGNOSTICS_ON
}

/// A group of rows that share a table.
#[derive(Clone, Copy, PartialEq)]
pub struct Section {
    pub name: &'static str,
    pub title: &'static str,
}

pub const SERVICE: Section = Section { name: "service", title: "Services" };
pub const SIZES: Section = Section { name: "sizes", title: "Services, from 5 µs to 1 ms of work" };
pub const AXUM: Section = Section { name: "axum", title: "An axum server under wrk" };
pub const OPEN_LOOP: Section =
    Section { name: "open-loop", title: "axum's latency at a share of tokio's capacity" };
pub const FREE: Section = Section { name: "free", title: "Free: one task takes and releases" };
pub const BUSY: Section = Section { name: "busy", title: "Busy: tasks compete" };
pub const RUNTIME: Section = Section { name: "runtime", title: "Runtime" };

/// What the reports need to know about a row.
#[derive(Clone, Serialize)]
pub struct About {
    #[serde(skip)]
    pub section: Section,
    pub name: String,
    pub title: String,
    /// The contender to which the others are compared.
    pub baseline: &'static str,
    pub point: Option<Point>,
    #[serde(skip)]
    pub targets: Vec<Target>,
}

impl About {
    /// Whether both rows are on one curve of a sweep.
    pub fn shares_curve(&self, other: &Self) -> bool {
        let curve = |about: &Self| about.point.as_ref().map(|point| point.curve);
        self.section == other.section && curve(self).is_some() && curve(self) == curve(other)
    }
}

/// A row's place in a sweep.
#[derive(Clone, Serialize)]
pub struct Point {
    pub curve: &'static str,
    pub axis: &'static str,
    pub at: usize,
}

pub struct Row {
    pub about: About,
    pub entries: Vec<Entry>,
    /// Runs each round in a fresh process, which is ended if it takes longer than this.
    pub isolated: Option<Duration>,
    /// A contender gets no more rounds once it has taken this long, unless `--rounds` asks for them.
    pub budget: Option<Duration>,
    /// Whether each contender starts with a short round that does not count.
    pub warms_up: bool,
    pub needs: &'static [Need],
}

/// Gets something ready for a row, or says why the row must be skipped.
pub type Need = fn(smoke: bool) -> Result<(), String>;

fn wrk_is_installed(_: bool) -> Result<(), String> {
    let output = Command::new("wrk").arg("--version").output();
    output.map(drop).map_err(|_| "wrk is not installed".to_owned())
}

pub struct Entry {
    pub contender: &'static str,
    pub run: Box<dyn Fn(Setup) -> Sample>,
}

impl Entry {
    fn new(contender: &'static str, run: impl Fn(Setup) -> Sample + 'static) -> Self {
        Self { contender, run: Box::new(run) }
    }

    fn counted<W: Workload>(contender: &'static str, shape: Shape, steps: u64) -> Self {
        Self::new(contender, move |setup| crew::counted::<W>(setup, shape, steps))
    }

    fn with_setup(self, change: impl Fn(Setup) -> Setup + 'static) -> Self {
        Self::new(self.contender, move |setup| (self.run)(change(setup)))
    }

    fn with_diagnostics(self) -> Self {
        self.named(DIAGNOSTICS_ON).with_setup(|setup| Setup { diagnostics: true, ..setup })
    }

    fn named(self, contender: &'static str) -> Self {
        Self { contender, ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Target {
    pub figure: Figure,
    /// `None` for the one by which the row is compared.
    pub metric: Option<Metric>,
    pub bound: Option<f64>,
    pub aim: Option<f64>,
}

/// Speeds must reach their bound, and the others must stay within it.
#[derive(Clone, Copy)]
pub enum Figure {
    /// How many times as fast we are as the fastest of these.
    SpeedOver(&'static [&'static str]),
    /// Our cost as a multiple of the cheapest of these.
    CostOver(&'static [&'static str]),
    /// The first one's cost as a multiple of the second's.
    Cost(&'static str, &'static str),
    /// Our own figure.
    Absolute,
}

impl Row {
    fn new(section: Section, name: &str, title: &str, entries: impl Into<Vec<Entry>>) -> Self {
        let (name, title) = (format!("{}/{name}", section.name), title.to_owned());
        let about = About { section, name, title, baseline: TOKIO, point: None, targets: vec![] };
        Self {
            about,
            entries: entries.into(),
            isolated: None,
            budget: None,
            warms_up: true,
            needs: &[],
        }
    }

    fn and(mut self, entries: impl IntoIterator<Item = Entry>) -> Self {
        self.entries.extend(entries);
        self
    }

    fn against(mut self, baseline: &'static str) -> Self {
        self.about.baseline = baseline;
        self
    }

    fn target(
        mut self,
        figure: Figure,
        bound: impl Into<Option<f64>>,
        aim: impl Into<Option<f64>>,
    ) -> Self {
        self.about.targets.push(Target {
            figure,
            metric: None,
            bound: bound.into(),
            aim: aim.into(),
        });
        self
    }

    fn target_on(
        mut self,
        metric: Metric,
        figure: Figure,
        bound: impl Into<Option<f64>>,
        aim: impl Into<Option<f64>>,
    ) -> Self {
        let (metric, bound, aim) = (Some(metric), bound.into(), aim.into());
        self.about.targets.push(Target { figure, metric, bound, aim });
        self
    }

    /// Removes an entry, for another section to build on.
    fn take(&mut self, contender: &str) -> Entry {
        let position = self.entries.iter().position(|entry| entry.contender == contender);
        self.entries.remove(position.expect("the contender runs this row"))
    }
}

/// One [`Entry`] for each contender, with `C` standing for the contender's type.
macro_rules! each {
    ($C:ident in [$($contender:ty),+] => $entry:expr) => {
        [$({
            type $C = $contender;
            $entry
        }),+]
    };
}
use each;

pub fn all(smoke: bool) -> Vec<Row> {
    let sections = [
        services::headline(),
        services::sizes(smoke),
        server::under_wrk(),
        server::system_calls(),
        server::open_loop(),
        services::priorities(),
        comparisons::cost_of_priorities(),
        peers::free(),
        peers::busy(),
        peers::runtime(),
        scale::timers(),
        scale::growth(),
        comparisons::diagnostics(),
        comparisons::adaptive(),
        comparisons::primitives(),
        comparisons::policies(),
        comparisons::hyper(),
        comparisons::dump(),
        comparisons::explorer(),
        comparisons::workers(),
        sweep::all(smoke),
    ];
    sections.into_iter().flatten().collect()
}

/// How many rows a section has when none is filtered out.
pub fn count_in(section: Section) -> usize {
    all(false).iter().filter(|row| row.about.section == section).count()
}
