//! The headline rows: polls that take microseconds, as those of a real service do.

use std::time::Duration;

use super::Figure::{Cost, CostOver, SpeedOver};
use super::{Entry, OURS, Point, Row, SERVICE, SIZES, Section, TOKIO, each};
use crate::contenders::{Contender, Smol, Tokio, Turnstile};
use crate::measure::Metric::{Batch, P90Latency, P99Latency};
use crate::measure::Sample;
use crate::setup::Setup;
use crate::workloads::batch::{self, Load};
use crate::workloads::{parallel, requests, timers};

const THREADS: &str = "two-threads";
const SLOTS: usize = 16;

/// An entry for each runtime, which calls the workload with the setup and these arguments.
macro_rules! runtimes {
    ($module:ident::$workload:ident $(, $argument:expr)*) => {
        Vec::from(each!(C in [Turnstile, Tokio, Smol] => {
            Entry::new(C::NAME, move |setup| $module::$workload::<C>(setup $(, $argument)*))
        }))
    };
}

fn with_threads(mut entries: Vec<Entry>, run: impl Fn(Setup) -> Sample + 'static) -> Vec<Entry> {
    entries.push(Entry::new(THREADS, run));
    entries
}

fn pipeline(micros: u32, slots: usize) -> Vec<Entry> {
    with_threads(runtimes!(parallel::pipeline, micros, slots), move |setup| {
        parallel::pipeline_on_threads(setup, micros, slots)
    })
}

fn fork(micros: u32) -> Vec<Entry> {
    with_threads(runtimes!(parallel::fork, micros), move |setup| {
        parallel::fork_on_threads(setup, micros)
    })
}

fn mutex(micros: u32) -> Vec<Entry> {
    with_threads(runtimes!(parallel::lock_then_work, micros), move |setup| {
        parallel::lock_then_work_on_threads(setup, micros)
    })
}

fn actor(micros: u32) -> Vec<Entry> {
    with_threads(runtimes!(parallel::actor, micros), move |setup| {
        parallel::actor_on_threads(setup, micros)
    })
}

fn after_slow(micros: u32) -> Vec<Entry> {
    runtimes!(requests::after_slow, micros)
}

fn beside_batch(micros: u32) -> Vec<Entry> {
    let load =
        Load { tasks_for_each_worker: 2, micros, spawns_pieces: false, percentile: P90Latency };
    runtimes!(batch::shared, load)
}

fn row(section: Section, name: &str, title: &str, entries: Vec<Entry>) -> Row {
    let row = Row::new(section, name, title, entries);
    row.target(CostOver(&[TOKIO, Smol::NAME]), 1.2, None).target(Cost(OURS, THREADS), 1.3, None)
}

pub fn headline() -> Vec<Row> {
    let rows = [
        ("pipeline", "two stages of 50 µs joined by a channel", pipeline(50, SLOTS)),
        ("one-slot", "two stages of 500 µs joined by one slot", pipeline(500, 1)),
        ("fork", "a task spawns half of 600 µs of work", fork(300)),
        ("mutex", "64 tasks take a mutex, then work for 100 µs", mutex(100)),
        ("actor", "64 clients ask one actor, then work for 5 µs", actor(5)),
        ("idle", "a request to an idle server", runtimes!(requests::idle)),
        ("after-slow", "a request just after one that takes 500 µs", after_slow(500)),
        ("batch", "a request beside batch work, 90th percentile", beside_batch(100)),
        ("connect", "connect, ask once and close", runtimes!(requests::connect)),
        ("timers", "processor time to fire each of 100,000 timers", runtimes!(timers::fire)),
        ("ticks", "share of a core for 2,000 tasks that tick at 10 Hz", runtimes!(timers::tick)),
    ];
    rows.map(|(name, title, entries)| row(SERVICE, name, title, entries)).into()
}

/// The same workloads with other lengths of work, so that no threshold can be fitted to one.
pub fn sizes(smoke: bool) -> Vec<Row> {
    type Entries = fn(u32) -> Vec<Entry>;
    const CURVES: [(&str, Entries); 6] = [
        ("pipeline", |micros| pipeline(micros, SLOTS)),
        ("fork", fork),
        ("mutex", mutex),
        ("actor", actor),
        ("after-slow", after_slow),
        ("batch", beside_batch),
    ];
    let sizes: &[u32] = if smoke { &[5, 30] } else { &[5, 30, 200, 1000] };

    let mut rows = Vec::new();
    for (curve, entries) in CURVES {
        for &micros in sizes {
            let (name, title) = (format!("{curve}/{micros}us"), format!("{curve}, {micros} µs"));
            let mut row = row(SIZES, &name, &title, entries(micros));
            row.about.point = Some(Point { curve, axis: "µs of work", at: micros as usize });
            row.budget = Some(Duration::from_secs(1));
            rows.push(row);
        }
    }
    rows
}

/// High requests among low batch tasks, against what people do without priorities.
pub fn priorities() -> Vec<Row> {
    const SECTION: Section = Section { name: "priority", title: "Priorities" };
    const ALL_NORMAL: &str = "turnstile-all-normal";

    let row = |name: &str, title: &str, tasks_for_each_worker, spawns_pieces| {
        let load =
            Load { tasks_for_each_worker, micros: 100, spawns_pieces, percentile: P99Latency };
        let entries = [
            Entry::new(OURS, move |setup| batch::prioritised(setup, load)),
            Entry::new(ALL_NORMAL, move |setup| batch::shared::<Turnstile>(setup, load)),
            Entry::new(TOKIO, move |setup| batch::shared::<Tokio>(setup, load)),
            Entry::new("two-tokios", move |setup| batch::apart::<Tokio>(setup, load)),
        ];
        Row::new(SECTION, name, title, entries).target(Cost(OURS, TOKIO), 0.5, None).target_on(
            Batch,
            SpeedOver(&[TOKIO]),
            0.9,
            None,
        )
    };
    vec![
        row("yielding", "16 tasks for each worker yield after each piece", 16, false),
        row("spawned", "16 tasks for each worker spawn each piece", 16, true).target(
            Cost(OURS, ALL_NORMAL),
            0.5,
            None,
        ),
    ]
}
