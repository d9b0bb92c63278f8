//! The reports as text. Names are quoted and escaped, so none can break a line or move the cursor.

use std::fmt::{self, Debug, Display, Formatter};

use sync::hook::{Access, Kind, Label};

use super::report::{State, TaskName};
use super::{Deadlock, Dump, Failure, Inversion, Resource, Task, Usage};

impl Display for TaskName {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.given {
            _ if self.is_main => f.write_str("the main future"),
            Some(name) => write!(f, "task {} {name:?}", self.id),
            None => write!(f, "task {}", self.id),
        }
    }
}

impl Display for Resource {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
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
            Kind::Task => return f.write_str(self.task.as_deref().unwrap_or_default()),
        })?;
        match self.label {
            Label::Named(name) => write!(f, " {name:?}")?,
            Label::CreatedAt(site) => write!(f, " from {}:{}", site.file(), site.line())?,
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

impl Task {
    fn write_heading(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let verb = if self.is_main() { "started" } else { "spawned" };
        write!(f, "\n  {}, {verb} at {}", self.name, self.site)
    }

    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_heading(f)?;
        for usage in self.holds.iter().chain(&self.waits) {
            write!(f, "\n    {usage}\n      --> {}", usage.site)?;
        }
        Ok(())
    }
}

impl Deadlock {
    fn write_cycle(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let steps = || self.cycle.iter().zip(self.cycle.iter().cycle().skip(1));
        write!(f, "\n  = {}cycle:", if self.is_certain { "" } else { "suspected " })?;
        for (link, next) in steps() {
            write!(f, "\n      {} {}", link.task, link.wait)?;
            match link.behind.as_ref().map(|behind| behind.state) {
                None => {}
                Some(State::Wanted) => write!(f, ", queued behind {}", next.task)?,
                Some(State::Handed) => write!(f, ", handed to {}", next.task)?,
                Some(State::Held | State::Owned) => write!(f, ", held by {}", next.task)?,
            }
        }
        for (link, next) in steps() {
            if let Some(handed) =
                link.behind.as_ref().filter(|behind| behind.state == State::Handed)
            {
                let (again, resource) = (&link.wait.site, &handed.resource);
                write!(
                    f,
                    "\n  = futurelock: {resource} was handed to a future that its task no longer polls"
                )?;
                write!(f, "\n      --> {}", handed.site)?;
                if link.task.id == next.task.id {
                    write!(
                        f,
                        "\n    and the same task waits on that lock again\n      --> {again}"
                    )?;
                } else {
                    write!(f, "\n    and {} waits on that lock\n      --> {again}", link.task)?;
                }
                write!(
                    f,
                    "\n  = help: a future that loses a `select!` keeps its place until it is dropped"
                )?;
            }
        }
        Ok(())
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
        self.write_cycle(f)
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
            task.write_heading(f)?;
            for (verb, usages) in [("held", &task.holds), ("and then took", &task.waits)] {
                for Usage { resource, site, .. } in usages {
                    write!(f, "\n    {verb} {resource}\n      --> {site}")?;
                }
            }
        }
        f.write_str("\n  = help: take them in one order everywhere, or together with `lock_all`")
    }
}

impl Display for Dump {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} unfinished task{}:",
            self.tasks.len(),
            if self.tasks.len() == 1 { "" } else { "s" }
        )?;
        for task in &self.tasks {
            task.write(f)?;
            if !task.is_waiting {
                f.write_str("\n    is running, or ready to")?;
            } else if task.waits.is_empty() && self.is_observed {
                f.write_str("\n    waits for something else, such as a timer")?;
            }
        }
        self.deadlocks
            .iter()
            .chain(&self.suspected)
            .try_for_each(|deadlock| deadlock.write_cycle(f))?;
        if !self.is_observed {
            f.write_str(
                "\n  = note: diagnostics are off, so holds, waits and new tasks are not shown",
            )?;
        }
        Ok(())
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
