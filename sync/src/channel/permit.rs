//! Slots kept in a bounded channel.

use std::iter::FusedIterator;

use super::buffer::Channel;
use crate::plumbing::named_future::opaque_debug;

/// A slot for one message. Dropping it gives the slot back.
pub struct Permit<'a, T>(pub(super) PermitIterator<'a, T>);

impl<T> Permit<'_, T> {
    /// Sends `value` into the slot. It is delivered even if the channel has since been closed.
    pub fn send(mut self, value: T) {
        self.0.remaining = 0;
        let _ = self.0.channel.send_reserved(value);
    }
}

/// Several [`Permit`]s. Dropping it gives back those not yet taken.
pub struct PermitIterator<'a, T> {
    pub(super) channel: &'a Channel<T>,
    pub(super) remaining: usize,
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Permit<'a, T>> {
        self.remaining = self.remaining.checked_sub(1)?;
        Some(Permit(Self { channel: self.channel, remaining: 1 }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

impl<T> Drop for PermitIterator<'_, T> {
    fn drop(&mut self) {
        if self.remaining > 0 {
            self.channel.unreserve(self.remaining);
        }
    }
}

opaque_debug!(Permit['a, T]['a, T]);
opaque_debug!(PermitIterator['a, T]['a, T]);
