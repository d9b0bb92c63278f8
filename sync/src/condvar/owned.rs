//! The waits for an owned guard, which lend it to those for a borrowed one.

use std::future::pending;
use std::panic::Location;

use super::{Condvar, Wait, WaitTimeout, WaitTimeoutResult, WaitTimeoutWhile};
use crate::OwnedMutexGuard;
use crate::plumbing::queue::Site;

impl Condvar {
    /// [`Self::wait`] for a guard that keeps its mutex alive.
    #[track_caller]
    pub fn wait_owned<T: ?Sized>(
        &self,
        guard: OwnedMutexGuard<T>,
    ) -> impl Future<Output = OwnedMutexGuard<T>> {
        let site = Location::caller();
        async move { self.wait_timeout_owned_at(guard, pending::<()>(), site).await.0 }
    }

    /// [`Self::wait_while`] for a guard that keeps its mutex alive.
    #[track_caller]
    pub fn wait_while_owned<T: ?Sized>(
        &self,
        guard: OwnedMutexGuard<T>,
        blocked: impl FnMut(&mut T) -> bool,
    ) -> impl Future<Output = OwnedMutexGuard<T>> {
        let wait = self.wait_timeout_while_owned(guard, pending::<()>(), blocked);
        async move { wait.await.0 }
    }

    /// [`Self::wait_timeout`] for a guard that keeps its mutex alive.
    #[track_caller]
    pub fn wait_timeout_owned<T: ?Sized>(
        &self,
        guard: OwnedMutexGuard<T>,
        timer: impl Future,
    ) -> impl Future<Output = (OwnedMutexGuard<T>, WaitTimeoutResult)> {
        self.wait_timeout_owned_at(guard, timer, Location::caller())
    }

    /// [`Self::wait_timeout_while`] for a guard that keeps its mutex alive.
    #[track_caller]
    pub fn wait_timeout_while_owned<T: ?Sized>(
        &self,
        guard: OwnedMutexGuard<T>,
        timer: impl Future,
        blocked: impl FnMut(&mut T) -> bool,
    ) -> impl Future<Output = (OwnedMutexGuard<T>, WaitTimeoutResult)> {
        let site = Location::caller();
        async move {
            let mutex = OwnedMutexGuard::mutex(&guard).clone();
            let wait =
                Wait::new(&self.queue, OwnedMutexGuard::into_borrowed(guard, &mutex, site), site);
            let (guard, result) =
                WaitTimeoutWhile::new(WaitTimeout::new(wait, timer), blocked).await;
            (OwnedMutexGuard::from_borrowed(guard, mutex.clone(), site), result)
        }
    }

    async fn wait_timeout_owned_at<T: ?Sized>(
        &self,
        guard: OwnedMutexGuard<T>,
        timer: impl Future,
        site: Site,
    ) -> (OwnedMutexGuard<T>, WaitTimeoutResult) {
        let mutex = OwnedMutexGuard::mutex(&guard).clone();
        let wait =
            Wait::new(&self.queue, OwnedMutexGuard::into_borrowed(guard, &mutex, site), site);
        let (guard, result) = WaitTimeout::new(wait, timer).await;
        (OwnedMutexGuard::from_borrowed(guard, mutex.clone(), site), result)
    }
}
