//! What a traced poll finds out about where its task waits.
//!
//! That poll has a waker that no future has seen. Every future at the end of a chain of awaits must
//! therefore clone it, whoever wrote that future, and each clone takes the stack. Ours also say what
//! they wait for.

use std::cell::{Cell, RefCell};
use std::sync::Mutex;
use std::task::Waker;
use std::time::{Duration, Instant};

use sync::hook::{Access, Fill, Kind, Operation, ResourceId};

use super::{Record, Status};
use crate::plumbing::{Map, Unpoison};
use crate::sys::{self, Description};
use crate::task_cell::{self, Id};

/// After this long, tasks say what they wait for but take no stacks, which is most of the cost.
const TIME_FOR_STACKS: Duration = Duration::from_secs(1);
/// The most leaves in one poll that get a stack. A `join_all` may have thousands alike.
const MAX_STACKS: usize = 32;

/// The end of one chain of awaits.
pub(crate) struct Leaf {
    /// Return addresses, innermost first.
    pub(crate) frames: Box<[usize]>,
    pub(crate) wait: Wait,
}

pub(crate) enum Wait {
    /// Somebody else's future has kept the waker.
    Foreign,
    /// A `try_` method got nothing.
    Miss,
    Primitive(Operation, Option<Fill>),
    Timer(Duration),
    Signal(i32),
    /// With its process id.
    Child(u32),
    Descriptor {
        descriptor: Description,
        writing: bool,
    },
}

pub(crate) type Traces = Map<Id, Vec<Leaf>>;

struct Capture {
    top: usize,
    stacks_left: usize,
    leaves: Vec<Leaf>,
}

/// What a leaf and the ledger's record of the same wait have in common.
pub(crate) fn key(operation: &Operation) -> (ResourceId, Kind, Access) {
    (operation.resource, operation.kind, operation.access)
}

/// Whether `record` is a wait that the task's traced poll did not reach. The task no longer polls
/// that future, so the wait does not block it.
pub(crate) fn is_left(traces: &Traces, record: &Record) -> bool {
    let is_it = |leaf: &Leaf| matches!(&leaf.wait, Wait::Primitive(seen, _) if key(seen) == key(&record.operation));
    record.status == Status::Waiting
        && record.own_waker
        && traces.get(&record.task).is_some_and(|leaves| !leaves.iter().any(is_it))
}

thread_local! {
    /// One of our primitives, timers or descriptors has been tried in vain.
    static CAME_UP_EMPTY: Cell<bool> = const { Cell::new(false) };
    /// It is empty between polls, so it needs no destructor.
    static CAPTURE: std::mem::ManuallyDrop<RefCell<Option<Capture>>> =
        const { std::mem::ManuallyDrop::new(RefCell::new(None)) };
}

/// Runs a traced poll, and returns its leaves.
#[inline(never)]
pub(crate) fn capture(asked: bool, poll: impl FnOnce()) -> Vec<Leaf> {
    let has_time = |answers: &Answers| answers.began.elapsed() < TIME_FOR_STACKS;
    let with_stacks = !asked || ANSWERS.lock().unpoison().as_ref().is_some_and(has_time);
    let stacks_left = if with_stacks { MAX_STACKS } else { 0 };
    let capture = Capture { top: sys::stack::stack_pointer(), stacks_left, leaves: Vec::new() };
    let outer = CAPTURE.with(|current| current.replace(Some(capture)));
    poll();
    CAPTURE.with(|current| current.replace(outer)).map_or_else(Vec::new, |capture| capture.leaves)
}

/// Whether this thread is in a traced poll.
#[inline]
pub(crate) fn is_capturing() -> bool {
    CAPTURE.with(|capture| capture.try_borrow().is_ok_and(|capture| capture.is_some()))
}

fn with_capture(f: impl FnOnce(&mut Capture)) {
    CAPTURE.with(|capture| capture.try_borrow_mut().ok()?.as_mut().map(f));
}

/// Whether [`pending`] has been called on this thread since the last call of this.
#[inline]
pub(crate) fn take_came_up_empty() -> bool {
    CAME_UP_EMPTY.replace(false)
}

/// One of our futures is not ready, and has kept `waker`.
#[inline]
pub(crate) fn pending(waker: &Waker, wait: impl FnOnce() -> Wait) {
    CAME_UP_EMPTY.set(true);
    if is_capturing() {
        leaf(wait(), task_cell::is_tracing_waker(waker));
    }
}

/// The tracing waker is being cloned.
pub(crate) fn cloned() {
    leaf(Wait::Foreign, false);
}

/// Adds a leaf. `has_cloned` says that its future has just cloned the traced waker, which has taken
/// the stack already.
#[cold]
fn leaf(wait: Wait, has_cloned: bool) {
    with_capture(|capture| match capture.leaves.last_mut() {
        Some(last @ Leaf { wait: Wait::Foreign, .. }) if has_cloned => last.wait = wait,
        _ => {
            let frames = if capture.stacks_left > 0 {
                sys::stack::walk_stack(capture.top)
            } else {
                Vec::new()
            };
            capture.stacks_left = capture.stacks_left.saturating_sub(1);
            capture.leaves.push(Leaf { frames: frames.into(), wait });
        }
    });
}

/// Adds a channel's contents to the last leaf.
pub(crate) fn fill(contents: Option<Fill>) {
    with_capture(|capture| {
        if let Some(Leaf { wait: Wait::Primitive(_, fill), .. }) = capture.leaves.last_mut() {
            *fill = contents;
        }
    });
}

struct Answers {
    began: Instant,
    traces: Traces,
}

static ANSWERS: Mutex<Option<Answers>> = Mutex::new(None);

pub(crate) fn answer(task: Id, leaves: Vec<Leaf>) {
    if let Some(answers) = &mut *ANSWERS.lock().unpoison() {
        answers.traces.insert(task, leaves);
    }
}

pub(crate) fn has_answered(task: Id) -> bool {
    ANSWERS.lock().unpoison().as_ref().is_some_and(|answers| answers.traces.contains_key(&task))
}

/// Returns the answers that come during `ask`. One runs at a time.
pub(crate) fn collect(ask: impl FnOnce()) -> Traces {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unpoison();
    *ANSWERS.lock().unpoison() = Some(Answers { began: Instant::now(), traces: Traces::new() });
    ask();
    ANSWERS.lock().unpoison().take().map_or_else(Traces::new, |answers| answers.traces)
}
