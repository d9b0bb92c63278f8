//! The reports as text. Names are quoted and escaped, so none can break a line or move the cursor.

use std::fmt::{self, Debug, Display, Formatter};
use std::time::Duration;

use sync::hook::{Access, Kind, Label};

use super::fold::{self, Group};
use super::frames::{Chain, Frame};
use super::place::{self, Owner, Place};
use super::{
    Activity, Deadlock, Dump, Failure, Inversion, Link, Other, Resource, Role, State, Task,
    TaskName, Usage, Warning, WarningKind,
};
use crate::plumbing::Set;
use crate::task_cell::Priority;

/// The most cycles in a dump, and the most steps of one that is not proven.
const MAX_CYCLES: usize = 3;
const MAX_STEPS: usize = 10;
/// A task's holds or waits are listed one by one up to this many alike.
const MAX_ALIKE: usize = 3;

/// A length of time, to about two figures.
pub(crate) struct Span(pub(crate) Duration);

impl Display for Span {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0.as_secs() {
            0 => write!(f, "{} ms", self.0.as_millis()),
            1..10 => write!(f, "{:.1} s", self.0.as_secs_f64()),
            seconds @ 10..180 => write!(f, "{seconds} s"),
            seconds @ 180..10_800 => write!(f, "{} min", seconds / 60),
            seconds => write!(f, "{} h", seconds / 3600),
        }
    }
}

/// A number of things, given by their singular.
pub(crate) struct Count(pub(crate) usize, pub(crate) &'static str);

impl Display for Count {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.0, self.1, if self.0 == 1 { "" } else { "s" })
    }
}

impl Display for TaskName {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.role {
            Role::Main => f.write_str("the main future")?,
            Role::Nested => write!(f, "`block_on` future {}", self.id)?,
            Role::Job => write!(f, "blocking job {}", self.id)?,
            Role::Spawned => write!(f, "task {}", self.id)?,
        }
        self.given.as_ref().map_or(Ok(()), |name| write!(f, " {name:?}"))
    }
}

impl Resource {
    pub(super) fn noun(&self) -> &'static str {
        match self.kind {
            Kind::Mutex => "mutex",
            Kind::RwLock => "rwlock",
            Kind::Monitor => "monitor",
            Kind::DelegationLock => "delegation lock",
            Kind::Semaphore => "semaphore",
            Kind::Condvar => "condvar",
            Kind::Condition => "condition",
            Kind::Barrier => "barrier",
            Kind::Latch => "latch",
            Kind::Notify => "notify",
            Kind::Banker => "banker",
            Kind::Channel => "channel",
            Kind::Oneshot => "oneshot channel",
            Kind::Watch => "watch channel",
            Kind::Broadcast => "broadcast channel",
            Kind::OnceCell => "once cell",
            Kind::SetOnce => "set-once cell",
            Kind::ReentrantMutex => "reentrant mutex",
            Kind::JoinSet => "join set",
            Kind::BlockingPool => "blocking pool",
            Kind::Task => "task",
        }
    }
}

impl Display for Resource {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (self.kind, self.label) {
            (Kind::Task, _) => return f.write_str(self.task.as_deref().unwrap_or_default()),
            (Kind::BlockingPool, _) => return f.write_str("a thread of the blocking pool"),
            (_, Label::Named(name)) => write!(f, "{} {name:?}", self.noun())?,
            (_, Label::CreatedAt(site)) => {
                f.write_str(self.noun())?;
                if let Some(Place { file, line, .. }) = Place::of(site) {
                    write!(
                        f,
                        " {} {file}:{line}",
                        if self.has_own_label { "from" } else { "used at" }
                    )?;
                }
            }
        }
        if self.ordinal > 1 { write!(f, " #{}", self.ordinal) } else { Ok(()) }
    }
}

impl Usage {
    /// What the task does to the resource.
    pub(super) fn verb(&self) -> &'static str {
        match (self.state, self.access) {
            (State::Wanted, Access::Shared | Access::Upgradable) => "waits to read",
            (State::Wanted, Access::Exclusive) if self.resource.kind == Kind::RwLock => {
                "waits to write"
            }
            (State::Wanted, Access::Upgrade) => "waits to upgrade",
            (State::Wanted, Access::Send) => "waits to send on",
            (State::Wanted, Access::Receive) => "waits to receive from",
            (State::Wanted, _) => "waits for",
            (State::Handed, _) => "has a future that was handed",
            (_, Access::Shared | Access::Upgradable) => "reads",
            (_, Access::Permits) => "holds permits of",
            _ => "holds",
        }
    }
}

/// For example: `waits for mutex "accounts"`.
impl Display for Usage {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.verb(), self.resource)?;
        if self.state == State::Owned {
            f.write_str(", unless its owned guard has moved")
        } else {
            Ok(())
        }
    }
}

impl Display for Frame {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (&self.place, &self.function) {
            (Some(place), _) => Display::fmt(place, f),
            (None, function) => f.write_str(function.as_deref().unwrap_or_default()),
        }
    }
}

/// Writes a chain from the top down, with an arrow at the user's own innermost line. `site` is the
/// line that made the future, which is known even where the chain has no lines.
fn write_chain(f: &mut Formatter<'_>, chain: &Chain, site: Option<(Place, bool)>) -> fmt::Result {
    let split = chain.0.iter().rposition(|frame| frame.owner == Owner::User).map_or(0, |at| at + 1);
    let (own, beneath) = chain.0.split_at(split);
    let is_site = |frame: &&Frame| {
        frame.place.as_ref().zip(site.as_ref()).is_some_and(|(at, site)| at.is_on_line_of(&site.0))
    };
    let mut own: Vec<&dyn Display> = match &site {
        Some((site, true)) => own
            .iter()
            .filter(|frame| !is_site(frame))
            .map(|frame| frame as _)
            .chain([site as _])
            .collect(),
        _ => own.iter().map(|frame| frame as _).collect(),
    };
    let innermost = own.pop();
    own.iter().try_for_each(|frame| write!(f, "\n       in {frame}"))?;
    innermost.iter().try_for_each(|frame| write!(f, "\n      --> {frame}"))?;
    beneath.iter().try_for_each(|frame| write!(f, "\n       in {frame}"))?;
    match &site {
        Some((site, false)) if !beneath.iter().any(|frame| frame.place.is_some()) => {
            write!(f, "\n      {} {site}", if innermost.is_some() { " in" } else { "-->" })
        }
        _ => Ok(()),
    }
}

fn write_age(f: &mut Formatter<'_>, age: Option<Duration>) -> fmt::Result {
    age.map_or(Ok(()), |age| write!(f, " ({})", Span(age)))
}

/// Writes the lines of each group, or of its first if there are many.
fn write_alike<T>(
    f: &mut Formatter<'_>,
    groups: Vec<Vec<&T>>,
    write: impl Fn(&T, &mut Formatter<'_>) -> fmt::Result,
) -> fmt::Result {
    groups.into_iter().try_for_each(|alike| {
        if alike.len() <= MAX_ALIKE {
            return alike.iter().try_for_each(|item| write(item, f));
        }
        write(alike[0], f)?;
        write!(f, "\n      = and {} more like it", alike.len() - 1)
    })
}

impl Usage {
    pub(super) fn place(&self) -> Option<Place> {
        Place::of(self.site).filter(|_| self.has_site)
    }

    fn write_place(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let site = self.place().map(|site| (site, place::owner(self.site) == Owner::User));
        write_chain(f, &self.chain, site)
    }

    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "\n    {self}")?;
        write_age(f, self.age)?;
        self.write_place(f)?;
        self.facts.iter().try_for_each(|fact| write!(f, "\n      = {fact}"))
    }
}

impl Other {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "\n    {}", self.text)?;
        write_age(f, self.age)?;
        write_chain(f, &self.chain, None)
    }
}

impl Task {
    /// `count` says how many tasks this one stands for.
    fn write_heading(&self, f: &mut Formatter<'_>, count: usize) -> fmt::Result {
        write!(f, "\n  {}", self.name)?;
        if count > 1 {
            write!(f, " and {} like it", count - 1)?;
        }
        if self.priority != Priority::Normal {
            write!(f, ", priority {:?}", self.priority)?;
        }
        let verb = if self.is_main() { "started" } else { "spawned" };
        Place::of(self.site).map_or(Ok(()), |site| write!(f, ", {verb} at {site}"))
    }

    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_heading(f, 1)?;
        self.write_body(f)
    }

    fn write_body(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (waits, others) = self.shown_waits();
        write_alike(f, fold::fold(self.holds.iter().chain(waits), Usage::key), Usage::write)?;
        write_alike(f, fold::fold(others, Other::key), Other::write)?;
        match &self.activity {
            Activity::Waiting if self.waits.is_empty() && self.others.is_empty() => {
                f.write_str("\n    is idle, and was not traced")
            }
            Activity::Waiting => Ok(()),
            Activity::Ready => f.write_str("\n    is running, or ready to"),
            Activity::Job { .. } if !self.waits.is_empty() => Ok(()),
            Activity::Job { age } => {
                f.write_str("\n    has not returned")?;
                write_age(f, *age)
            }
            Activity::NoWaker { age, chain } => {
                f.write_str("\n    returned `Pending` and has no waker")?;
                write_age(f, *age)?;
                write_chain(f, chain, None)
            }
            Activity::Polling { thread, age, stack } => {
                f.write_str("\n    is blocking ")?;
                match thread {
                    Some(name) => write!(f, "thread {name:?}")?,
                    None => f.write_str("its thread")?,
                }
                write_age(f, *age)?;
                match stack {
                    Ok(chain) => write_chain(f, chain, None),
                    Err(reason) => write!(f, "\n      = there is no stack: {reason}"),
                }
            }
        }
    }
}

impl Group<'_> {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.example.write_heading(f, self.count)?;
        if self.holds_up > 0 {
            write!(f, ", holds up {}", Count(self.holds_up, "task"))?;
        }
        self.example.write_body(f)
    }
}

fn write_cycle(f: &mut Formatter<'_>, title: &str, cycle: &[Link], limit: usize) -> fmt::Result {
    let steps = || cycle.iter().zip(cycle.iter().cycle().skip(1)).take(limit);
    write!(f, "\n  = {title}:")?;
    for (link, Link { task: next, .. }) in steps() {
        write!(f, "\n      {} {}", link.task, link.wait)?;
        match (link.behind.as_ref().map(|behind| behind.state), link.wait.resource.kind) {
            (Some(State::Wanted), _) => write!(f, ", queued behind {next}")?,
            (Some(State::Handed), _) => write!(f, ", handed to {next}")?,
            (Some(State::Held | State::Owned), _) => write!(f, ", held by {next}")?,
            (None, Kind::Channel) => write!(f, ", whose receiver is with {next}")?,
            (None, Kind::Oneshot) => write!(f, ", the reply to its request to {next}")?,
            (None, Kind::JoinSet) => write!(f, ", which has {next}")?,
            (None, _) => {}
        }
    }
    if cycle.len() > limit {
        write!(f, "\n      and so on, through {} in all", Count(cycle.len(), "task"))?;
    }
    for (link, next) in steps() {
        let Some(handed) = link.behind.as_ref().filter(|behind| behind.state == State::Handed)
        else {
            continue;
        };
        let resource = &handed.resource;
        write!(
            f,
            "\n  = futurelock: {resource} was handed to a future that its task no longer polls"
        )?;
        handed.write_place(f)?;
        if link.task.id == next.task.id {
            f.write_str("\n    and the same task waits on that lock again")?;
        } else {
            write!(f, "\n    and {} waits on that lock", link.task)?;
        }
        link.wait.write_place(f)?;
        let cause = match resource.kind {
            Kind::Semaphore => "loses a `select!` or is in a buffered stream",
            _ => "loses a `select!`",
        };
        write!(f, "\n  = help: a future that {cause} keeps its place until it is dropped")?;
    }
    Ok(())
}

fn write_notes(f: &mut Formatter<'_>, notes: &[String]) -> fmt::Result {
    notes.iter().try_for_each(|note| write!(f, "\n  = note: {note}"))
}

impl Deadlock {
    fn write_cycle(&self, f: &mut Formatter<'_>, limit: usize) -> fmt::Result {
        write_cycle(
            f,
            if self.is_certain { "cycle" } else { "suspected cycle" },
            &self.cycle,
            limit,
        )
    }
}

impl Display for Deadlock {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_certain {
            "error: deadlock: "
        } else {
            "warning: suspected deadlock: "
        })?;
        match &self.tasks[..] {
            [task] => write!(f, "{} waits for itself", task.name)?,
            tasks => write!(f, "{} tasks wait for each other", tasks.len())?,
        }
        self.tasks.iter().try_for_each(|task| task.write(f))?;
        self.write_cycle(f, usize::MAX)
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let is_cycle = self.kind == WarningKind::ProbableDeadlock;
        write!(
            f,
            "warning: {}: {}",
            if is_cycle { "probable deadlock" } else { "stall" },
            self.headline
        )?;
        if is_cycle && self.tasks.len() <= MAX_ALIKE {
            self.tasks.iter().try_for_each(|task| task.write(f))?;
        } else {
            fold::groups(&self.tasks).iter().try_for_each(|group| group.write(f))?;
        }
        if is_cycle {
            write_cycle(f, "cycle", &self.cycle, MAX_STEPS)?;
        }
        write_notes(f, &self.notes)
    }
}

impl Display for Inversion {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "warning: {} locks have been taken in orders that could deadlock",
            self.tasks.len()
        )?;
        for task in &self.tasks {
            task.write_heading(f, 1)?;
            for (verb, usages) in [("held", &task.holds), ("and then took", &task.waits)] {
                for usage in usages {
                    write!(f, "\n    {verb} {}", usage.resource)?;
                    usage.write_place(f)?;
                }
            }
        }
        f.write_str("\n  = help: take them in one order everywhere, or together with `lock_all`")
    }
}

impl Display for Dump {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", Count(self.tasks.len(), "unfinished task"))?;
        if !self.is_ranked {
            self.tasks.iter().try_for_each(|task| task.write(f))?;
            return self.deadlocks.iter().try_for_each(|cycle| cycle.write_cycle(f, usize::MAX));
        }
        let write_cycles = |f: &mut Formatter<'_>, cycles: &[&Deadlock]| {
            cycles.iter().take(MAX_CYCLES).try_for_each(|cycle| cycle.write_cycle(f, MAX_STEPS))?;
            match cycles.len().saturating_sub(MAX_CYCLES) {
                0 => Ok(()),
                more => write!(f, "\n  = and {}", Count(more, "more cycle")),
            }
        };
        let (likely, unlikely) = self.suspected.split_at(self.likely);
        let causes: Vec<_> = self.deadlocks.iter().chain(likely).collect();
        write_notes(f, &self.notes)?;
        write_cycles(f, &causes)?;
        let in_cycles: Set<_> =
            causes.iter().flat_map(|cycle| &cycle.tasks).map(Task::id).collect();
        let mut groups = fold::groups(&self.tasks);
        fold::rank(&mut groups, &in_cycles);
        groups.iter().try_for_each(|group| group.write(f))?;
        write_cycles(f, &unlikely.iter().collect::<Vec<_>>())
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

/// The report again, so that `unwrap` shows it.
impl Debug for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Failure {}
