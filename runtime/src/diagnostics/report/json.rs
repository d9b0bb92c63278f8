//! The reports as JSON, on one line. Users' names are always the contents of a string.

use std::fmt::{self, Display, Formatter, Write};
use std::time::Duration;

use super::frames::{Chain, Frame};
use super::place::{Owner, Place};
use super::{Activity, Deadlock, Dump, Link, Other, Resource, Task, Usage, Warning, WarningKind};
use crate::task_cell::Id;

impl Warning {
    /// The warning as one line of JSON, with `kind`, `message`, `tasks`, `cycle` and `notes`.
    pub fn to_json(&self) -> String {
        let kind = match self.kind {
            WarningKind::ProbableDeadlock => "probable_deadlock",
            WarningKind::StuckPoll => "stuck_poll",
            WarningKind::NoWaker => "no_waker",
            WarningKind::FullChannel => "full_channel",
            WarningKind::HeldLock => "held_lock",
            WarningKind::FullPool => "full_pool",
            WarningKind::Shutdown => "shutdown",
        };
        Object(&[
            ("kind", &kind),
            ("message", &self.headline),
            ("tasks", &self.tasks),
            ("cycle", &self.cycle),
            ("notes", &self.notes),
        ])
        .to_string()
    }
}

impl Deadlock {
    /// The report as one line of JSON, with `kind`, `tasks` and `cycle`.
    pub fn to_json(&self) -> String {
        let kind = if self.is_certain { "deadlock" } else { "suspected_deadlock" };
        Object(&[("kind", &kind), ("tasks", &self.tasks), ("cycle", &self.cycle)]).to_string()
    }
}

impl Dump {
    /// The dump as one line of JSON, with `tasks`, the cycles of `deadlocks` and `suspected`, and
    /// `notes`. No task is folded into another.
    pub fn to_json(&self) -> String {
        fn cycles(deadlocks: &[Deadlock]) -> Vec<&Vec<Link>> {
            deadlocks.iter().map(|deadlock| &deadlock.cycle).collect()
        }
        Object(&[
            ("tasks", &self.tasks),
            ("deadlocks", &cycles(&self.deadlocks)),
            ("suspected", &cycles(&self.suspected)),
            ("notes", &self.notes),
        ])
        .to_string()
    }
}

trait Json {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result;
}

struct Object<'a>(&'a [(&'a str, &'a dyn Json)]);

impl Display for Object<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('{')?;
        for (at, (key, value)) in self.0.iter().enumerate() {
            write!(f, "{}\"{key}\":", if at == 0 { "" } else { "," })?;
            value.write(f)?;
        }
        f.write_char('}')
    }
}

impl Json for str {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.chars() {
            match c {
                '"' | '\\' => write!(f, "\\{c}")?,
                // The last two end a line for some readers.
                c if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') => {
                    write!(f, "\\u{:04x}", u32::from(c))?;
                }
                c => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}

impl Json for String {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.as_str().write(f)
    }
}

impl<T: Json + ?Sized> Json for &T {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        T::write(self, f)
    }
}

impl<T: Json> Json for Option<T> {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Some(value) => value.write(f),
            None => f.write_str("null"),
        }
    }
}

impl<T: Json> Json for [T] {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('[')?;
        for (at, item) in self.iter().enumerate() {
            f.write_str(if at == 0 { "" } else { "," })?;
            item.write(f)?;
        }
        f.write_char(']')
    }
}

impl<T: Json> Json for Vec<T> {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.as_slice().write(f)
    }
}

/// A value whose `Display` is JSON already.
struct Plain<T>(T);

impl<T: Display> Json for Plain<T> {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Json for Id {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.fmt(f)
    }
}

impl Json for Duration {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", self.as_secs_f64())
    }
}

impl Json for Place {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.to_string().write(f)
    }
}

impl Json for Chain {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.write(f)
    }
}

impl Json for Frame {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let own = Plain(self.owner == Owner::User);
        Object(&[("function", &self.function), ("at", &self.place), ("own", &own)]).fmt(f)
    }
}

impl Json for Task {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (state, seconds, chain) = match &self.activity {
            Activity::Waiting => ("waiting", None, None),
            Activity::Ready => ("ready", None, None),
            Activity::Job { age } => ("blocking_job", *age, None),
            Activity::NoWaker { age, chain } => ("no_waker", *age, Some(chain)),
            Activity::Polling { age, stack, .. } => ("stuck_in_poll", *age, stack.as_ref().ok()),
        };
        let waits = self.waits.iter().map(|wait| wait as &dyn Json);
        let waits: Vec<_> =
            waits.chain(self.others.iter().map(|other| other as &dyn Json)).collect();
        Object(&[
            ("id", &self.id()),
            ("name", &self.name()),
            ("main", &Plain(self.is_main())),
            ("spawned_at", &Place::of(self.site)),
            ("priority", &format!("{:?}", self.priority).to_lowercase()),
            ("state", &state),
            ("seconds", &seconds),
            ("chain", &chain),
            ("holds", &self.holds),
            ("waits", &waits),
        ])
        .fmt(f)
    }
}

impl Json for Usage {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Object(&[
            ("kind", &self.resource.noun()),
            ("text", &self.to_string()),
            ("resource", &self.resource),
            ("at", &self.place()),
            ("seconds", &self.age),
            ("chain", &self.chain),
            ("facts", &self.facts),
        ])
        .fmt(f)
    }
}

impl Json for Other {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let kind = format!("{:?}", self.kind).to_lowercase();
        Object(&[
            ("kind", &kind),
            ("text", &self.text),
            ("seconds", &self.age),
            ("chain", &self.chain),
        ])
        .fmt(f)
    }
}

impl Json for Resource {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let created_at = self.location().filter(|_| self.has_own_label).and_then(Place::of);
        Object(&[("id", &Plain(self.id.0)), ("name", &self.name()), ("created_at", &created_at)])
            .fmt(f)
    }
}

impl Json for Link {
    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Object(&[("task", &self.task.id), ("waits", &self.wait.to_string())]).fmt(f)
    }
}
