//! A group of tasks that is awaited in order of completion.

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::panic::{Location, resume_unwind};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use sync::hook::{Kind, Observer, Operation, ResourceId, Ticket};

use super::join_handle::join_operation;
use super::{AbortHandle, Id, JoinError, JoinHandle, LocalSet};
use crate::instance::Handle;
use crate::plumbing::{PagedSlab, Unpoison, boxed_if_large, shrink_if_sparse};
use crate::task_cell::wake_contained;

/// Tasks whose outputs are taken in the order in which they finish. Dropping it aborts them all.
///
/// ```
/// # runtime::block_on(async {
/// let squares: runtime::task::JoinSet<u32> = (1..=3).map(|n| async move { n * n }).collect();
/// assert_eq!(squares.join_all().await.iter().sum::<u32>(), 14);
/// # });
/// ```
///
/// # Cancel safety
///
/// A task leaves the set only in the poll that returns its output.
pub struct JoinSet<T> {
    tasks: PagedSlab<JoinHandle<T>>,
    finished: Arc<Mutex<Finished>>,
    /// How reports know the set, from its first observed wait. Each member's notes have it too.
    identity: Option<Box<Operation>>,
    /// The observer's record of the wait.
    ticket: Option<Ticket>,
}

#[derive(Default)]
struct Finished {
    keys: VecDeque<usize>,
    waker: Option<Waker>,
}

/// A member's join waker, which is woken once, when it finishes.
struct Member {
    key: usize,
    finished: Arc<Mutex<Finished>>,
}

impl Wake for Member {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut finished = self.finished.lock().unpoison();
        finished.keys.push_back(self.key);
        let waker = finished.waker.take();
        drop(finished);
        waker.into_iter().for_each(wake_contained);
    }
}

impl<T> JoinSet<T> {
    /// Creates an empty set.
    pub fn new() -> Self {
        Self { tasks: PagedSlab::new(), finished: Arc::default(), identity: None, ticket: None }
    }

    /// How many tasks have yet to be joined.
    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    /// Whether there is no task to join.
    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Aborts every task. They stay in the set until they are joined.
    pub fn abort_all(&mut self) {
        self.tasks.values().for_each(JoinHandle::abort);
    }
}

impl<T: Send + 'static> JoinSet<T> {
    /// As [`spawn`](super::spawn), into the set.
    #[track_caller]
    pub fn spawn<F: Future<Output = T> + Send + 'static>(&mut self, task: F) -> AbortHandle {
        boxed_if_large!(task: F => self.insert(super::spawn(task)))
    }

    /// As [`Handle::spawn`], into the set.
    #[track_caller]
    pub fn spawn_on<F: Future<Output = T> + Send + 'static>(
        &mut self,
        task: F,
        handle: &Handle,
    ) -> AbortHandle {
        boxed_if_large!(task: F => self.insert(handle.spawn(task)))
    }

    /// As [`spawn_blocking`](super::spawn_blocking), into the set.
    #[track_caller]
    pub fn spawn_blocking<F: FnOnce() -> T + Send + 'static>(&mut self, f: F) -> AbortHandle {
        self.insert(super::spawn_blocking(f))
    }

    /// As [`Handle::spawn_blocking`], into the set.
    #[track_caller]
    pub fn spawn_blocking_on<F: FnOnce() -> T + Send + 'static>(
        &mut self,
        f: F,
        handle: &Handle,
    ) -> AbortHandle {
        self.insert(handle.spawn_blocking(f))
    }
}

impl<T: 'static> JoinSet<T> {
    /// As [`spawn_local`](super::spawn_local), into the set.
    #[track_caller]
    pub fn spawn_local<F: Future<Output = T> + 'static>(&mut self, task: F) -> AbortHandle {
        boxed_if_large!(task: F => self.insert(super::spawn_local(task)))
    }

    /// As [`LocalSet::spawn_local`], into the set.
    #[track_caller]
    pub fn spawn_local_on<F: Future<Output = T> + 'static>(
        &mut self,
        task: F,
        local_set: &LocalSet,
    ) -> AbortHandle {
        boxed_if_large!(task: F => self.insert(local_set.spawn_local(task)))
    }

    fn insert(&mut self, mut task: JoinHandle<T>) -> AbortHandle {
        let member = Waker::from(Arc::new(Member {
            key: self.tasks.vacant_key(),
            finished: self.finished.clone(),
        }));
        let (abort, is_running) = (task.abort_handle(), task.register_waker(&member));
        if let Some(set) = &self.identity {
            task.task().notes_or_default().set_join_set(set.resource);
        }
        self.tasks.insert(task);
        if !is_running {
            member.wake();
        }
        abort
    }

    /// Waits for a task to finish. Returns `None` if the set is empty.
    pub async fn join_next(&mut self) -> Option<Result<T, JoinError>> {
        poll_fn(|cx| self.poll_join_next(cx)).await
    }

    /// As [`Self::join_next`], with the task's id.
    pub async fn join_next_with_id(&mut self) -> Option<Result<(Id, T), JoinError>> {
        poll_fn(|cx| self.poll_join_next_with_id(cx)).await
    }

    /// Takes a task that has finished, if there is one.
    pub fn try_join_next(&mut self) -> Option<Result<T, JoinError>> {
        self.try_join_next_with_id().map(without_id)
    }

    /// As [`Self::try_join_next`], with the task's id.
    pub fn try_join_next_with_id(&mut self) -> Option<Result<(Id, T), JoinError>> {
        let key = self.next_finished()?;
        let mut task = self.tasks.remove(key);
        Some(task.take_result().map(|output| (task.id(), output)))
    }

    /// [`Self::join_next`] as a poll. Only the newest waker is woken.
    pub fn poll_join_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<T, JoinError>>> {
        self.poll_join_next_with_id(cx).map(|next| next.map(without_id))
    }

    /// [`Self::join_next_with_id`] as a poll. Only the newest waker is woken.
    pub fn poll_join_next_with_id(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<(Id, T), JoinError>>> {
        let last = self.ticket.take();
        if self.is_empty() {
            return sync::hook::count(cx, |_| Poll::Ready(None));
        }
        let finished = self.next_finished().or_else(|| {
            let waker = cx.waker().clone();
            let _old = self.finished.lock().unpoison().waker.replace(waker);
            // One may have finished before the waker was there.
            self.next_finished()
        });
        let Some(key) = finished else {
            if let Some(observer) = sync::hook::observer() {
                self.report_wait(observer, cx.waker(), last);
            }
            return Poll::Pending;
        };
        let Poll::Ready(result) = sync::hook::cooperate(cx, |cx| self.tasks[key].poll_result(cx))
        else {
            self.finished.lock().unpoison().keys.push_front(key);
            return Poll::Pending;
        };
        let id = self.tasks.remove(key).id();
        Poll::Ready(Some(result.map(|output| (id, output))))
    }

    #[cold]
    fn report_wait(&mut self, observer: &dyn Observer, waker: &Waker, last: Option<Ticket>) {
        let operation = self.identity.get_or_insert_with(|| {
            let (set, members) =
                (ResourceId::fresh(), || self.tasks.values().map(JoinHandle::task));
            members().for_each(|member| member.notes_or_default().set_join_set(set));
            let first = members().next().expect("an empty set does not wait");
            // The chain of awaits has the caller's line.
            Box::new(join_operation(Kind::JoinSet, set, first, Location::caller()))
        });
        self.ticket = observer.still_waiting(operation, waker, last);
    }

    fn next_finished(&self) -> Option<usize> {
        let keys = &mut self.finished.lock().unpoison().keys;
        shrink_if_sparse(keys);
        keys.pop_front()
    }

    /// Waits for every task, and returns their outputs in order of completion.
    ///
    /// # Panics
    /// If a task panics or is cancelled. The rest are then aborted.
    pub async fn join_all(mut self) -> Vec<T> {
        let mut outputs = Vec::with_capacity(self.len());
        while let Some(result) = self.join_next().await {
            match result.map_err(JoinError::try_into_panic) {
                Ok(output) => outputs.push(output),
                Err(Ok(panic)) => resume_unwind(panic),
                Err(Err(cancelled)) => panic!("{cancelled}"),
            }
        }
        outputs
    }

    /// Aborts every task and waits for them all to end, ignoring their panics.
    pub async fn shutdown(&mut self) {
        self.abort_all();
        while self.join_next().await.is_some() {}
    }

    /// Empties the set, and lets its tasks run on.
    pub fn detach_all(&mut self) {
        // A new list, since one of them may be about to add its key to the old.
        self.finished = Arc::default();
        self.tasks = PagedSlab::new();
        (self.identity, self.ticket) = (None, None);
    }
}

fn without_id<T>(result: Result<(Id, T), JoinError>) -> Result<T, JoinError> {
    result.map(|(_, output)| output)
}

impl<T> Default for JoinSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for JoinSet<T> {
    fn drop(&mut self) {
        self.abort_all();
    }
}

impl<T> fmt::Debug for JoinSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinSet").field("len", &self.len()).finish()
    }
}

impl<T: Send + 'static, F: Future<Output = T> + Send + 'static> Extend<F> for JoinSet<T> {
    #[track_caller]
    fn extend<I: IntoIterator<Item = F>>(&mut self, tasks: I) {
        for task in tasks {
            self.spawn(task);
        }
    }
}

impl<T: Send + 'static, F: Future<Output = T> + Send + 'static> FromIterator<F> for JoinSet<T> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = F>>(tasks: I) -> Self {
        let mut set = Self::new();
        set.extend(tasks);
        set
    }
}
