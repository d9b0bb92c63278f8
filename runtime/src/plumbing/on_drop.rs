//! Work that is done at the end of a scope, even in a panic.

use std::pin::Pin;

/// Runs a closure when dropped.
pub(crate) struct Defer<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for Defer<F> {
    #[inline]
    fn drop(&mut self) {
        self.0();
    }
}

/// Drops a future that is pinned further up the stack. A destructor may spawn, so that must happen
/// while the runtime is still current.
pub(crate) struct DropInPlace<'a, F>(pub(crate) Pin<&'a mut Option<F>>);

impl<F> DropInPlace<'_, F> {
    pub(crate) fn get(&mut self) -> Pin<&mut F> {
        self.0.as_mut().as_pin_mut().expect("it is there until this is dropped")
    }
}

impl<F> Drop for DropInPlace<'_, F> {
    fn drop(&mut self) {
        self.0.set(None);
    }
}
