//! One worker's deadlines, in a hierarchical timing wheel that is exact to the nanosecond.
//!
//! Times are read as digits in base 64. An entry's *level* is the highest digit in which its deadline
//! differs from the wheel's `base`, and its *slot* is its own value of that digit. So every entry in a
//! slot is due before any in the next, and the slots of one level come before those of the next.
//!
//! Adding, moving and removing an entry take constant time. Once the first slot may have one that is
//! due, the base moves up to it, and its entries *cascade* to lower levels. Most timers are cancelled
//! before that. Equal deadlines share a slot, where they keep their order.
//!
//! An entry that is postponed stays in its old slot, since it will probably be postponed again. It
//! moves when that slot's time comes, and so goes behind the others of its deadline.

use super::Nanos;
use crate::plumbing::PagedSlab;

const DIGIT_BITS: u32 = 6;
const SLOTS: usize = 1 << DIGIT_BITS;
const LEVELS: usize = Nanos::BITS.div_ceil(DIGIT_BITS) as usize;

/// Names an entry, until it is removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Key(u32);

/// The end of a list.
const NONE: Key = Key(u32::MAX);

struct Entry<T> {
    deadline: Nanos,
    /// How much later it may be fired.
    slack: u32,
    /// The index of the slot that it is in.
    slot: u16,
    previous: Key,
    next: Key,
    /// Absent once it has been popped, and is in no list.
    value: Option<T>,
}

impl<T> Entry<T> {
    #[inline]
    fn latest(&self) -> Nanos {
        self.deadline + Nanos::from(self.slack)
    }
}

/// More than fits is cut short, which only makes the alarm early.
#[inline]
fn slack(deadline: Nanos, latest: Nanos) -> u32 {
    latest.saturating_sub(deadline).try_into().unwrap_or(u32::MAX)
}

/// A list of entries. Removing or postponing one leaves the two times as they were, so they may be too early.
#[derive(Clone, Copy)]
struct Slot {
    first: Key,
    last: Key,
    /// The least `deadline`.
    due: Nanos,
    /// The least `latest`.
    alarm: Nanos,
}

impl Slot {
    const EMPTY: Self = Self { first: NONE, last: NONE, due: Nanos::MAX, alarm: Nanos::MAX };
}

pub(super) struct Deadlines<T> {
    entries: PagedSlab<Entry<T>>,
    /// By level and then by digit. It is allocated with the first entry.
    slots: Vec<Slot>,
    /// For each level, a bit for each slot that has entries.
    occupied: [u64; LEVELS],
    /// A time that has passed. No deadline is before it.
    base: Nanos,
}

impl<T> Deadlines<T> {
    pub(super) fn new() -> Self {
        Self { entries: PagedSlab::new(), slots: Vec::new(), occupied: [0; LEVELS], base: 0 }
    }

    #[inline]
    pub(super) fn insert(&mut self, deadline: Nanos, latest: Nanos, value: T) -> Key {
        if self.slots.is_empty() {
            self.slots = vec![Slot::EMPTY; LEVELS * SLOTS];
        }
        let (deadline, value) = (deadline.max(self.base), Some(value));
        let slack = slack(deadline, latest);
        let key = self.entries.insert(Entry {
            deadline,
            slack,
            slot: 0,
            previous: NONE,
            next: NONE,
            value,
        });
        let key = u32::try_from(key).map(Key).ok().filter(|&key| key != NONE);
        let key = key.expect("a worker cannot have more than four billion timers");
        self.link(key);
        key
    }

    /// The value, unless it has been popped.
    #[inline]
    pub(super) fn get_mut(&mut self, key: Key) -> Option<&mut T> {
        self.entry(key).value.as_mut()
    }

    /// Frees an entry. Returns its value, unless that has been popped.
    #[inline]
    pub(super) fn remove(&mut self, key: Key) -> Option<T> {
        if self.entry(key).value.is_some() {
            self.unlink(key);
        }
        self.entries.remove(key.0 as usize).value
    }

    /// Gives an entry later times. Returns false if they are not later, or it has been popped.
    #[inline]
    pub(super) fn postpone(&mut self, key: Key, deadline: Nanos, latest: Nanos) -> bool {
        let entry = self.entry(key);
        let may = entry.value.is_some() && entry.deadline <= deadline && entry.latest() <= latest;
        if may {
            (entry.deadline, entry.slack) = (deadline, slack(deadline, latest));
        }
        may
    }

    /// Takes the earliest value, if it is due. Its entry stays until it is removed.
    pub(super) fn pop_due(&mut self, now: Nanos) -> Option<T> {
        loop {
            let index = self.slots_in_order().next()?;
            let Slot { first, last, due, .. } = self.slots[index];
            if due > now {
                return None;
            }
            let deadline = self.entry(first).deadline;
            if self.slot_of(deadline) != index {
                self.unlink(first);
                self.link(first);
            } else if index < SLOTS || (first == last && deadline <= now) {
                self.unlink(first);
                return self.entry(first).value.take();
            } else {
                self.base = due;
                self.cascade(index);
            }
        }
    }

    /// Puts each entry of a slot where it now belongs.
    fn cascade(&mut self, index: usize) {
        let mut key = self.slots[index].first;
        self.clear(index);
        while key != NONE {
            let next = self.entry(key).next;
            self.link(key);
            key = next;
        }
    }

    pub(super) fn count_due(&mut self, now: Nanos) -> usize {
        let slots = self.slots_in_order().take_while(|&index| self.slots[index].due <= now);
        slots.flat_map(|index| self.deadlines_in(index)).filter(|&at| at <= now).count()
    }

    pub(super) fn next_deadline(&mut self) -> Option<Nanos> {
        loop {
            let index = self.slots_in_order().next()?;
            let least = self.deadlines_in(index).min()?;
            if self.slot_of(least) == index {
                return Some(least);
            }
            // Every one of them has been postponed.
            self.cascade(index);
        }
    }

    /// A moment at which none is late. It is the last such, unless an entry has been removed or moved.
    pub(super) fn next_alarm(&mut self) -> Nanos {
        let mut alarm = Nanos::MAX;
        for slot in self.slots_in_order().map(|index| &self.slots[index]) {
            if slot.due >= alarm {
                break;
            }
            alarm = alarm.min(slot.alarm);
        }
        alarm
    }

    /// The indices of those that have entries.
    #[inline]
    fn slots_in_order(&self) -> impl Iterator<Item = usize> {
        self.occupied.iter().enumerate().flat_map(|(level, &(mut bits))| {
            std::iter::from_fn(move || {
                let digit = (bits != 0).then(|| bits.trailing_zeros())?;
                bits &= bits - 1;
                Some(level * SLOTS + digit as usize)
            })
        })
    }

    fn deadlines_in(&self, index: usize) -> impl Iterator<Item = Nanos> {
        let entry = |key: Key| (key != NONE).then(|| &self.entries[key.0 as usize]);
        std::iter::successors(entry(self.slots[index].first), move |last| entry(last.next))
            .map(|entry| entry.deadline)
    }

    #[inline]
    fn entry(&mut self, key: Key) -> &mut Entry<T> {
        &mut self.entries[key.0 as usize]
    }

    #[inline]
    fn slot_of(&self, deadline: Nanos) -> usize {
        let level = ((deadline ^ self.base) | 1).ilog2() / DIGIT_BITS;
        level as usize * SLOTS + (deadline >> (level * DIGIT_BITS)) as usize % SLOTS
    }

    /// Puts an entry last in its slot.
    #[inline]
    fn link(&mut self, key: Key) {
        let (deadline, latest) = (self.entry(key).deadline, self.entry(key).latest());
        let index = self.slot_of(deadline);
        let slot = &mut self.slots[index];
        (slot.due, slot.alarm) = (slot.due.min(deadline), slot.alarm.min(latest));
        let previous = std::mem::replace(&mut slot.last, key);
        if previous == NONE {
            slot.first = key;
            self.occupied[index / SLOTS] |= 1 << (index % SLOTS);
        } else {
            self.entry(previous).next = key;
        }
        let entry = self.entry(key);
        (entry.slot, entry.previous, entry.next) = (index as u16, previous, NONE);
    }

    #[inline]
    fn unlink(&mut self, key: Key) {
        let Entry { slot, previous, next, .. } = *self.entry(key);
        let index = usize::from(slot);
        match previous {
            NONE if next == NONE => return self.clear(index),
            NONE => self.slots[index].first = next,
            _ => self.entry(previous).next = next,
        }
        match next {
            NONE => self.slots[index].last = previous,
            _ => self.entry(next).previous = previous,
        }
    }

    #[inline]
    fn clear(&mut self, index: usize) {
        self.slots[index] = Slot::EMPTY;
        self.occupied[index / SLOTS] &= !(1 << (index % SLOTS));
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
        Postpone(prop::sample::Index, Nanos),
        Pass(Nanos),
    }

    /// From a microsecond to nine years, evenly in the exponent and with many ties.
    fn span() -> impl Strategy<Value = Nanos> {
        (0..47u32, 1..4u64).prop_map(|(exponent, factor)| (1000 * factor) << exponent)
    }

    fn step() -> impl Strategy<Value = Step> {
        let copies = prop_oneof![30 => Just(1), 1 => Just(200)];
        prop_oneof![
            5 => (span(), span(), copies)
                .prop_map(|(span, slack, copies)| Step::Insert { span, slack, copies }),
            3 => any::<prop::sample::Index>().prop_map(Step::Cancel),
            2 => (any::<prop::sample::Index>(), span()).prop_map(|(which, by)| Step::Postpone(which, by)),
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
            let mut postponed = Vec::new();
            for step in steps {
                match step {
                    Step::Insert { span, slack, copies } => {
                        let deadline = now.saturating_add(span);
                        let latest = deadline.saturating_add(slack);
                        for name in names.by_ref().take(copies) {
                            keys.push((deadlines.insert(deadline, latest, name), name));
                            list.push((deadline, name, latest));
                        }
                        list.sort_by_key(|entry| entry.0);
                    }
                    Step::Cancel(_) | Step::Postpone(..) if keys.is_empty() => {}
                    Step::Cancel(which) => {
                        let (key, name) = keys.swap_remove(which.index(keys.len()));
                        let position = list.iter().position(|entry| entry.1 == name);
                        let expected = position.map(|at| list.remove(at).1);
                        prop_assert_eq!(deadlines.get_mut(key).copied(), expected);
                        prop_assert_eq!(deadlines.remove(key), expected);
                    }
                    Step::Postpone(which, by) => {
                        let (key, name) = keys[which.index(keys.len())];
                        let Some(at) = list.iter().position(|entry| entry.1 == name) else {
                            prop_assert!(!deadlines.postpone(key, Nanos::MAX, Nanos::MAX));
                            continue;
                        };
                        let (deadline, _, latest) = list.remove(at);
                        let [deadline, latest] = [deadline, latest].map(|at| at.saturating_add(by));
                        prop_assert!(deadlines.postpone(key, deadline, latest));
                        postponed.push(name);
                        list.push((deadline, name, latest));
                        list.sort_by_key(|entry| entry.0);
                    }
                    Step::Pass(span) => {
                        now = now.saturating_add(span);
                        let due = list.partition_point(|entry| entry.0 <= now);
                        prop_assert_eq!(deadlines.count_due(now), due);
                        while let Some(name) = deadlines.pop_due(now) {
                            // One that was postponed may have any place among its equals.
                            let at = list.iter().position(|entry| entry.1 == name).unwrap();
                            let may_pass = |other: &(_, usize, _)| postponed.contains(&name) || postponed.contains(&other.1);
                            prop_assert!(list[0].0 == list[at].0 && list[..at].iter().all(may_pass));
                            prop_assert!(list.remove(at).0 <= now);
                        }
                        prop_assert!(list.iter().all(|entry| entry.0 > now));
                        prop_assert_eq!(deadlines.next_deadline(), list.first().map(|entry| entry.0));
                        let alarm = list.iter().map(|entry| entry.2).min().unwrap_or(Nanos::MAX);
                        // One that had passed already would ring for ever.
                        let next = deadlines.next_alarm();
                        prop_assert!(next <= alarm && (next > now || list.is_empty()));
                    }
                }
            }
        }
    }
}
