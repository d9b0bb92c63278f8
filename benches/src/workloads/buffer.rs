//! The bounded buffer, and the ways to build one.

use std::collections::VecDeque;

use sync::{Condition, Condvar, Monitor};

use super::work;
use crate::contenders::{Contender, Executor, Mutex, Permit, Semaphore, Threads, Turnstile};
use crate::measure::crew::{Shape, Tally, Workload};
use crate::measure::meter::Meter;

const CAPACITY: usize = 64;
/// Each producer's last item, which stops one consumer.
const END: u64 = 0;

/// Even waiters produce and odd waiters consume. An operation is one item put and taken.
pub struct BoundedBuffer<B>(B);

impl<B: Buffer> Workload for BoundedBuffer<B> {
    type Executor = B::Executor;
    const STEPS_IN_OPERATION: u64 = 2;

    fn new(shape: Shape) -> Self {
        Self(B::new(Slots { items: VecDeque::with_capacity(CAPACITY), hold: shape.hold }))
    }

    async fn waiter(&self, id: usize, meter: &mut impl Meter) -> u64 {
        let mut sum = 0;
        if id.is_multiple_of(2) {
            while meter.more() {
                let item = meter.steps() + 1;
                meter.asking();
                self.0.put(item, meter).await;
                sum += item;
                meter.stepped();
            }
            self.0.put(END, meter).await;
            return sum;
        }
        loop {
            meter.asking();
            match self.0.take(meter).await {
                END => return sum,
                item => sum += item,
            }
            meter.stepped();
        }
    }

    async fn check(&self, tallies: &[Tally]) {
        let side = |first: usize| {
            let tallies = tallies[first..].iter().step_by(2);
            tallies.fold((0, 0), |(items, sum), tally| (items + tally.steps, sum + tally.result))
        };
        assert_eq!(side(0), side(1), "the items taken are not the items put");
    }
}

pub struct Slots {
    items: VecDeque<u64>,
    hold: u32,
}

impl Slots {
    fn is_full(&self) -> bool {
        self.items.len() == CAPACITY
    }

    fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    fn put(&mut self, item: u64, meter: &mut impl Meter) {
        meter.granted();
        assert!(!self.is_full(), "put into a full buffer");
        self.items.push_back(item);
        work(self.hold);
    }

    fn take(&mut self, meter: &mut impl Meter) -> u64 {
        meter.granted();
        work(self.hold);
        self.items.pop_front().expect("took from an empty buffer")
    }
}

pub trait Buffer: Send + Sync + 'static {
    type Executor: Executor;

    fn new(slots: Slots) -> Self;
    fn put(&self, item: u64, meter: &mut impl Meter) -> impl Future<Output = ()> + Send;
    fn take(&self, meter: &mut impl Meter) -> impl Future<Output = u64> + Send;
}

/// Dijkstra's: two semaphores and a mutex.
pub struct Semaphores<C: Contender> {
    slots: C::Mutex<Slots>,
    spaces: C::Semaphore,
    items: C::Semaphore,
}

impl<C: Contender> Buffer for Semaphores<C> {
    type Executor = C::Executor;

    fn new(slots: Slots) -> Self {
        Self {
            slots: Mutex::new(slots),
            spaces: Semaphore::new(CAPACITY),
            items: Semaphore::new(0),
        }
    }

    async fn put(&self, item: u64, meter: &mut impl Meter) {
        self.spaces.acquire().await.forget();
        self.slots.lock().await.put(item, meter);
        self.items.add_permit();
    }

    async fn take(&self, meter: &mut impl Meter) -> u64 {
        self.items.acquire().await.forget();
        let item = self.slots.lock().await.take(meter);
        self.spaces.add_permit();
        item
    }
}

/// A lock and two conditions.
pub struct Conditions<L, C> {
    slots: L,
    not_full: C,
    not_empty: C,
}

/// A signal hands the monitor over, so `if` is enough. It is the last thing that each operation does,
/// so the signaller leaves rather than wait to come back.
pub type Hoare = Conditions<Monitor<Slots>, Condition>;

impl Buffer for Hoare {
    type Executor = Turnstile;

    fn new(slots: Slots) -> Self {
        Self { slots: Monitor::new(slots), not_full: Condition::new(), not_empty: Condition::new() }
    }

    async fn put(&self, item: u64, meter: &mut impl Meter) {
        let mut slots = self.slots.enter().await;
        if slots.is_full() {
            slots = self.not_full.wait(slots).await;
        }
        slots.put(item, meter);
        self.not_empty.signal_and_leave(slots);
    }

    async fn take(&self, meter: &mut impl Meter) -> u64 {
        let mut slots = self.slots.enter().await;
        if slots.is_empty() {
            slots = self.not_empty.wait(slots).await;
        }
        let item = slots.take(meter);
        self.not_full.signal_and_leave(slots);
        item
    }
}

/// A notified waiter competes for the mutex, and must look again.
pub type Mesa = Conditions<sync::Mutex<Slots>, Condvar>;

impl Buffer for Mesa {
    type Executor = Turnstile;

    fn new(slots: Slots) -> Self {
        Self { slots: sync::Mutex::new(slots), not_full: Condvar::new(), not_empty: Condvar::new() }
    }

    async fn put(&self, item: u64, meter: &mut impl Meter) {
        let slots = self.slots.lock().await;
        self.not_full.wait_while(slots, |slots| slots.is_full()).await.put(item, meter);
        self.not_empty.notify_one();
    }

    async fn take(&self, meter: &mut impl Meter) -> u64 {
        let slots = self.slots.lock().await;
        let item = self.not_empty.wait_while(slots, |slots| slots.is_empty()).await.take(meter);
        self.not_full.notify_one();
        item
    }
}

/// [`Mesa`] on threads and parking_lot. Threads have no semaphore, so this is what they would use.
pub type ThreadMesa = Conditions<parking_lot::Mutex<Slots>, parking_lot::Condvar>;

impl Buffer for ThreadMesa {
    type Executor = Threads<true>;

    fn new(slots: Slots) -> Self {
        Self { slots: slots.into(), not_full: Default::default(), not_empty: Default::default() }
    }

    async fn put(&self, item: u64, meter: &mut impl Meter) {
        let mut slots = self.slots.lock();
        self.not_full.wait_while(&mut slots, |slots| slots.is_full());
        slots.put(item, meter);
        drop(slots);
        self.not_empty.notify_one();
    }

    async fn take(&self, meter: &mut impl Meter) -> u64 {
        let mut slots = self.slots.lock();
        self.not_empty.wait_while(&mut slots, |slots| slots.is_empty());
        let item = slots.take(meter);
        drop(slots);
        self.not_full.notify_one();
        item
    }
}

/// The buffer that every contender can build.
pub type SemaphoreBuffer<C> = BoundedBuffer<Semaphores<C>>;
