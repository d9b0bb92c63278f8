//! What a runtime's builder and the environment ask of diagnostics.

use std::io;
use std::sync::{Arc, Once};
use std::time::Duration;

use super::{Deadlock, Inversion, Recovery, Warning, order};
use crate::plumbing::parse_environment;
use crate::sys::{self, DumpSignal};

const DEFAULT_PATIENCE: Duration = Duration::from_secs(5);

pub(super) type OnDeadlock = Arc<dyn Fn(&Deadlock) -> Recovery + Send + Sync>;
pub(super) type OnWarning = Arc<dyn Fn(&Warning) + Send + Sync>;

/// What was set in code, which comes before the environment.
#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) enabled: Option<bool>,
    pub(crate) patience: Option<Duration>,
    pub(crate) on_deadlock: Option<OnDeadlock>,
    pub(crate) on_warning: Option<OnWarning>,
    pub(crate) on_inversion: Option<order::Report>,
}

/// A [`Config`] with the environment and the defaults filled in.
pub(crate) struct Settings {
    pub(crate) enabled: bool,
    pub(super) patience: Duration,
    pub(super) dump_signal: Option<DumpSignal>,
    pub(super) on_deadlock: Option<OnDeadlock>,
    pub(super) on_warning: Option<OnWarning>,
    pub(super) on_inversion: Option<order::Report>,
}

impl Config {
    /// What `TURNSTILE_DIAGNOSTICS` asks for.
    pub(crate) fn from_environment() -> io::Result<Option<bool>> {
        switch("TURNSTILE_DIAGNOSTICS")
    }

    pub(crate) fn settle(&self) -> io::Result<Settings> {
        let patience =
            parse_environment("TURNSTILE_PATIENCE", "a number of seconds above 0", |value| {
                Duration::try_from_secs_f64(value.parse().ok()?).ok().filter(|time| !time.is_zero())
            })?;
        let dump_signal =
            parse_environment("TURNSTILE_DUMP_SIGNAL", "QUIT, USR1 or USR2", |value| match value
                .strip_prefix("SIG")
                .unwrap_or(value)
            {
                "QUIT" => Some(DumpSignal::Quit),
                "USR1" => Some(DumpSignal::User1),
                "USR2" => Some(DumpSignal::User2),
                _ => None,
            })?;
        let checks_order = switch("TURNSTILE_LOCK_ORDER")? == Some(true);
        let print: fn(&Inversion) = |inversion| eprintln!("{inversion}");
        let asked = match self.enabled {
            Some(enabled) => Some(enabled),
            None => Self::from_environment()?.or(checks_order.then_some(true)),
        };
        if asked == Some(true) && !sys::HAS_THREADS {
            static WARNED: Once = Once::new();
            WARNED.call_once(|| {
                eprintln!("warning: diagnostics stay off, as this target has no threads")
            });
        }
        Ok(Settings {
            enabled: asked.unwrap_or(cfg!(debug_assertions)) && sys::HAS_THREADS,
            patience: self.patience.or(patience).unwrap_or(DEFAULT_PATIENCE),
            dump_signal,
            on_deadlock: self.on_deadlock.clone(),
            on_warning: self.on_warning.clone(),
            on_inversion: self
                .on_inversion
                .clone()
                .or_else(|| checks_order.then(|| Arc::new(print) as _)),
        })
    }
}

fn switch(name: &str) -> io::Result<Option<bool>> {
    parse_environment(name, "0 or 1", |value| ["0", "1"].contains(&value).then(|| value == "1"))
}
