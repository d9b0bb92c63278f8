//! The thread that looks for deadlocks and stalls. It sleeps while no task runs.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::Settings;
use super::deadlocks::{GRACE, Prover};
use super::record::{alert, ledger};
use super::warnings::StallChecker;
use crate::plumbing::Unpoison;
use crate::scheduler::pool::threads::Threads;
use crate::scheduler::shared::Shared;

const SHORTEST_PAUSE: Duration = Duration::from_millis(5);

/// The pause after a check is this many times as long as the check, which bounds its share of a core.
const REST: u32 = 20;
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Detector {
    stop: Arc<AtomicBool>,
    /// Here until the thread has started and taken it.
    unstarted: Arc<Mutex<Option<Rounds>>>,
    thread: Arc<Threads>,
}

impl Detector {
    pub(super) fn start(runtime: &Arc<Shared>, settings: &Settings) -> io::Result<Self> {
        let stop = Arc::<AtomicBool>::default();
        let rounds = Arc::new(Mutex::new(Some(Rounds {
            runtime: runtime.clone(),
            prover: Prover::new(settings.on_deadlock.clone()),
            checker: StallChecker::new(settings.patience, settings.on_warning.clone()),
            tick: (settings.patience / 8).clamp(SHORTEST_PAUSE, GRACE),
            stop: stop.clone(),
        })));
        let this = Self { stop, unstarted: rounds.clone(), thread: Arc::default() };
        let (builder, alerts) = (thread::Builder::new(), alert::listen());
        this.thread.spawn(builder.name("turnstile-check".into()), move || {
            let rounds = rounds.lock().unpoison().take();
            rounds.into_iter().for_each(|rounds| rounds.run(alerts));
        })?;
        Ok(this)
    }

    pub(super) fn stop(&self, timeout: Duration) {
        self.stop.store(true, Relaxed);
        alert::raise_now();
        if !crate::sys::DESTRUCTORS_HOLD_UP_THREADS {
            self.thread.join(timeout);
            return;
        }
        // The runtime may be in a thread-local, so this waits for no thread to start or to exit.
        let unstarted = self.unstarted.lock().unpoison().take();
        if unstarted.is_none() {
            self.thread.wait(timeout);
        }
    }
}

struct Rounds {
    runtime: Arc<Shared>,
    prover: Prover,
    checker: StallChecker,
    tick: Duration,
    stop: Arc<AtomicBool>,
}

impl Rounds {
    fn run(mut self, mut alerts: u64) {
        let stopped = || self.stop.load(Relaxed);
        let (mut pause, mut calm_for) = (self.tick, Duration::ZERO);
        let (mut proved_at, mut is_settled) = (Instant::now(), true);
        loop {
            // By then both checks have seen everything up to the last alert, so the thread can sleep.
            if calm_for >= 2 * GRACE {
                alert::wait(alerts);
            }
            alert::rest(pause, stopped);
            let before = std::mem::replace(&mut alerts, alert::listen());
            if stopped() {
                return;
            }
            let start = Instant::now();
            let is_calm = crate::sys::without_fork(|| {
                let entries = ledger::entries();
                if start >= proved_at + GRACE {
                    is_settled = self.runtime.is_shutting_down()
                        || self.prover.look(&self.runtime, &entries);
                    proved_at = Instant::now();
                }
                // Time passes by the pause and not by the clock, so that a process which was stopped
                // for a while does not find everything overdue.
                self.checker.look(&self.runtime, &entries, pause, alerts != before)
            });
            let is_calm = is_calm && is_settled && alerts == before;
            calm_for = if is_calm { calm_for + pause } else { Duration::ZERO };
            pause = (start.elapsed() * REST).clamp(self.tick, LONGEST_PAUSE.min(8 * self.tick));
        }
    }
}
