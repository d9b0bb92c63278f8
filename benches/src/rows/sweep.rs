//! Async against blocking: six workloads as tasks and as threads, with ever more waiters.

use std::time::Duration;

use super::{Entry, OURS, Point, Row, Section, each};
use crate::contenders::{
    Contender, Executor, ParkingLot, Std, TicketSpin, Turnstile, TurnstileAdaptive,
};
use crate::measure::crew::{self, Shape, Workload};
use crate::workloads::buffer::{BoundedBuffer, SemaphoreBuffer, ThreadMesa};
use crate::workloads::locks::{Counter, Philosophers, ReadersWriters};
use crate::workloads::signals::{Meetings, PingPong};

/// A short hold is the bare update, and a long one adds about 5 µs of work.
pub const HOLDS: [(&str, u32); 2] = [("short", 0), ("long", 50)];
const SECTIONS: [Section; 2] = [
    Section { name: "blocking-short", title: "Async against blocking, short holds" },
    Section { name: "blocking-long", title: "Async against blocking, long holds" },
];
const MOST_THREADS: usize = 10_000;

pub fn all(smoke: bool) -> Vec<Row> {
    let sizes: &[usize] =
        if smoke { &[2, 10] } else { &[2, 10, 100, 1000, 10_000, 100_000, 1_000_000] };
    macro_rules! entries {
        ($workload:ident, $shape:expr $(, $other:ty)?) => {
            Vec::from(each!(C in [Turnstile, Std, ParkingLot, TicketSpin $(, $other)?] => {
                entry::<$workload<C>>(C::NAME, $shape)
            }))
        };
    }
    type Entries = fn(Shape) -> Vec<Option<Entry>>;
    let curves: [(&str, Entries); 6] = [
        ("counter", |shape| entries!(Counter, shape, TurnstileAdaptive)),
        ("buffer", |shape| {
            let mut entries = entries!(SemaphoreBuffer, shape);
            entries.push(entry::<BoundedBuffer<ThreadMesa>>("parking_lot-condvar", shape));
            entries
        }),
        ("philosophers", |shape| entries!(Philosophers, shape, TurnstileAdaptive)),
        ("rwlock", |shape| entries!(ReadersWriters, shape)),
        ("barrier", |shape| entries!(Meetings, shape)),
        ("ping-pong", |shape| entries!(PingPong, shape)),
    ];

    let mut rows = Vec::new();
    for (section, (_, hold)) in SECTIONS.into_iter().zip(HOLDS) {
        for (curve, entries) in curves {
            for &waiters in sizes {
                let mut entries: Vec<_> =
                    entries(Shape { waiters, hold }).into_iter().flatten().collect();
                // Spinners that outnumber the cores are slow at any size.
                entries
                    .retain(|entry| !(smoke && waiters > 2 && entry.contender == TicketSpin::NAME));
                let title = format!("{curve}, {waiters} waiters");
                let mut row = Row::new(section, &format!("{curve}/{waiters}"), &title, entries);
                row.about.point = Some(Point { curve, axis: "waiters", at: waiters });
                row.isolated = Some(time_limit(waiters));
                row.budget = Some(Duration::from_millis(250));
                rows.push(row.against(OURS));
            }
        }
    }
    rows
}

fn entry<W: Workload>(contender: &'static str, shape: Shape) -> Option<Entry> {
    // A crowd needs longer to go round a few times.
    let micros = (15_000 + 20 * shape.waiters as u64).min(500_000);
    let run = move |setup| {
        crew::timed(setup, W::new(shape), shape.waiters, Duration::from_micros(micros))
    };
    (!W::Executor::THREADS || shape.waiters <= MOST_THREADS).then(|| Entry::new(contender, run))
}

/// Many times what a round takes, unless its contender has collapsed.
fn time_limit(waiters: usize) -> Duration {
    Duration::from_micros(1_000_000 + 800 * waiters as u64).min(Duration::from_secs(30))
}
