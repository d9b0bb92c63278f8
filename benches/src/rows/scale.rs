//! Costs at scale, beside tokio.

use super::Figure::Cost;
use super::{Entry, OURS, Row, Section, TOKIO};
use crate::workloads::scale::{Job, Step, cost_of, on_tokio, ours};

pub fn timers() -> Vec<Row> {
    const SECTION: Section = Section { name: "many-timers", title: "Many timers" };

    let far = |(name, step)| {
        let entries = [
            Entry::new(OURS, move |setup| ours::far_timers(setup, step)),
            Entry::new(TOKIO, move |setup| on_tokio::far_timers(setup, step)),
        ];
        let title = format!("processor time to {name} each of a million far timers");
        Row::new(SECTION, name, &title, entries).target(Cost(OURS, TOKIO), 1.0, None)
    };
    let mut rows = Vec::from(
        [("arm", Step::Arm), ("extend", Step::Extend), ("cancel", Step::Cancel)].map(far),
    );
    let entries = [Entry::new(OURS, ours::intervals), Entry::new(TOKIO, on_tokio::intervals)];
    let intervals =
        Row::new(SECTION, "intervals", "share of a core for 100 intervals of 1 ms", entries);
    rows.push(intervals.target(Cost(OURS, TOKIO), 1.25, None));
    rows
}

/// Each job at one size and at ten times that.
pub fn growth() -> Vec<Row> {
    const SECTION: Section = Section { name: "growth", title: "Ten times the job" };

    let jobs: [(&str, &str, u64, Job, Job); 8] = [
        ("tasks", "tasks", 20_000, ours::tasks, on_tokio::tasks),
        ("timers", "timers", 10_000, ours::timers, on_tokio::timers),
        ("sockets", "sockets", 80, ours::sockets, on_tokio::sockets),
        ("waiters", "waiters", 10_000, ours::waiters, on_tokio::waiters),
        ("local-sets", "`LocalSet`s", 2000, ours::local_sets, on_tokio::local_sets),
        ("runtimes", "runtimes", 1000, ours::runtimes, on_tokio::runtimes),
        ("workers", "workers", 8, ours::workers, on_tokio::workers),
        ("block-on", "`block_on` calls", 10_000, ours::block_on_calls, on_tokio::block_on_calls),
    ];
    let rows = |(name, things, small, our_job, tokios_job): (&str, &str, u64, Job, Job)| {
        [small, 10 * small].map(|size| {
            let entries = [(OURS, our_job), (TOKIO, tokios_job)].map(|(contender, job)| {
                Entry::new(contender, move |setup| cost_of(job, setup, size))
            });
            Row::new(SECTION, &format!("{name}/{size}"), &format!("{size} {things}"), entries)
        })
    };
    jobs.into_iter().flat_map(rows).collect()
}
