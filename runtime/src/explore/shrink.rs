//! Cuts a failing schedule down to as few switches as still fail in the same way.

use super::plan::{Failed, Ran};
use super::schedule::Switch;

/// The cost that may be spent, where starting a run counts as [`RUN_COST`]. It is not a time, so
/// that a seed always gives the same report.
const ALLOWANCE: u64 = 4_000_000;
const RUN_COST: u64 = 2000;

pub(super) struct Shrunk {
    pub(super) failed: Failed,
    /// Leaving out any one of its switches has been seen to end the failure.
    pub(super) is_minimal: bool,
}

/// Returns `None` if `original`'s own switches do not bring it back.
pub(super) fn shrink(original: &Failed, run: impl Fn(&[Switch]) -> Ran) -> Option<Shrunk> {
    let best = run(&original.switches).failed.filter(|failed| failed.is_like(original))?;
    let mut search = Search { run, best, spent: 0 };
    let is_minimal = loop {
        if search.remove_switches().is_none() {
            break false;
        }
        if search.merge_last_two() != Some(true) {
            break true;
        }
    };
    Some(Shrunk { failed: search.best, is_minimal })
}

/// Its methods return `None` once the allowance is spent.
struct Search<F> {
    run: F,
    best: Failed,
    spent: u64,
}

impl<F: Fn(&[Switch]) -> Ran> Search<F> {
    fn run(&mut self, switches: &[Switch]) -> Option<Ran> {
        let ran = (self.spent < ALLOWANCE).then(|| (self.run)(switches))?;
        self.spent += ran.cost + RUN_COST;
        Some(ran)
    }

    /// Returns whether the schedule is a better one, which is then kept.
    fn attempt(&mut self, switches: &[Switch]) -> Option<bool> {
        let failed = self.run(switches)?.failed;
        let better = failed
            .filter(|new| new.is_like(&self.best) && new.switches.len() < self.best.switches.len());
        Some(better.map(|failed| self.best = failed).is_some())
    }

    /// Removes ever shorter stretches, until no single switch can go.
    fn remove_switches(&mut self) -> Option<()> {
        let (mut width, mut before) = (self.best.switches.len(), self.best.switches.len());
        while width > 0 {
            let mut end = self.best.switches.len();
            while end > 0 {
                let (kept, start) = (&self.best.switches, end.saturating_sub(width));
                end = match self.attempt(&[&kept[..start], &kept[end..]].concat())? {
                    true => start.min(self.best.switches.len()),
                    // A switch away and the switch back often go only as a pair.
                    false if width == 2 => end - 1,
                    false => start,
                };
            }
            let left = self.best.switches.len();
            width = match width {
                2.. => width.div_ceil(2),
                _ if std::mem::replace(&mut before, left) > left => left,
                _ => 0,
            };
        }
        Some(())
    }

    /// Looks for one switch that does the work of the last two. One of those may only have put the
    /// tasks in other roles.
    fn merge_last_two(&mut self) -> Option<bool> {
        let [base @ .., _, _] = &self.best.switches[..] else { return Some(false) };
        let base = base.to_vec();
        for switch in self.run(&base)?.untaken {
            if self.attempt(&[&base[..], &[switch]].concat())? {
                return Some(true);
            }
        }
        Some(false)
    }
}
