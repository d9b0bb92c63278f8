//! The holds that began in the present poll, and that the [`Lender`] has not been told of.
//!
//! A loan is of no use to a task while it runs, and most holds end before their poll does. So a hold is
//! only noted here, and is recorded if it is still there when its task stops running.
//!
//! Its guard may go to another thread meanwhile, so its ticket has a key that the lender has
//! [reserved](Lender::reserve). If it ends here first, the next hold has the same key.

use std::cell::Cell;

use super::{Lender, ResourceId};

/// Any more holds are recorded at once.
const ROOM: usize = 4;

/// No key has this value.
const NO_KEY: u32 = u32::MAX;

struct Place {
    key: Cell<u32>,
    lock: Cell<Option<ResourceId>>,
}

/// It has no destructor, so it can be used in those of other thread-locals.
pub(super) struct Recent {
    places: [Place; ROOM],
    /// A hold has begun since they were last recorded.
    is_used: Cell<bool>,
}

impl Recent {
    pub(super) const fn new() -> Self {
        let places = [const { Place { key: Cell::new(NO_KEY), lock: Cell::new(None) } }; ROOM];
        Self { places, is_used: Cell::new(false) }
    }

    #[inline]
    fn vacant(&self) -> Option<&Place> {
        self.places.iter().find(|place| place.lock.get().is_none())
    }

    /// Gets a key for the next hold, if there is room for that and it has none.
    pub(super) fn prepare(&self, reserve: impl FnOnce() -> Option<u32>) {
        if let Some(place) = self.vacant().filter(|place| place.key.get() == NO_KEY) {
            place.key.set(reserve().unwrap_or(NO_KEY));
        }
    }

    /// Notes a hold and returns its key, unless there is no room or no key.
    #[inline]
    pub(super) fn begin(&self, lock: ResourceId) -> Option<u32> {
        let place = self.vacant().filter(|place| place.key.get() != NO_KEY)?;
        place.lock.set(Some(lock));
        self.is_used.set(true);
        Some(place.key.get())
    }

    /// Ends a hold if it is one of these, and says whether it was.
    #[inline]
    pub(super) fn end(&self, key: u32) -> bool {
        let place = self.places.iter().find(|place| place.key.get() == key);
        place.inspect(|place| place.lock.set(None)).is_some()
    }

    #[inline]
    pub(super) fn is_used(&self) -> bool {
        self.is_used.get()
    }

    pub(super) fn record(&self, lender: &dyn Lender) {
        self.is_used.set(false);
        for place in self.places.iter().filter(|place| place.lock.get().is_some()) {
            lender.record(place.key.replace(NO_KEY), place.lock.take());
        }
    }

    /// Records the holds, and gives back the keys that none has.
    pub(super) fn clear(&self, lender: &dyn Lender) {
        self.record(lender);
        for place in self.places.iter().filter(|place| place.key.get() != NO_KEY) {
            let key = place.key.replace(NO_KEY);
            lender.record(key, None);
            lender.finished(key);
        }
    }
}
