//! Turnstile against itself, and under other conditions.

use std::time::Duration;

use sync::Policy;

use super::Figure::{Absolute, Cost, SpeedOver};
use super::sweep::HOLDS;
use super::{
    DIAGNOSTICS_ON, Entry, OURS, Point, Row, Section, TOKIO, each, peers, wrk_is_installed,
};
use crate::contenders::{
    Contender, ParkingLot, Ranked, Smol, Std, Threads, Tokio, Turnstile, TurnstileAdaptive,
};
use crate::measure::crew::{self, Shape, Workload};
use crate::measure::{Metric, Sample};
use crate::setup::Setup;
use crate::workloads::buffer::{BoundedBuffer, Hoare, Mesa, SemaphoreBuffer, ThreadMesa};
use crate::workloads::free::one_mutex_loop;
use crate::workloads::locks::{Counter, DelegatedCounter, ReadersWriters};
use crate::workloads::tasks::yields;
use crate::workloads::{dump, explore, network};

fn short_name(row: &Row) -> &str {
    &row.about.name[row.about.section.name.len() + 1..]
}

pub fn diagnostics() -> Vec<Row> {
    const SECTION: Section = Section { name: "diagnostics", title: "The cost of diagnostics" };
    const NO_HOOK: &str = "no-hook";

    let entries = [
        Entry::new(OURS, one_mutex_loop::<Turnstile>),
        Entry::new(NO_HOOK, one_mutex_loop::<Threads>),
    ];
    let title = "free mutex, with diagnostics off and with no executor hook";
    let off = Row::new(SECTION, "off", title, entries).against(NO_HOOK);
    let mut rows = vec![off.target(Cost(OURS, NO_HOOK), 1.03, None)];

    for (mut off, mut on) in peers::busy().into_iter().zip(peers::busy()) {
        let entries = [off.take(OURS), on.take(OURS).with_diagnostics()];
        let row = Row::new(SECTION, short_name(&off), &off.about.title, entries);
        rows.push(row.against(OURS).target(Cost(DIAGNOSTICS_ON, OURS), 2.0, None));
    }
    rows
}

pub fn cost_of_priorities() -> Vec<Row> {
    const SECTION: Section = Section { name: "priority-cost", title: "The cost of priorities" };
    const AFTER_HIGH: &str = "after-a-high-task";
    const LOW: &str = "in-low-tasks";

    let row = |name, title, [plain, after_high, low]: [fn(Setup) -> Sample; 3], bound: f64| {
        let entries =
            [Entry::new(OURS, plain), Entry::new(AFTER_HIGH, after_high), Entry::new(LOW, low)];
        let row = Row::new(SECTION, name, title, entries).against(OURS);
        row.target(Cost(AFTER_HIGH, OURS), bound, None).target(Cost(LOW, OURS), bound, None)
    };
    let lock = [
        one_mutex_loop::<Turnstile>,
        one_mutex_loop::<Ranked<false>>,
        one_mutex_loop::<Ranked<true>>,
    ];
    let yields = [yields::<Turnstile>, yields::<Ranked<false>>, yields::<Ranked<true>>];
    vec![row("lock", "free mutex", lock, 2.0), row("yield", "200 tasks yield", yields, 1.5)]
}

pub fn adaptive() -> Vec<Row> {
    const SECTION: Section = Section { name: "adaptive", title: "The adaptive mutex against FIFO" };
    const ROUND: Duration = Duration::from_millis(40);

    let row = |(name, hold)| {
        let shape = Shape { waiters: 64, hold };
        let entries = each!(C in [TurnstileAdaptive, Turnstile, Smol, ParkingLot] => {
            Entry::new(C::NAME, move |setup| {
                let mut sample = crew::timed(setup, Counter::<C>::new(shape), shape.waiters, ROUND);
                let worst = crew::worst_wait::<Counter<C>>(setup, shape, ROUND);
                sample.insert(Metric::WorstWait, worst);
                sample
            })
        });
        Row::new(SECTION, name, &format!("64 tasks increment, {name} holds"), entries).against(OURS)
    };
    HOLDS.map(row).into()
}

pub fn primitives() -> Vec<Row> {
    const MONITORS: Section = Section { name: "monitors", title: "Hoare against Mesa" };
    const DELEGATION: Section =
        Section { name: "delegation", title: "DelegationLock against mutexes" };

    let mut rows = Vec::new();
    for waiters in [8, 256] {
        let (shape, steps) = (Shape { waiters, hold: 0 }, 200_000);
        let entries = [
            Entry::counted::<BoundedBuffer<Hoare>>("hoare", shape, steps),
            Entry::counted::<BoundedBuffer<Mesa>>("mesa", shape, steps),
            Entry::counted::<SemaphoreBuffer<Turnstile>>("semaphores", shape, steps),
            Entry::counted::<BoundedBuffer<ThreadMesa>>("parking_lot-condvar", shape, steps / 4),
        ];
        let title = format!("bounded buffer of 64, {0} + {0} tasks", waiters / 2);
        rows.push(Row::new(MONITORS, &waiters.to_string(), &title, entries).against("mesa"));
    }
    for ((name, hold), steps) in HOLDS.into_iter().zip([200_000, 6400]) {
        let shape = Shape { waiters: 64, hold };
        let entries = [
            Entry::counted::<DelegatedCounter>(OURS, shape, steps),
            Entry::counted::<Counter<Turnstile>>("turnstile-mutex", shape, steps),
            Entry::counted::<Counter<Std>>(Std::NAME, shape, steps),
        ];
        let title = format!("64 tasks increment with a {name} hold, then work");
        let row = Row::new(DELEGATION, name, &title, entries).against("turnstile-mutex");
        rows.push(row.target(SpeedOver(&["turnstile-mutex", Std::NAME]), None, 1.0));
    }
    rows
}

pub fn policies() -> Vec<Row> {
    const SECTION: Section = Section { name: "policies", title: "The four rwlock policies" };
    const POLICIES: [(&str, Policy); 4] = [
        ("fifo", Policy::Fifo),
        ("phase-fair", Policy::PhaseFair),
        ("prefer-readers", Policy::PreferReaders),
        ("prefer-writers", Policy::PreferWriters),
    ];

    let row = |(name, hold)| {
        let entries = POLICIES.map(|(name, policy)| {
            Entry::new(name, move |setup| {
                let pair = sync::RwLock::with_policy([0, 0], policy);
                let workload = ReadersWriters::<Turnstile> { pair, hold };
                crew::timed(setup, workload, 64, Duration::from_millis(50))
            })
        });
        let title = format!("64 tasks, one write in ten, {name} holds");
        Row::new(SECTION, name, &title, entries).against("fifo")
    };
    HOLDS.map(row).into()
}

pub fn hyper() -> Vec<Row> {
    const SECTION: Section = Section { name: "hyper", title: "hyper under wrk" };

    let entries =
        each!(C in [Turnstile, Tokio] => Entry::new(C::NAME, network::hyper_under_wrk::<C>));
    let row = Row::new(SECTION, "hello", "a small page on 64 connections", entries);
    vec![Row { needs: &[wrk_is_installed], ..row }]
}

pub fn dump() -> Vec<Row> {
    const SECTION: Section = Section { name: "dump", title: "A dump" };
    const TWO_SECONDS: f64 = 2e9;

    let title = "a dump of 100,000 waiting tasks, as text";
    let row = Row::new(SECTION, "tasks", title, [Entry::new(OURS, dump::of_waiting_tasks)]);
    vec![row.against(OURS).target(Absolute, TWO_SECONDS, None)]
}

pub fn explorer() -> Vec<Row> {
    const SECTION: Section = Section { name: "explorer", title: "The schedule explorer" };
    const SCHEDULES_A_SECOND: f64 = 10_000.0;

    let title = "one schedule of five philosophers eating three meals";
    let row = Row::new(SECTION, "philosophers", title, [Entry::new(OURS, explore::philosophers)]);
    vec![row.against(OURS).target(Absolute, 1e9 / SCHEDULES_A_SECOND, None)]
}

pub fn workers() -> Vec<Row> {
    const SECTION: Section = Section { name: "workers", title: "From 1 to 8 workers" };
    const CURVES: [&str; 6] = ["counter", "permits", "buffer", "barrier", "spawn", "tree"];

    let mut rows = Vec::new();
    for curve in CURVES {
        for workers in [1, 2, 4, 8] {
            let mut sources = peers::busy().into_iter().chain(peers::runtime());
            let mut source = sources.find(|row| short_name(row) == curve).expect("the row exists");
            let entries = [OURS, TOKIO, Smol::NAME].map(|contender| {
                source.take(contender).with_setup(move |setup| Setup { workers, ..setup })
            });
            let title =
                format!("{curve}, {workers} {}", if workers == 1 { "worker" } else { "workers" });
            let mut row = Row::new(SECTION, &format!("{curve}/{workers}"), &title, entries);
            row.about.point = Some(Point { curve, axis: "workers", at: workers });
            rows.push(row);
        }
    }
    rows
}
