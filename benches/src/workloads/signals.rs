//! Waiters that wake each other.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::work;
use crate::contenders::{Barrier, Contender, HasBarrier, HasChannel, Permit, Semaphore};
use crate::measure::crew::{Shape, Tally, Workload, total_result, total_steps};
use crate::measure::meter::Meter;

struct Table<S> {
    turns: [S; 2],
    hits: AtomicU64,
    over: AtomicBool,
}

/// Pairs of waiters take turns through two semaphores. An operation is a round trip.
pub struct PingPong<C: Contender> {
    tables: Vec<Table<C::Semaphore>>,
    hold: u32,
}

impl<C: Contender> Workload for PingPong<C> {
    type Executor = C::Executor;
    const STEPS_IN_OPERATION: u64 = 2;

    fn new(shape: Shape) -> Self {
        let table =
            |_| Table { turns: [1, 0].map(Semaphore::new), hits: 0.into(), over: false.into() };
        Self { tables: (0..shape.waiters / 2).map(table).collect(), hold: shape.hold }
    }

    async fn waiter(&self, id: usize, meter: &mut impl Meter) -> u64 {
        let (table, side) = (&self.tables[id / 2], id % 2);
        loop {
            meter.asking();
            table.turns[side].acquire().await.forget();
            meter.granted();
            if side == 0 && !meter.more() {
                table.over.store(true, Relaxed);
            }
            if table.over.load(Relaxed) {
                table.turns[1 - side].add_permit();
                return 0;
            }
            let hits = table.hits.load(Relaxed);
            assert_eq!(hits % 2, side as u64, "a player hit out of turn");
            table.hits.store(hits + 1, Relaxed);
            work(self.hold);
            table.turns[1 - side].add_permit();
            meter.stepped();
        }
    }

    async fn check(&self, tallies: &[Tally]) {
        for (table, players) in self.tables.iter().zip(tallies.chunks(2)) {
            assert_eq!(table.hits.load(Relaxed), 2 * players[0].steps, "a hit was not returned");
        }
    }
}

/// Everyone meets at one barrier, again and again. An operation is one arrival.
pub struct Meetings<C: HasBarrier> {
    barrier: C::Barrier,
    /// The first waiter announces the last meeting before going to it, so that all stop together.
    last: AtomicU64,
    /// How many meetings the first waiter has gone to.
    attended: AtomicU64,
    hold: u32,
}

impl<C: HasBarrier> Workload for Meetings<C> {
    type Executor = C::Executor;

    fn new(shape: Shape) -> Self {
        Self {
            barrier: Barrier::new(shape.waiters),
            last: u64::MAX.into(),
            attended: 0.into(),
            hold: shape.hold,
        }
    }

    async fn waiter(&self, id: usize, meter: &mut impl Meter) -> u64 {
        let mut times_leader = 0;
        while meter.steps() <= self.last.load(Relaxed) {
            if id == 0 {
                self.attended.store(meter.steps() + 1, Relaxed);
                if !meter.more() {
                    self.last.store(meter.steps(), Relaxed);
                }
            }
            work(self.hold);
            meter.asking();
            let leader = C::Barrier::is_leader(self.barrier.wait().await);
            meter.granted();
            times_leader += u64::from(leader);
            let lead = self.attended.load(Relaxed).wrapping_sub(meter.steps());
            assert!(matches!(lead, 1 | 2), "a waiter passed the barrier early");
            meter.stepped();
        }
        times_leader
    }

    async fn check(&self, tallies: &[Tally]) {
        let meetings = self.last.load(Relaxed) + 1;
        assert!(tallies.iter().all(|tally| tally.steps == meetings), "a waiter ran ahead");
        assert_eq!(total_result(tallies), meetings, "each meeting has one leader");
    }
}

/// The first waiter receives what the others send through a channel of 64.
pub struct Channel<C: HasChannel> {
    sender: C::Sender,
    receiver: std::sync::Mutex<Option<C::Receiver>>,
    waiters: usize,
}

impl<C: HasChannel> Channel<C> {
    const ID_BITS: u32 = 8;
    const END: u64 = u64::MAX;

    async fn receive_all(&self) -> u64 {
        let mut receiver = self.receiver.lock().unwrap().take().expect("there is one receiver");
        let mut received = vec![0; self.waiters];
        let mut senders = self.waiters - 1;
        while senders > 0 {
            let message = C::receive(&mut receiver).await.into_iter().next();
            match message.expect("the channel stays open") {
                Self::END => senders -= 1,
                message => {
                    let count = &mut received[(message % (1 << Self::ID_BITS)) as usize];
                    assert_eq!(
                        message >> Self::ID_BITS,
                        *count,
                        "a sender's messages are out of order"
                    );
                    *count += 1;
                }
            }
        }
        // Keeps the channel open until every sender has returned.
        *self.receiver.lock().unwrap() = Some(receiver);
        received.iter().sum()
    }
}

impl<C: HasChannel> Workload for Channel<C> {
    type Executor = C::Executor;

    fn new(shape: Shape) -> Self {
        let (sender, receiver) = C::channel(64);
        Self { sender, receiver: Some(receiver).into(), waiters: shape.waiters }
    }

    async fn waiter(&self, id: usize, meter: &mut impl Meter) -> u64 {
        if id == 0 {
            return self.receive_all().await;
        }
        let sender = self.sender.clone();
        while meter.more() {
            let message = meter.steps() << Self::ID_BITS | id as u64;
            assert!(C::send(&sender, message).await.is_ok(), "the receiver left early");
            meter.stepped();
        }
        assert!(C::send(&sender, Self::END).await.is_ok(), "the receiver left early");
        0
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(tallies[0].result, total_steps(tallies), "a message was lost");
    }
}
