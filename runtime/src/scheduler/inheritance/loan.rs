//! A priority on loan, and a count of loans.

use crate::task_cell::Priority;

/// How many waits a loan crosses at most.
///
/// Tasks that wait for each other in a cycle pass a loan round, and would keep it up after its
/// lender had gone. Counting the steps makes such a loan run out.
const REACH: u16 = if cfg!(turnstile_loom) { 3 } else { 1024 };

/// A stronger one has a higher priority, or else further to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Loan {
    pub(super) priority: Priority,
    reach: u16,
}

impl Loan {
    /// The loan of a task's own priority. The lowest is not lent, as it could raise nobody.
    pub(super) fn of(priority: Priority) -> Option<Self> {
        (priority > Priority::Low).then_some(Self { priority, reach: REACH - 1 })
    }

    /// The same loan, one step further along a chain of waits.
    pub(super) fn passed_on(self) -> Option<Self> {
        Some(Self { reach: self.reach.checked_sub(1)?, ..self })
    }
}

/// One loan in place of another. Either may be none.
#[derive(Clone, Copy)]
pub(super) struct Swap {
    pub(super) old: Option<Loan>,
    pub(super) new: Option<Loan>,
}

impl Swap {
    /// Puts `new` in `place`, and says so if that is a change.
    pub(super) fn make(place: &mut Option<Loan>, new: Option<Loan>) -> Option<Self> {
        let old = std::mem::replace(place, new);
        (old != new).then_some(Self { old, new })
    }
}

/// How many there are of each loan, weakest first. There are seldom more than two kinds.
#[derive(Default)]
pub(super) struct Loans(Vec<(Loan, usize)>);

impl Loans {
    pub(super) fn best(&self) -> Option<Loan> {
        self.0.last().map(|&(loan, _)| loan)
    }

    /// Returns the change in the best, if there is one.
    pub(super) fn swap(&mut self, Swap { old, new }: Swap) -> Option<Swap> {
        let mut best = self.best();
        if let Some(Ok(at)) = old.map(|old| self.position(old)) {
            self.0[at].1 -= 1;
            if self.0[at].1 == 0 {
                self.0.remove(at);
            }
        }
        if let Some(new) = new {
            match self.position(new) {
                Ok(at) => self.0[at].1 += 1,
                Err(at) => self.0.insert(at, (new, 1)),
            }
        }
        Swap::make(&mut best, self.best())
    }

    fn position(&self, loan: Loan) -> Result<usize, usize> {
        self.0.binary_search_by_key(&loan, |&(loan, _)| loan)
    }
}
