//! Has idle tasks traced. To the task that is an ordinary spurious wake-up, on its own scheduler.

use std::thread;
use std::time::{Duration, Instant};

use super::record::polls::{self, LONG_POLL};
use super::record::trace::{self, Traces};
use crate::plumbing::Unpoison;
use crate::scheduler::Flavor;
use crate::scheduler::context;
use crate::scheduler::shared::Shared;
use crate::task_cell::{self, Origin, TaskRef, Tracing};

/// The most tasks that are woken and not yet polled, so that a busy program's own work goes on.
const WINDOW: usize = 512;
/// How long to go on waiting while no task answers.
const TIMEOUT: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_micros(200);

/// Traces those of `tasks` that are idle, in order. The poll hook must be installed meanwhile.
///
/// A task with no waker is left alone: a poll could end the very hang that is to be explained.
pub(super) fn trace<'a>(runtime: &Shared, tasks: impl Iterator<Item = &'a TaskRef>) -> Traces {
    if runtime.is_shutting_down() {
        return Traces::new();
    }
    let has_workers = matches!(runtime.scheduler.flavor, Flavor::Multi(_));
    let has_thread = has_free_thread(runtime, has_workers);
    let mut tasks = tasks.filter(|task| {
        (has_thread || has_workers && is_main(task)) && task.idle_wakers() > Some(0)
    });
    trace::collect(|| {
        let mut asked = Vec::new();
        let all_asked = tasks.all(|task| {
            task.notes_or_default().set_tracing(Tracing::Asked);
            task.wake();
            asked.push(task);
            asked.len() < WINDOW || wait(&mut asked, WINDOW / 2)
        });
        if all_asked {
            wait(&mut asked, 0);
        }
        asked.iter().for_each(|task| task.notes_or_default().set_tracing(Tracing::No));
    })
}

fn is_main(task: &TaskRef) -> bool {
    matches!(task.origin(), Origin::Main(_))
}

/// Whether some thread other than this one could poll a spawned task.
fn has_free_thread(runtime: &Shared, has_workers: bool) -> bool {
    let mains: Vec<_> =
        runtime.main_futures.lock().unpoison().iter().map(|(_, main)| main.id()).collect();
    let threads = if has_workers { runtime.scheduler.homes.len() } else { mains.len().min(1) };
    let is_ours = context::with_own(|current| current.id == runtime.id).unwrap_or(false);
    let here = task_cell::current_task().filter(|_| is_ours && sync::hook::in_executor());
    let busy =
        polls::lasting(runtime.id, LONG_POLL).into_iter().map(|(_, poll)| poll.task).chain(here);
    // Beside workers, a main future has a thread of its own.
    busy.filter(|task| !has_workers || !mains.contains(task)).count() < threads
}

/// Waits until at most `left` of the tasks are still to answer, and returns false if they stop.
fn wait(asked: &mut Vec<&TaskRef>, left: usize) -> bool {
    let is_done = |task: &TaskRef| {
        // A task answers just before it is idle again, and the caller is about to look at that.
        let has_settled = || {
            task.idle_wakers().is_some() || task.notes_or_default().tracing() != Tracing::Answered
        };
        task.is_finished() || trace::has_answered(task.id()) && has_settled()
    };
    let mut progressed_at = Instant::now();
    loop {
        let before = asked.len();
        asked.retain(|task| !is_done(task));
        if asked.len() <= left {
            return true;
        } else if asked.len() < before {
            progressed_at = Instant::now();
        } else if progressed_at.elapsed() >= TIMEOUT {
            return false;
        }
        thread::sleep(PAUSE);
    }
}
