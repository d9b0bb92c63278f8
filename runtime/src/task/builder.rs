//! Spawning with a name or a priority.

use std::io;
use std::panic::Location;
use std::sync::Arc;

use super::priority::assign_priority;
use super::spawn::{spawn_blocking_with, submit};
use super::{JoinHandle, Place, spawn_local_on};
use crate::plumbing::boxed_if_large;
use crate::scheduler::context;
use crate::scheduler::pool::IfRefused;
use crate::task_cell::{self, Origin, Priority};

/// Spawns a task with a [`Priority`], or with a name that reports show in place of its id.
///
/// ```
/// # runtime::block_on(async {
/// let task = runtime::task::Builder::new().name("indexer").spawn(async { 7 })?;
/// assert_eq!(task.await?, 7);
/// # Ok::<(), std::io::Error>(()) }).unwrap();
/// ```
#[derive(Debug, Default)]
pub struct Builder<'a> {
    name: Option<&'a str>,
    priority: Option<Priority>,
}

impl<'a> Builder<'a> {
    /// For a task with no name.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the task.
    pub fn name(&self, name: &'a str) -> Self {
        Self { name: Some(name), ..*self }
    }

    /// Gives the task a priority. Otherwise it has its spawner's own, without anything that the
    /// spawner has inherited. It does not apply to blocking jobs, which start in order.
    pub fn priority(self, priority: Priority) -> Self {
        Self { priority: Some(priority), ..self }
    }

    /// As [`spawn`](super::spawn). It has no errors at present.
    #[track_caller]
    pub fn spawn<F>(self, future: F) -> io::Result<JoinHandle<F::Output>>
    where
        F: Future + Send + 'static,
        F::Output: Send + 'static,
    {
        let (task, joiner) = boxed_if_large!(future: F => task_cell::new(future, self.origin()));
        if let Some(priority) = self.priority {
            assign_priority(joiner.task(), priority);
        }
        submit(None, task);
        Ok(JoinHandle::new(joiner))
    }

    /// As [`spawn_local`](super::spawn_local). It has no errors at present.
    #[track_caller]
    pub fn spawn_local<F>(self, future: F) -> io::Result<JoinHandle<F::Output>>
    where
        F: Future + 'static,
        F::Output: 'static,
    {
        let (origin, priority) = (self.origin(), self.priority);
        Ok(boxed_if_large!(future: F => spawn_local_on(Place::Current, future, origin, priority)))
    }

    /// As [`spawn_blocking`](super::spawn_blocking), but a refused thread is always an error.
    /// That suits jobs that wait for each other, which must not queue.
    #[track_caller]
    pub fn spawn_blocking<F, R>(self, f: F) -> io::Result<JoinHandle<R>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        spawn_blocking_with(&context::with(Arc::clone), f, self.origin(), IfRefused::Fail)
    }

    #[track_caller]
    fn origin(&self) -> Origin {
        match self.name {
            Some(name) => Origin::Named(Box::new((name.to_owned(), Location::caller()))),
            None => Origin::Spawned(Location::caller()),
        }
    }
}
