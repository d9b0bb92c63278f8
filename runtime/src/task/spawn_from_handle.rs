//! Spawning on a given runtime, from any thread.

use std::panic::Location;

use super::{JoinHandle, spawn_blocking_on, spawn_on};
use crate::instance::{Handle, Runtime};
use crate::plumbing::boxed_if_large;
use crate::task_cell::Origin;

impl Handle {
    /// As [`spawn`](crate::spawn), on this runtime. After shutdown the task is cancelled at once.
    #[inline]
    #[track_caller]
    pub fn spawn<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future + Send + 'static,
        F::Output: Send + 'static,
    {
        let origin = Origin::Spawned(Location::caller());
        boxed_if_large!(future: F => spawn_on(Some(&self.shared), future, origin))
    }

    /// As [`spawn_blocking`](super::spawn_blocking), on this runtime.
    #[track_caller]
    pub fn spawn_blocking<F, R>(&self, func: F) -> JoinHandle<R>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let origin = Origin::Spawned(Location::caller());
        match spawn_blocking_on(&self.shared, func, origin) {
            Ok(task) => task,
            Err(error) => panic!("{error}"),
        }
    }
}

impl Runtime {
    /// As [`Handle::spawn`].
    #[inline]
    #[track_caller]
    pub fn spawn<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future + Send + 'static,
        F::Output: Send + 'static,
    {
        boxed_if_large!(future: F => self.handle().spawn(future))
    }

    /// As [`Handle::spawn_blocking`].
    #[track_caller]
    pub fn spawn_blocking<F, R>(&self, func: F) -> JoinHandle<R>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        self.handle().spawn_blocking(func)
    }
}
