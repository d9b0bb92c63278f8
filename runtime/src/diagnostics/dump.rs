//! Dumps, asked for by a call or by a signal.

use std::sync::{Arc, Mutex, Weak};

use slab::Slab;

use super::describe::Describer;
use super::graph::{Blockers, Graph};
use super::record::polls::LONG_POLL;
use super::record::trace::{self, Traces, Wait};
use super::record::{Status, ledger};
use super::snapshot::{self, Snapshot};
use super::{Dump, Namer, poll_hook, tracing};
use crate::instance::Handle;
use crate::plumbing::{Map, Set, Unpoison, sort_by_key};
use crate::scheduler::shared::Shared;
use crate::task_cell::Id;

impl Handle {
    /// Every task, with what it holds and waits for. It may be called from any thread, and stops no
    /// task, so the parts of a busy runtime's dump are from slightly different moments.
    ///
    /// To learn where each idle task waits, it has that task polled once more, and blocks until
    /// that is done or a second has passed without progress. It cannot do so from inside a
    /// current-thread runtime: call it through [`spawn_blocking`](crate::task::spawn_blocking).
    ///
    /// With [diagnostics](crate::Builder::diagnostics) off, it shows no holds, and only the tasks
    /// that have waited.
    ///
    /// ```
    /// let runtime = runtime::Builder::new_current_thread().diagnostics(true).build()?;
    /// runtime.block_on(async {
    ///     let config = runtime::sync::Mutex::new(()).named("config");
    ///     let _guard = config.lock().await;
    ///     let dump = runtime::Handle::current().dump();
    ///     assert_eq!(dump.tasks()[0].holds()[0].resource().name(), Some("config"));
    /// });
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn dump(&self) -> Dump {
        dump(&self.shared, &mut Namer::default())
    }
}

/// Traces every task, those from rare lines first: in a crowd there is time for only so many stacks.
fn trace_all(runtime: &Shared) -> Traces {
    let (_hook, mut tasks) = (poll_hook::install(), runtime.tasks());
    let mut seen = Map::<_, usize>::new();
    sort_by_key(&mut tasks, snapshot::polled_at);
    sort_by_key(&mut tasks, |task| {
        let earlier = seen.get_or_default(std::ptr::from_ref(task.origin().site()));
        std::mem::replace(earlier, *earlier + 1)
    });
    tracing::trace(runtime, tasks.iter())
}

pub(crate) fn dump(runtime: &Shared, namer: &mut Namer) -> Dump {
    let traces = if runtime.driver.is_sealed() { Traces::new() } else { trace_all(runtime) };
    let mut entries = ledger::entries();
    // The order must not depend on which slots they got.
    sort_by_key(&mut entries, |entry| entry.stamp);
    let mut records = snapshot::records(runtime, &entries);
    if runtime.observer.is_none() {
        for (&task, leaf) in
            traces.iter().flat_map(|(task, all)| all.iter().map(move |l| (task, l)))
        {
            if let Wait::Primitive(operation, _) = leaf.wait {
                records.push(snapshot::inferred(
                    task,
                    operation,
                    Status::Waiting,
                    Default::default(),
                ));
            }
        }
    }
    let snapshot = Snapshot::new(runtime, records);
    let (known, guessed) = (Graph::new(&snapshot.records), snapshot.graph());
    let blockers = guessed.blockers();

    let (certain, likely, mut possible);
    if runtime.driver.is_sealed() {
        // Under the explorer there is no outside.
        (certain, likely, possible) = (known.suspected(), Vec::new(), Vec::new());
    } else {
        certain = known.deadlocked(&|task| snapshot.task(task)?.idle_wakers());
        let mut shown: Set<_> = certain.iter().flat_map(|knot| knot.tasks.clone()).collect();
        let takes_turns = snapshot.turn_taking();
        let mut probable =
            guessed.probable(&|r| !trace::is_left(&traces, r) && !takes_turns(r)).knots;
        probable.retain(|knot| !knot.tasks.iter().all(|task| shown.contains(task)));
        shown.extend(probable.iter().flat_map(|knot| &knot.tasks));
        (likely, possible) = (probable, known.suspected());
        possible.retain(|knot| !knot.tasks.iter().all(|task| shown.contains(task)));
    }

    let mut describer =
        Describer::new(runtime, &snapshot, &blockers, &traces, LONG_POLL).with_namer(namer);
    let mut tasks: Vec<_> = snapshot.tasks.iter().map(|task| describer.task(task)).collect();
    let held_up = held_up(&snapshot, &blockers);
    tasks.iter_mut().for_each(|task| task.holds_up = held_up.get(&task.id()).copied().unwrap_or(0));
    let by_id: Map<_, _> = tasks.iter().map(|task| (task.id(), task)).collect();
    let deadlocks = certain.iter().map(|knot| describer.deadlock(knot, &by_id, true)).collect();
    let suspected = likely.iter().chain(&possible);
    let suspected = suspected.map(|knot| describer.deadlock(knot, &by_id, false)).collect();
    let mut notes = Vec::from_iter(describer.has_stuck_polls().then(|| describer.backlog()));
    notes.extend(describer.finish(&tasks));
    *namer = describer.into_namer();
    if runtime.observer.is_none() {
        notes.push(
            "diagnostics are off, so holders are not known: set TURNSTILE_DIAGNOSTICS=1".into(),
        );
    }
    let (likely, is_ranked) = (likely.len(), !runtime.driver.is_sealed());
    Dump { tasks, deadlocks, suspected, likely, notes, is_ranked }
}

/// How many tasks wait behind each, directly or not. Each counts once, behind its oldest wait.
fn held_up(snapshot: &Snapshot, blockers: &Blockers) -> Map<Id, usize> {
    let (mut behind, mut waiters) = (Map::new(), Map::<Id, usize>::new());
    for own in snapshot.records.chunk_by(|a, b| a.task == b.task) {
        let waits = own.iter().filter(|record| record.status == Status::Waiting);
        let blockers = waits.filter_map(|wait| {
            Some((wait.since, *blockers.of(wait).iter().find(|&&blocker| blocker != wait.task)?))
        });
        if let Some((_, blocker)) = blockers.min() {
            behind.insert(own[0].task, blocker);
            *waiters.get_or_default(blocker) += 1;
        }
    }
    let mut counts = Map::new();
    let mut done: Vec<_> = behind.keys().filter(|task| !waiters.contains_key(task)).collect();
    while let Some(task) = done.pop() {
        let Some(blocker) = behind.get(task) else { continue };
        *counts.get_or_default(*blocker) += counts.get(task).unwrap_or(&0) + 1;
        let left = waiters.get_mut(blocker).expect("it was counted");
        *left -= 1;
        done.extend((*left == 0).then_some(blocker));
    }
    counts
}

static RUNTIMES: Mutex<Slab<Weak<Shared>>> = Mutex::new(Slab::new());

/// Includes a runtime in the dump on a signal, until this is dropped.
pub(super) struct Listed(usize);

impl Listed {
    pub(super) fn new(runtime: &Arc<Shared>) -> Self {
        Self(RUNTIMES.lock().unpoison().insert(Arc::downgrade(runtime)))
    }
}

impl Drop for Listed {
    fn drop(&mut self) {
        RUNTIMES.lock().unpoison().remove(self.0);
    }
}

/// Prints the dump of every runtime.
pub(super) fn print_all() {
    let mut runtimes: Vec<_> =
        RUNTIMES.lock().unpoison().iter().filter_map(|(_, runtime)| runtime.upgrade()).collect();
    sort_by_key(&mut runtimes, |runtime| runtime.id);
    for runtime in runtimes {
        let name = runtime.name.as_ref().map(|name| format!(" {name:?}")).unwrap_or_default();
        let state = if runtime.is_shutting_down() { ", which is shutting down," } else { "" };
        let dump = dump(&runtime, &mut Namer::default());
        let text = format!("dump: runtime {}{name}{state} has {dump}\n", runtime.id);
        let _ = crate::sys::write_to_stderr_unlocked(text.as_bytes());
    }
}
