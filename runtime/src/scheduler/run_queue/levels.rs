//! Which priority has the next turn.

use crate::scheduler::constants::LOWER_SHARE;
use crate::task_cell::Priority;

/// A set of priorities.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Levels(pub(in crate::scheduler) u8);

impl Levels {
    #[inline]
    pub(crate) fn of(priority: Priority) -> Self {
        Self(1 << priority as u8)
    }

    /// The set of `priority` alone if `is_in`, and otherwise the empty one.
    #[inline]
    pub(crate) fn when(is_in: bool, priority: Priority) -> Self {
        Self(u8::from(is_in) << priority as u8)
    }

    #[inline]
    pub(in crate::scheduler) fn contains(self, priority: Priority) -> bool {
        self.0 & Self::of(priority).0 != 0
    }

    #[inline]
    pub(crate) fn highest(self) -> Option<Priority> {
        match self.0 {
            0 => None,
            0b1 => Some(Priority::Low),
            0b10 | 0b11 => Some(Priority::Normal),
            _ => Some(Priority::High),
        }
    }

    /// Those of the set that are higher than `priority`.
    #[inline]
    pub(in crate::scheduler) fn above(self, priority: Priority) -> Self {
        Self(self.0 & (!1 << priority as u8))
    }
}

impl std::ops::BitOr for Levels {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// How often each priority has been passed over since it last ran.
#[derive(Default)]
pub(crate) struct Turns([u8; 3]);

impl Turns {
    /// Gives a turn to the highest of `ready`, or to a lower one that is owed it.
    #[inline]
    pub(crate) fn choose(&mut self, ready: Levels) -> Option<Priority> {
        let highest = ready.highest()?;
        if ready.0.is_power_of_two() {
            *self = Self::default();
            return Some(highest);
        }
        Some(self.choose_among_several(ready, highest))
    }

    #[inline(never)]
    fn choose_among_several(&mut self, ready: Levels, highest: Priority) -> Priority {
        let is_owed =
            |&level: &Priority| ready.contains(level) && self.0[level as usize] >= LOWER_SHARE - 1;
        let chosen = Priority::ALL.into_iter().rfind(is_owed).unwrap_or(highest);
        for (level, passed) in Priority::ALL.into_iter().zip(&mut self.0) {
            *passed = if level != chosen && ready.contains(level) { *passed + 1 } else { 0 };
        }
        chosen
    }
}
