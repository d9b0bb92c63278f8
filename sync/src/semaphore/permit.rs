//! Permits that go back to their semaphore when dropped.

use std::fmt;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::Semaphore;
use super::rules::{self, SemaphoreRules};
use crate::AcquireError;
use crate::hook::Ticket;
use crate::plumbing::queue::{Grant, HasQueue, Source};

pub(super) struct Permits<S: Source<SemaphoreRules>> {
    source: S,
    count: usize,
    /// Dropped by hand, which keeps a permit's destructor small enough to inline.
    ticket: ManuallyDrop<Option<Ticket>>,
}

impl<S: Source<SemaphoreRules>> Permits<S> {
    #[inline]
    pub(super) fn new(source: S, count: usize, ticket: Option<Ticket>) -> Self {
        Self { source, count, ticket: ManuallyDrop::new(ticket) }
    }

    #[inline]
    pub(super) fn granted(grant: Grant<SemaphoreRules, S>) -> Result<Self, AcquireError> {
        let Grant { source, request, ticket } = grant;
        let count = request.permits().ok_or(AcquireError(()))?;
        Ok(Self::new(source, count as usize, ticket))
    }

    #[track_caller]
    fn merge(&mut self, mut other: Self) {
        assert!(
            std::ptr::eq((*self.source).queue(), (*other.source).queue()),
            "permits from different semaphores cannot be merged"
        );
        let count = self.count.checked_add(other.count).filter(|&n| n <= Semaphore::MAX_PERMITS);
        self.count = count.expect("the merged permits would exceed Semaphore::MAX_PERMITS");
        other.count = 0;
    }

    fn split(&mut self, count: usize) -> Option<Self>
    where
        S: Clone,
    {
        self.count = self.count.checked_sub(count)?;
        Some(Self::new(self.source.clone(), count, None))
    }
}

impl<S: Source<SemaphoreRules>> Drop for Permits<S> {
    #[inline]
    fn drop(&mut self) {
        drop(self.ticket.take());
        if self.count != 0 {
            rules::release((*self.source).queue(), self.count);
        }
    }
}

impl<S: Source<SemaphoreRules>> fmt::Debug for Permits<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.count.fmt(f)
    }
}

/// Permits from a [`Semaphore`], given back when this is dropped.
#[derive(Debug)]
#[must_use = "the permits are given back at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct SemaphorePermit<'a>(pub(super) Permits<&'a Semaphore>);

impl SemaphorePermit<'_> {
    /// Never gives the permits back.
    #[inline]
    pub fn forget(mut self) {
        self.0.count = 0;
    }

    /// Takes over the permits of `other`.
    ///
    /// # Panics
    /// If they are from another semaphore, or the sum exceeds [`Semaphore::MAX_PERMITS`].
    #[track_caller]
    pub fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }

    /// Splits off `n` permits, if there are that many.
    pub fn split(&mut self, n: usize) -> Option<Self> {
        self.0.split(n).map(Self)
    }

    /// The semaphore that they came from.
    pub fn semaphore(&self) -> &Semaphore {
        self.0.source
    }

    /// How many permits this holds.
    pub fn num_permits(&self) -> usize {
        self.0.count
    }
}

/// A [`SemaphorePermit`] that keeps its semaphore alive.
#[derive(Debug)]
#[must_use = "the permits are given back at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct OwnedSemaphorePermit(pub(super) Permits<Arc<Semaphore>>);

impl OwnedSemaphorePermit {
    /// Never gives the permits back.
    #[inline]
    pub fn forget(mut self) {
        self.0.count = 0;
    }

    /// Takes over the permits of `other`.
    ///
    /// # Panics
    /// As [`SemaphorePermit::merge`].
    #[track_caller]
    pub fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }

    /// Splits off `n` permits, if there are that many.
    pub fn split(&mut self, n: usize) -> Option<Self> {
        self.0.split(n).map(Self)
    }

    /// The semaphore that they came from.
    pub fn semaphore(&self) -> &Arc<Semaphore> {
        &self.0.source
    }

    /// How many permits this holds.
    pub fn num_permits(&self) -> usize {
        self.0.count
    }
}
