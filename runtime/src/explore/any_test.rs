//! `TURNSTILE_SCHEDULES`: exploring a test that was not written for it.
//!
//! Such a test has just passed on an ordinary runtime. It may still depend on something that the
//! explorer does not control, so a failure counts only once the schedule is shown to be the cause.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::run::{self, Failed, Plan, RealTime, Test};
use super::{Caller, explain};
use crate::diagnostics::{Failure, FailureKind};

/// How long another thread may take to act, beyond twice the time of the ordinary run.
const THREAD_GRACE: Duration = Duration::from_secs(1);

/// How long one poll may take, beyond the same.
const POLL_GRACE: Duration = Duration::from_secs(5);

/// The seeds that are tried for one that passes, if the plain order does not.
const CONTROLS: u64 = 32;

enum Verdict {
    Passed,
    Failed(Failure),
    /// With the reason.
    Unexplorable(String),
}

/// Explores a test that took `ordinary` to pass, or says why it cannot.
pub(crate) fn explore_any(
    schedules: usize,
    caller: Caller,
    name: &str,
    ordinary: Duration,
    test: impl Fn() -> Test<'static> + Send + 'static,
) -> Result<(), Failure> {
    // On a thread of its own, which can be left behind if a task blocks it to wait for another.
    let ((verdict, verdicts), pulse) = (mpsc::channel(), caller.pulse.clone());
    let explorer = thread::Builder::new()
        .name(name.to_owned())
        .spawn(move || verdict.send(judge(schedules, &caller, THREAD_GRACE + 2 * ordinary, &test)))
        .expect("the explorer's thread could not be started");
    // Counted in ticks, so that a process that was suspended is not taken for a blocked one.
    const TICK: Duration = Duration::from_millis(100);
    let (mut seen, mut still_for) = (0, Duration::ZERO);
    let verdict = loop {
        match verdicts.recv_timeout(TICK) {
            Ok(verdict) => break verdict,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(explorer.join().expect_err("it sent no verdict"))
            }
        }
        let steps = pulse.load(Relaxed);
        (seen, still_for) = (steps, if steps == seen { still_for + TICK } else { Duration::ZERO });
        if still_for > POLL_GRACE + 2 * ordinary {
            break Verdict::Unexplorable("a task blocks its thread to wait for another".to_owned());
        }
    };
    match verdict {
        Verdict::Passed => {}
        Verdict::Failed(failure) => return Err(failure),
        Verdict::Unexplorable(reason) => say_unexplored(name, &reason),
    }
    Ok(())
}

/// Writes past the test harness, which would hide what a passing test prints.
pub(crate) fn say_unexplored(name: &str, reason: &str) {
    let line =
        format!("note: {name} ran once in the ordinary way, and is not explored: {reason}\n");
    let _ = std::io::stderr().write_all(line.as_bytes());
}

fn judge(
    schedules: usize,
    caller: &Caller,
    grace: Duration,
    test: &dyn Fn() -> Test<'static>,
) -> Verdict {
    let run = |plan: Plan<'_>| run::run(Plan { is_quiet: true, ..plan }, caller, test());
    for seed in 0..schedules as u64 {
        let ran = run(Plan::seeded(seed));
        if let Some(what) = ran.outside {
            return Verdict::Unexplorable(format!("it uses {what}"));
        }
        let Some(failed) = ran.failed else { continue };
        let fails = |plan| run(plan).failed.is_some();
        let (jumps, headline): (Vec<_>, _) = (failed.trace.clock_jumps().collect(), brief(&failed));
        let real_time = Some(RealTime { jumps: &jumps, allowance: grace });
        let again = run(Plan { real_time, ..Plan::seeded(seed) });
        if again.outside.is_some() {
            return Verdict::Unexplorable("it waits for another thread".to_owned());
        }
        if !again.failed.is_some_and(|again| again.is_like(&failed)) {
            return Verdict::Unexplorable(format!(
                "it depends on another thread, the real clock or chance, since seed {seed} fails \
                 only at times ({headline})"
            ));
        }
        let controls = if failed.kind == FailureKind::StepLimit { 0 } else { CONTROLS };
        if fails(Plan::given(seed, &[])) && (0..controls).map(Plan::seeded).all(fails) {
            return Verdict::Unexplorable(format!(
                "it fails under the explorer whatever the schedule ({headline})"
            ));
        }
        return Verdict::Failed(explain(seed, caller, failed, test));
    }
    Verdict::Passed
}

fn brief(failed: &Failed) -> String {
    let first_line = failed.headline.lines().next().unwrap_or_default();
    failed.place.iter().fold(first_line.to_owned(), |line, place| format!("{line}, at {place}"))
}
