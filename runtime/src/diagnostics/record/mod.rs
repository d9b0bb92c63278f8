//! What is written down while the program runs. These are the only parts that cost it anything.

pub(super) mod alert;
#[expect(unsafe_code, reason = "each slot must have one writer")]
pub(super) mod ledger;
pub(super) mod polls;
#[expect(unsafe_code, reason = "static references are kept in atomics")]
mod slot;
pub(super) mod trace;
pub(super) mod uses;

use std::cell::Cell;
use std::time::Duration;

pub(super) use slot::{Record, Status};

use crate::sys;

thread_local! {
    static POLL_BEGAN: Cell<Option<Moment>> = const { Cell::new(None) };
}

/// A reading of the coarse clock, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Moment(pub(super) u64);

impl Moment {
    #[inline]
    pub(super) fn now() -> Self {
        let time = sys::clock::coarse_time();
        Self(time.as_secs() * 1000 + u64::from(time.subsec_millis()))
    }

    /// When the poll in progress began, which saves reading the clock. Outside a poll, now.
    #[inline]
    pub(super) fn of_this_poll() -> Self {
        POLL_BEGAN.get().unwrap_or_else(Self::now)
    }

    pub(super) fn until(self, later: Self) -> Duration {
        Duration::from_millis(later.0.saturating_sub(self.0))
    }
}
