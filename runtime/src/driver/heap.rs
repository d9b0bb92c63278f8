//! Deadlines in a binary heap that can also remove from the middle.
//!
//! Most timers are timeouts: set later than all the others, and cancelled. Inserting one is a
//! single comparison. Deadlines are exact at any distance, with no levels to cascade through.

use slab::Slab;

use super::Nanos;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    deadline: Nanos,
    /// Keeps equal deadlines in order of insertion.
    sequence: u64,
    key: usize,
}

/// A key stays reserved after its value is popped, until its owner removes it.
pub(super) struct Heap<T> {
    entries: Vec<Entry>,
    /// For each key that has not been popped, its position in `entries` and its value.
    slots: Slab<Option<(usize, T)>>,
    inserted: u64,
}

impl<T> Heap<T> {
    pub(super) fn new() -> Self {
        Self { entries: Vec::new(), slots: Slab::new(), inserted: 0 }
    }

    pub(super) fn next_deadline(&self) -> Option<Nanos> {
        self.entries.first().map(|entry| entry.deadline)
    }

    pub(super) fn insert(&mut self, deadline: Nanos, value: T) -> usize {
        let position = self.entries.len();
        let entry = Entry {
            deadline,
            sequence: self.inserted,
            key: self.slots.insert(Some((position, value))),
        };
        self.inserted += 1;
        self.entries.push(entry);
        self.sift(position, entry);
        entry.key
    }

    /// The value, unless it has been popped.
    pub(super) fn get_mut(&mut self, key: usize) -> Option<&mut T> {
        self.slots[key].as_mut().map(|(_, value)| value)
    }

    /// Frees the key, and returns the value unless it has been popped.
    pub(super) fn remove(&mut self, key: usize) -> Option<T> {
        let (position, value) = self.slots.remove(key)?;
        self.fill(position);
        Some(value)
    }

    pub(super) fn pop_due(&mut self, now: Nanos) -> Option<T> {
        let first = self.entries.first().filter(|entry| entry.deadline <= now)?;
        let (_, value) = self.slots[first.key].take()?;
        self.fill(0);
        Some(value)
    }

    /// Overwrites the entry at `hole` with the last one.
    fn fill(&mut self, hole: usize) {
        if let Some(last) = self.entries.pop().filter(|_| hole < self.entries.len()) {
            self.sift(hole, last);
        }
    }

    /// Moves `hole` up or down until `entry` fits there.
    fn sift(&mut self, mut hole: usize, entry: Entry) {
        while hole > 0 && entry < self.entries[(hole - 1) / 2] {
            self.place(hole, self.entries[(hole - 1) / 2]);
            hole = (hole - 1) / 2;
        }
        while let Some(child) =
            self.earlier_child(hole).filter(|&child| self.entries[child] < entry)
        {
            self.place(hole, self.entries[child]);
            hole = child;
        }
        self.place(hole, entry);
    }

    fn earlier_child(&self, parent: usize) -> Option<usize> {
        let left = 2 * parent + 1;
        let entry = self.entries.get(left)?;
        Some(left + usize::from(self.entries.get(left + 1).is_some_and(|right| right < entry)))
    }

    fn place(&mut self, position: usize, entry: Entry) {
        self.entries[position] = entry;
        if let Some(slot) = &mut self.slots[entry.key] {
            slot.0 = position;
        }
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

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
