//! A list of things that may have gone.

use std::sync::{Arc, Weak};

use super::sort_by_key;

/// It forgets the dead and the repeated whenever it is full, so a push takes amortised constant time
/// but for the sorting.
pub(crate) struct WeakList<T: ?Sized>(Vec<Weak<T>>);

impl<T: ?Sized> WeakList<T> {
    #[cold]
    pub(crate) fn push(&mut self, item: Weak<T>) {
        if self.0.len() == self.0.capacity() {
            self.prune();
            let room = 2 * self.0.len() + 1;
            self.0.shrink_to(room);
            self.0.reserve_exact(room - self.0.len());
        }
        self.0.push(item);
    }

    /// Those that are alive, each once.
    pub(crate) fn alive(&mut self) -> impl Iterator<Item = Arc<T>> {
        self.prune();
        self.0.iter().filter_map(Weak::upgrade)
    }

    fn prune(&mut self) {
        self.0.retain(|item| item.strong_count() > 0);
        sort_by_key(&mut self.0, |item| item.as_ptr().addr());
        self.0.dedup_by(|a, b| a.ptr_eq(b));
    }
}

impl<T: ?Sized> Default for WeakList<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}
