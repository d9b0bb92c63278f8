//! Numbers for sources that have no file descriptor.

use std::sync::Mutex;

use slab::Slab;

use crate::plumbing::Unpoison;

static IN_USE: Mutex<Slab<()>> = Mutex::new(Slab::new());

/// A small number that no other in the process has.
#[derive(Debug)]
pub(super) struct Number(pub(super) i32);

impl Number {
    pub(super) fn new() -> Self {
        Self(IN_USE.lock().unpoison().insert(()).try_into().expect("too many sources are open"))
    }
}

impl Drop for Number {
    fn drop(&mut self) {
        IN_USE.lock().unpoison().remove(self.0 as usize);
    }
}
