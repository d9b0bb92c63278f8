//! The main rows: Turnstile against its peers.

use std::time::Duration;

use super::Figure::{Absolute, Cost, SpeedOver};
use super::{BUSY, Entry, FREE, OURS, RUNTIME, Row, TOKIO, each};
use crate::contenders::{
    Asyncband, Contender, Intrusive, Maitake, ParkingLot, Smol, Std, Tokio, Turnstile,
    TurnstileAdaptive, TurnstileOnTokio,
};
use crate::measure::crew::Shape;
use crate::workloads::buffer::SemaphoreBuffer;
use crate::workloads::free::{FreeMutex, FreeRead, FreeSemaphore};
use crate::workloads::locks::{Counter, HeldMutex, Permits, Philosophers, ReadersWriters};
use crate::workloads::signals::{Channel, Meetings, PingPong};
use crate::workloads::{free, latency, network, tasks};

const FIFO_PEERS: &[&str] = &[TOKIO, Intrusive::NAME, Maitake::NAME, Asyncband::NAME];

/// Entries for a workload with so many waiters, who take so many steps among them.
macro_rules! counted {
    ($workload:ident, $waiters:expr, $steps:expr; $($contender:ty),+) => {{
        let shape = Shape { waiters: $waiters, hold: 0 };
        each!(C in [$($contender),+] => Entry::counted::<$workload<C>>(C::NAME, shape, $steps))
    }};
}

/// As `counted`, for the contenders with executors of their own, and then any others.
macro_rules! tasks {
    ($workload:ident, $waiters:expr, $steps:expr; $($other:ty),+) => {
        counted!($workload, $waiters, $steps; Turnstile, TurnstileOnTokio, Tokio, Smol, $($other),+)
    };
}

pub fn free() -> Vec<Row> {
    const STEPS: u64 = 1_000_000;
    const STD_MUTEX: &str = "std-mutex";

    let rows = [
        Row::new(
            FREE,
            "mutex",
            "mutex",
            tasks!(FreeMutex, 1, STEPS; Intrusive, Maitake, Asyncband),
        )
        .and(counted!(FreeMutex, 1, STEPS; ParkingLot)),
        Row::new(
            FREE,
            "semaphore",
            "semaphore",
            tasks!(FreeSemaphore, 1, STEPS; Intrusive, Maitake, Asyncband),
        ),
        Row::new(FREE, "read", "rwlock read", tasks!(FreeRead, 1, STEPS; Maitake, Asyncband))
            .and(counted!(FreeRead, 1, STEPS; ParkingLot)),
    ];
    let finish = |row: Row| {
        row.and(counted!(FreeMutex, 1, STEPS; Std).map(|entry| entry.named(STD_MUTEX)))
            .target(SpeedOver(&[TOKIO]), 3.0, None)
            .target(Cost(OURS, STD_MUTEX), 1.35, 1.1)
    };
    let entries = each!(C in [Turnstile, TurnstileOnTokio, Tokio, Smol, Intrusive, Asyncband] => {
        Entry::new(C::NAME, free::channel::<C>)
    });
    let channel = Row::new(FREE, "channel", "channel: send, then receive", entries);
    rows.map(finish).into_iter().chain([channel.target(SpeedOver(&[TOKIO]), 1.0, None)]).collect()
}

/// Threads take fewer steps where each step costs them a trip through the kernel.
pub fn busy() -> Vec<Row> {
    let rows = [
        Row::new(
            BUSY,
            "counter",
            "64 tasks increment under one mutex, then work",
            tasks!(Counter, 64, 200_000; Intrusive, Maitake, Asyncband),
        )
        .and(counted!(Counter, 64, 200_000; Std, ParkingLot, TurnstileAdaptive))
        .target(Cost(TurnstileAdaptive::NAME, Smol::NAME), 1.0, None)
        .target(Cost(TurnstileAdaptive::NAME, Std::NAME), 1.25, None)
        .target(Cost(TurnstileAdaptive::NAME, ParkingLot::NAME), 1.25, None),
        Row::new(
            BUSY,
            "held-mutex",
            "64 tasks hold one mutex across a yield",
            tasks!(HeldMutex, 64, 100_000; Intrusive, Maitake, Asyncband),
        ),
        Row::new(
            BUSY,
            "permits",
            "64 tasks share 8 permits, held across a yield",
            tasks!(Permits, 64, 100_000; Intrusive, Maitake, Asyncband),
        )
        .and(counted!(Permits, 64, 20_000; Std, ParkingLot)),
        Row::new(
            BUSY,
            "ping-pong",
            "2 tasks ping-pong on two semaphores",
            tasks!(PingPong, 2, 400_000; Intrusive, Maitake, Asyncband),
        )
        .and(counted!(PingPong, 2, 4000; Std, ParkingLot)),
        Row::new(
            BUSY,
            "buffer",
            "4 + 4 tasks on a buffer of 64: two semaphores, a mutex",
            tasks!(SemaphoreBuffer, 8, 300_000; Intrusive, Maitake, Asyncband),
        )
        .and(counted!(SemaphoreBuffer, 8, 100_000; Std, ParkingLot)),
        Row::new(
            BUSY,
            "philosophers",
            "5 philosophers with ordered forks: work, then yield",
            tasks!(Philosophers, 5, 150_000; Intrusive, Maitake, Asyncband),
        )
        .and(counted!(Philosophers, 5, 150_000; Std, ParkingLot)),
        Row::new(
            BUSY,
            "rwlock",
            "64 tasks on an rwlock, one write in ten, then work",
            tasks!(ReadersWriters, 64, 150_000; Maitake, Asyncband),
        )
        .and(counted!(ReadersWriters, 64, 150_000; Std, ParkingLot)),
        Row::new(
            BUSY,
            "barrier",
            "barrier of 64, for each arrival",
            tasks!(Meetings, 64, 150_000; Asyncband),
        )
        .and(counted!(Meetings, 64, 6400; Std, ParkingLot)),
        Row::new(
            BUSY,
            "channel",
            "4 senders into a channel of 64",
            tasks!(Channel, 5, 400_000; Intrusive, Asyncband),
        )
        .and(counted!(Channel, 5, 100_000; Std)),
    ];
    let finish = |row: Row| {
        row.target(SpeedOver(FIFO_PEERS), 1.0, None).target(SpeedOver(&[Smol::NAME]), None, 1.0)
    };
    rows.map(finish).into()
}

pub fn runtime() -> Vec<Row> {
    const MICROS: f64 = 1e3;
    const MILLIS: f64 = 1e6;

    macro_rules! row {
        ($name:literal, $title:literal, $module:ident::$workload:ident) => {{
            let entries = each!(C in [Turnstile, Tokio, Smol] => {
                Entry::new(C::NAME, $module::$workload::<C>)
            });
            Row::new(RUNTIME, $name, $title, entries)
        }};
    }
    let speed = SpeedOver(&[TOKIO]);
    let heap = row!("heap", "heap for a task that waits on a semaphore", tasks::waiting_task_heap);
    vec![
        row!("spawn", "spawn 1,000 and join them, from a task", tasks::spawn_from_task)
            .target(speed, 2.0, 3.0),
        row!(
            "spawn-main",
            "spawn 1,000 and join them, from the main future",
            tasks::spawn_from_main
        )
        .target(speed, 2.0, 3.0),
        row!("tree", "fork-join tree, 10 wide, 100,000 leaves", tasks::tree)
            .target(speed, 2.0, 4.0),
        row!("yield", "200 tasks yield", tasks::yields).target(speed, 1.5, 2.0),
        row!("timers", "64 tasks arm and cancel a 30 s timer", tasks::cancelled_timers)
            .target(speed, 4.0, 8.0),
        row!("echo", "TCP echo of 64 bytes on 64 connections", network::echo)
            .target(speed, 1.0, 1.2),
        row!("quiet", "processor time for one wake each millisecond", latency::quiet_service)
            .target(Cost(OURS, TOKIO), 1.25, 1.0),
        // In a fresh process, no runtime has room left over from an earlier round.
        Row { isolated: Some(Duration::from_secs(30)), ..heap }.target(Absolute, 192.0, 128.0),
        row!("sleep", "lateness of a 200 µs sleep", latency::short_sleep).target(
            Absolute,
            150.0 * MICROS,
            60.0 * MICROS,
        ),
        row!(
            "stranded-task",
            "a woken task behind a worker blocked for 100 ms",
            latency::stranded_task
        )
        .target(Absolute, 5.0 * MILLIS, MILLIS),
        row!(
            "stranded-timer",
            "a timer behind a worker blocked for 100 ms",
            latency::stranded_timer
        )
        .target(Absolute, 5.0 * MILLIS, MILLIS),
    ]
}
