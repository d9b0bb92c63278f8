//! One worker's deadlines, in order. They are exact at any distance, with no levels to cascade
//! through, and a cancelled one leaves nothing behind.
//!
//! Most timers are timeouts that are cancelled young. So the newest wait in a short list, where
//! adding and removing are a few instructions, and only those that outlive it are sorted.

use std::collections::{BTreeMap, VecDeque};

use super::Nanos;

/// The most places in the list of the newest.
const YOUNG: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    deadline: Nanos,
    /// Keeps equal deadlines in order of insertion.
    sequence: u64,
}

struct Entry<T> {
    /// When it must have been fired.
    latest: Nanos,
    value: T,
}

pub(super) struct Deadlines<T> {
    /// By sequence, with gaps where one was removed.
    young: VecDeque<Option<(Nanos, Entry<T>)>>,
    /// The sequence of the first place in `young`.
    first_young: u64,
    sorted: BTreeMap<Key, Entry<T>>,
}

impl<T> Deadlines<T> {
    pub(super) fn new() -> Self {
        Self { young: VecDeque::new(), first_young: 0, sorted: BTreeMap::new() }
    }

    #[inline]
    pub(super) fn insert(&mut self, deadline: Nanos, latest: Nanos, value: T) -> Key {
        if self.young.len() == YOUNG {
            self.sort_oldest();
        }
        let sequence = self.first_young + self.young.len() as u64;
        self.young.push_back(Some((deadline, Entry { latest, value })));
        Key { deadline, sequence }
    }

    #[inline]
    fn sort_oldest(&mut self) {
        if let Some(Some((deadline, entry))) = self.young.pop_front() {
            self.sorted.insert(Key { deadline, sequence: self.first_young }, entry);
        }
        self.first_young += 1;
    }

    fn all_sorted(&mut self) -> &mut BTreeMap<Key, Entry<T>> {
        while !self.young.is_empty() {
            self.sort_oldest();
        }
        &mut self.sorted
    }

    /// The value, unless it has been popped.
    #[inline]
    pub(super) fn get_mut(&mut self, key: Key) -> Option<&mut T> {
        let entry = match key.sequence.checked_sub(self.first_young) {
            Some(place) => &mut self.young[place as usize].as_mut()?.1,
            None => self.sorted.get_mut(&key)?,
        };
        Some(&mut entry.value)
    }

    /// The value, unless it has been popped.
    #[inline]
    pub(super) fn remove(&mut self, key: Key) -> Option<T> {
        let entry = match key.sequence.checked_sub(self.first_young) {
            Some(place) => self.young[place as usize].take()?.1,
            None => self.sorted.remove(&key)?,
        };
        Some(entry.value)
    }

    pub(super) fn pop_due(&mut self, now: Nanos) -> Option<T> {
        let first = self.all_sorted().first_entry()?;
        (first.key().deadline <= now).then(|| first.remove().value)
    }

    pub(super) fn count_due(&mut self, now: Nanos) -> usize {
        self.all_sorted().keys().take_while(|key| key.deadline <= now).count()
    }

    pub(super) fn next_deadline(&mut self) -> Option<Nanos> {
        self.all_sorted().keys().next().map(|key| key.deadline)
    }

    /// The last moment at which none is late. All that it looks at, but one, are due by then.
    pub(super) fn next_alarm(&mut self) -> Nanos {
        let mut alarm = Nanos::MAX;
        for (key, entry) in self.all_sorted() {
            if key.deadline >= alarm {
                break;
            }
            alarm = alarm.min(entry.latest);
        }
        alarm
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[derive(Clone, Debug)]
    enum Step {
        Insert { span: Nanos, slack: Nanos, copies: usize },
        Cancel(prop::sample::Index),
        Pass(Nanos),
    }

    /// From a microsecond to nine years, evenly in the exponent and with many ties.
    fn span() -> impl Strategy<Value = Nanos> {
        (0..47u32, 1..4u64).prop_map(|(exponent, factor)| (1000 * factor) << exponent)
    }

    fn step() -> impl Strategy<Value = Step> {
        let copies = prop_oneof![30 => Just(1), 1 => Just(YOUNG - 2)];
        prop_oneof![
            5 => (span(), span(), copies)
                .prop_map(|(span, slack, copies)| Step::Insert { span, slack, copies }),
            3 => any::<prop::sample::Index>().prop_map(Step::Cancel),
            1 => span().prop_map(Step::Pass),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn behaves_as_a_sorted_list(steps in prop::collection::vec(step(), 0..100)) {
            let (mut deadlines, mut now, mut names) = (Deadlines::new(), 0 as Nanos, 0..);
            // Of (deadline, name, latest).
            let (mut list, mut keys) = (Vec::<(Nanos, usize, Nanos)>::new(), Vec::new());
            for step in steps {
                match step {
                    Step::Insert { span, slack, copies } => {
                        let deadline = now.saturating_add(span);
                        let latest = deadline.saturating_add(slack);
                        for name in names.by_ref().take(copies) {
                            keys.push((deadlines.insert(deadline, latest, name), name));
                            list.push((deadline, name, latest));
                        }
                        list.sort();
                    }
                    Step::Cancel(_) if keys.is_empty() => {}
                    Step::Cancel(which) => {
                        let (key, name) = keys.swap_remove(which.index(keys.len()));
                        let position = list.iter().position(|entry| entry.1 == name);
                        let expected = position.map(|at| list.remove(at).1);
                        prop_assert_eq!(deadlines.get_mut(key).copied(), expected);
                        prop_assert_eq!(deadlines.remove(key), expected);
                    }
                    Step::Pass(span) => {
                        now = now.saturating_add(span);
                        let due = list.partition_point(|entry| entry.0 <= now);
                        prop_assert_eq!(deadlines.count_due(now), due);
                        let expected: Vec<_> = list.drain(..due).map(|entry| entry.1).collect();
                        let popped: Vec<_> = std::iter::from_fn(|| deadlines.pop_due(now)).collect();
                        prop_assert_eq!(popped, expected);
                        prop_assert_eq!(deadlines.next_deadline(), list.first().map(|entry| entry.0));
                        let alarm = list.iter().map(|entry| entry.2).min().unwrap_or(Nanos::MAX);
                        prop_assert_eq!(deadlines.next_alarm(), alarm);
                    }
                }
            }
        }
    }
}
