//! Deadlines in a binary heap. They are exact at any distance, with no levels to cascade through.
//!
//! Most timers are timeouts: set later than all the others, and cancelled. Inserting one is a
//! single comparison. Cancelling leaves its entry behind, to be swept out with many others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Nanos;

/// The stale entries that are tolerated, besides one for each key.
const SLACK: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    deadline: Nanos,
    /// Keeps equal deadlines in order of insertion, and tells a key's tenants apart.
    sequence: u64,
    key: usize,
}

struct Slot<T> {
    /// That of its entry, or zero while it is free.
    sequence: u64,
    /// Taken when it is popped.
    value: Option<T>,
}

/// A key stays reserved after its value is popped, until its owner removes it.
pub(super) struct Heap<T> {
    entries: BinaryHeap<Reverse<Entry>>,
    /// Not a `Slab`, whose insertion copies the value out of line, at a twentieth of a timer's cost.
    slots: Vec<Slot<T>>,
    free: Vec<usize>,
    inserted: u64,
}

impl Entry {
    #[inline]
    fn is_live<T>(&self, slots: &[Slot<T>]) -> bool {
        slots[self.key].sequence == self.sequence
    }
}

impl<T> Heap<T> {
    pub(super) fn new() -> Self {
        Self { entries: BinaryHeap::new(), slots: Vec::new(), free: Vec::new(), inserted: 0 }
    }

    pub(super) fn next_deadline(&mut self) -> Option<Nanos> {
        loop {
            let Reverse(first) = self.entries.peek()?;
            if first.is_live(&self.slots) {
                return Some(first.deadline);
            }
            self.entries.pop();
        }
    }

    #[inline]
    pub(super) fn insert(&mut self, deadline: Nanos, value: T) -> usize {
        if self.entries.len() > 2 * (self.slots.len() - self.free.len()) + SLACK {
            self.entries.retain(|Reverse(entry)| entry.is_live(&self.slots));
        }
        self.inserted += 1;
        let sequence = self.inserted;
        let key = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot { sequence: 0, value: None });
            self.slots.len() - 1
        });
        self.slots[key] = Slot { sequence, value: Some(value) };
        self.entries.push(Reverse(Entry { deadline, sequence, key }));
        key
    }

    /// The value, unless it has been popped.
    pub(super) fn get_mut(&mut self, key: usize) -> Option<&mut T> {
        self.slots[key].value.as_mut()
    }

    /// Frees the key, and returns the value unless it has been popped.
    #[inline]
    pub(super) fn remove(&mut self, key: usize) -> Option<T> {
        self.free.push(key);
        self.slots[key].sequence = 0;
        self.slots[key].value.take()
    }

    pub(super) fn pop_due(&mut self, now: Nanos) -> Option<T> {
        self.next_deadline().filter(|&deadline| deadline <= now)?;
        let Reverse(first) = self.entries.pop()?;
        self.slots[first.key].value.take()
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn cancelled_entries_do_not_pile_up_behind_a_live_one() {
        let mut heap = Heap::new();
        heap.insert(1, "live");
        for deadline in 2..10_000 {
            let key = heap.insert(deadline, "cancelled");
            heap.remove(key);
        }
        assert!(heap.entries.len() <= SLACK + 3);
        assert_eq!([heap.pop_due(Nanos::MAX), heap.pop_due(Nanos::MAX)], [Some("live"), None]);
    }

    #[derive(Clone, Debug)]
    enum Step {
        Insert(Nanos),
        Cancel(prop::sample::Index),
        Pass(Nanos),
    }

    /// From a microsecond to nine years, evenly in the exponent and with many ties.
    fn span() -> impl Strategy<Value = Nanos> {
        (0..47u32, 1..4u64).prop_map(|(exponent, factor)| (1000 * factor) << exponent)
    }

    fn step() -> impl Strategy<Value = Step> {
        prop_oneof![
            5 => span().prop_map(Step::Insert),
            2 => any::<prop::sample::Index>().prop_map(Step::Cancel),
            1 => span().prop_map(Step::Pass),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn behaves_as_a_sorted_list(steps in prop::collection::vec(step(), 0..300)) {
            let (mut heap, mut now) = (Heap::new(), 0 as Nanos);
            let (mut sorted, mut keys) = (Vec::<(Nanos, usize)>::new(), Vec::new());
            for (name, step) in steps.into_iter().enumerate() {
                match step {
                    Step::Insert(span) => {
                        keys.push((heap.insert(now.saturating_add(span), name), name));
                        sorted.push((now.saturating_add(span), name));
                        sorted.sort();
                    }
                    Step::Cancel(_) if keys.is_empty() => {}
                    Step::Cancel(which) => {
                        let (key, name) = keys.swap_remove(which.index(keys.len()));
                        let position = sorted.iter().position(|entry| entry.1 == name);
                        prop_assert_eq!(heap.remove(key), position.map(|at| sorted.remove(at).1));
                    }
                    Step::Pass(span) => {
                        now = now.saturating_add(span);
                        let due = sorted.partition_point(|entry| entry.0 <= now);
                        let expected: Vec<_> = sorted.drain(..due).map(|entry| entry.1).collect();
                        let popped: Vec<_> = std::iter::from_fn(|| heap.pop_due(now)).collect();
                        prop_assert_eq!(popped, expected);
                    }
                }
                prop_assert_eq!(heap.next_deadline(), sorted.first().map(|entry| entry.0));
            }
        }
    }
}
