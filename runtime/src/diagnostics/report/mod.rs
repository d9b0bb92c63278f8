//! The reports, as data. `text`, `json` and `dot` render them.

mod dot;
mod fold;
pub(super) mod frames;
mod json;
mod place;
mod text;

use std::panic::Location;
use std::time::Duration;

use sync::hook::{Access, Kind, Label, ResourceId};

use self::frames::Chain;
pub(crate) use self::place::Place;
pub(super) use self::place::is_shown;
pub(super) use self::text::{Count, Span};
use crate::plumbing::Site;
use crate::task_cell::{Id, Priority};

/// What to do about a [`Deadlock`]. An aborted task's [`JoinError`](crate::task::JoinError) says
/// that a deadlock was the reason. The future given to `block_on` is never aborted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recovery {
    /// Nothing. It is not reported again.
    Leave,
    /// Abort one task of the cycle. If a deadlock remains, that is reported in turn.
    AbortOne,
    /// Abort all of its tasks.
    AbortAll,
}

/// Tasks that wait for each other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Deadlock {
    pub(super) tasks: Vec<Task>,
    pub(super) cycle: Vec<Link>,
    pub(super) is_certain: bool,
}

/// One step of a cycle: a task waits for a resource, which the next step's task keeps from it.
#[derive(Clone, Debug)]
pub(super) struct Link {
    pub(super) task: TaskName,
    pub(super) wait: Usage,
    /// The next task's hold, or its earlier place in the queue. A wait for a task has neither.
    pub(super) behind: Option<Usage>,
}

impl Deadlock {
    /// The tasks, each with all that it holds and waits for.
    pub fn tasks(&self) -> &[Task] {
        &self.tasks
    }

    /// The tasks of one cycle. Each waits for the next, and the last for the first.
    pub fn cycle(&self) -> Vec<Id> {
        self.cycle.iter().map(|link| link.task.id).collect()
    }

    /// Whether a lock in the cycle was handed to a future that its task no longer polls.
    pub fn is_futurelock(&self) -> bool {
        self.cycle.iter().flat_map(|link| &link.behind).any(|usage| usage.state == State::Handed)
    }
}

/// A probable deadlock or a stall: something that has lasted for the
/// [patience](crate::Builder::patience), and that a healthy program would not do. Displaying it gives
/// the whole report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Warning {
    pub(super) kind: WarningKind,
    pub(super) headline: String,
    pub(super) tasks: Vec<Task>,
    pub(super) cycle: Vec<Link>,
    pub(super) notes: Vec<String>,
}

/// What a [`Warning`] is about. All but the first are stalls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// Tasks wait for each other, though a timer, a socket or another thread could still wake one.
    ProbableDeadlock,
    /// One poll has not returned.
    StuckPoll,
    /// A task that another awaits has no waker left.
    NoWaker,
    /// Senders wait on a full channel, and nothing has been received.
    FullChannel,
    /// Tasks wait for a lock that has not changed hands.
    HeldLock,
    /// Blocking jobs are queued, and none of those that fill the pool has finished.
    FullPool,
    /// Shutdown waits for a blocking job.
    Shutdown,
}

impl Warning {
    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// The tasks that it is about, each with all that it holds and waits for. In a stall, the cause
    /// comes first.
    pub fn tasks(&self) -> &[Task] {
        &self.tasks
    }
}

/// Locks that have been taken in orders that could deadlock, though this run has not.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inversion {
    pub(super) tasks: Vec<Task>,
}

impl Inversion {
    /// One entry for each step of the cycle: a task as it was then, with the one lock that it held
    /// and the one that it asked for. That is the lock that the next entry holds.
    pub fn tasks(&self) -> &[Task] {
        &self.tasks
    }
}

/// A runtime's tasks, from [`Handle::dump`](crate::Handle::dump).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dump {
    pub(super) tasks: Vec<Task>,
    pub(super) deadlocks: Vec<Deadlock>,
    pub(super) suspected: Vec<Deadlock>,
    /// How many of the suspected, from the first, have every holder stuck.
    pub(super) likely: usize,
    pub(super) notes: Vec<String>,
    /// The explorer's few tasks are shown one by one, in order.
    pub(super) is_ranked: bool,
}

impl Dump {
    /// Every unfinished task and blocking job, after the futures that are in `block_on`.
    pub fn tasks(&self) -> &[Task] {
        &self.tasks
    }

    /// The cycles that nothing could undo when the dump was taken. Unlike those given to
    /// [`on_deadlock`](crate::Builder::on_deadlock), they have had no grace period.
    pub fn deadlocks(&self) -> &[Deadlock] {
        &self.deadlocks
    }

    /// The cycles that something outside may yet undo: a timer, a socket, another thread, or an
    /// owned guard that has moved.
    pub fn suspected(&self) -> &[Deadlock] {
        &self.suspected
    }
}

/// A task in a report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Task {
    pub(super) name: TaskName,
    pub(super) site: Site,
    pub(super) priority: Priority,
    pub(super) activity: Activity,
    pub(super) holds: Vec<Usage>,
    pub(super) waits: Vec<Usage>,
    pub(super) others: Vec<Other>,
    /// How many tasks wait behind it, directly or not.
    pub(super) holds_up: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Activity {
    Waiting,
    /// In a short poll, or queued for one.
    Ready,
    /// In a long poll. The error says why there is no stack.
    Polling {
        thread: Option<String>,
        age: Option<Duration>,
        stack: Result<Chain, &'static str>,
    },
    /// Idle, with the place where it last returned `Pending` if that is known.
    NoWaker {
        age: Option<Duration>,
        chain: Chain,
    },
    /// A blocking job that has started.
    Job {
        age: Option<Duration>,
    },
}

/// A wait for something that is neither a primitive nor a task.
#[derive(Clone, Debug)]
pub(super) struct Other {
    pub(super) kind: OtherKind,
    pub(super) text: String,
    pub(super) age: Option<Duration>,
    pub(super) chain: Chain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum OtherKind {
    Socket,
    Listener,
    Pipe,
    Process,
    Signal,
    Descriptor,
    Foreign,
    Timer,
}

#[derive(Clone, Debug)]
pub(crate) struct TaskName {
    pub(super) id: Id,
    pub(super) given: Option<String>,
    pub(super) role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Spawned,
    Job,
    /// A future in `block_on`.
    Main,
    /// A future in a `block_on` that a job or a task has called.
    Nested,
}

impl Task {
    /// Its id. The future given to `block_on` has one too.
    pub fn id(&self) -> Id {
        self.name.id
    }

    /// The name from [`task::Builder`](crate::task::Builder), if it has one.
    pub fn name(&self) -> Option<&str> {
        self.name.given.as_deref()
    }

    /// Whether it is a future given to `block_on`.
    pub fn is_main(&self) -> bool {
        matches!(self.name.role, Role::Main | Role::Nested)
    }

    /// Where it was spawned.
    pub fn location(&self) -> &'static Location<'static> {
        self.site
    }

    /// The locks and permits that it has taken, or that one of its futures has been handed.
    pub fn holds(&self) -> &[Usage] {
        &self.holds
    }

    /// The primitives and tasks that it waits for. Timers and sockets are only in the text and JSON.
    pub fn waits(&self) -> &[Usage] {
        &self.waits
    }
}

/// A task's hold on a [`Resource`], or its wait for one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Usage {
    pub(super) resource: Resource,
    pub(super) site: Site,
    /// False if the line that asked is in the standard library or the runtime.
    pub(super) has_site: bool,
    pub(super) access: Access,
    pub(super) state: State,
    pub(super) age: Option<Duration>,
    pub(super) chain: Chain,
    /// What is known of its other end.
    pub(super) facts: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum State {
    Wanted,
    Handed,
    Held,
    /// Held by a guard that may have moved.
    Owned,
}

impl Usage {
    /// What is held or waited for.
    pub fn resource(&self) -> &Resource {
        &self.resource
    }

    /// The line that took it or asked for it. If that is in the standard library or the runtime,
    /// it is the line that spawned the task.
    pub fn location(&self) -> &'static Location<'static> {
        self.site
    }
}

/// A lock or other primitive, or a task that is being awaited. Within one report, two are equal if
/// they are the same object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resource {
    pub(super) id: ResourceId,
    pub(super) kind: Kind,
    pub(super) label: Label,
    /// False if the label is where it was first seen in use, for want of anything better.
    pub(super) has_own_label: bool,
    /// Tells apart those of one kind and label, from 1 in order of appearance.
    pub(super) ordinal: usize,
    /// For a task, how the report refers to it.
    pub(super) task: Option<String>,
}

impl Resource {
    /// The name given with `named`, if it has one.
    pub fn name(&self) -> Option<&str> {
        match self.label {
            Label::Named(name) => Some(name),
            Label::CreatedAt(_) => None,
        }
    }

    /// Where it was created, if it has no name. If that was in the standard library or the runtime,
    /// it is a line that uses it.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        match self.label {
            Label::Named(_) => None,
            Label::CreatedAt(site) => Some(site),
        }
    }
}

/// What [`explore`](crate::explore) covered without finding a failure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explored {
    pub(crate) schedules: usize,
    pub(crate) steps: u64,
}

impl Explored {
    /// How many schedules were run.
    pub fn schedules(&self) -> usize {
        self.schedules
    }

    /// How many times, in all of them, the next task was chosen.
    pub fn steps(&self) -> u64 {
        self.steps
    }
}

/// A schedule under which a test failed. Displaying it gives the whole report.
#[derive(Clone)]
#[non_exhaustive]
pub struct Failure {
    pub(crate) seed: u64,
    pub(crate) kind: FailureKind,
    pub(crate) report: String,
}

/// How a schedule failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureKind {
    /// The test panicked, or a task did and nobody received its error.
    Panic,
    /// The test is unfinished, no task can run, and no timer is set.
    Deadlock,
    /// The test was still running after 200,000 steps.
    StepLimit,
}

impl Failure {
    /// The seed for [`replay`](crate::replay).
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// How it failed.
    pub fn kind(&self) -> FailureKind {
        self.kind
    }
}
