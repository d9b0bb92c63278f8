//! `TURNSTILE_SCHEDULES`: exploring a test that was not written for it.
//!
//! Such a test has just passed on an ordinary runtime. It may still depend on something that the
//! explorer does not control, so a failure counts only once the schedule is shown to be the cause.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::plan::{Caller, Failed, Plan, RealTime, Test};
use super::report::explain;
use super::run;
use crate::diagnostics::{Failure, FailureKind};

/// How long another thread may take to act, beyond twice the time of the ordinary run.
const THREAD_GRACE: Duration = Duration::from_secs(1);

/// How long one poll may take, beyond the same.
const POLL_GRACE: Duration = Duration::from_secs(5);

/// The seeds that are tried for one that passes, if the plain order does not.
const CONTROLS: u64 = 32;

/// What a test may cost for each schedule asked for, and in any case. One that has thousands of tasks
/// or steps gets fewer schedules, and does not hold up the rest of its suite.
const COST_PER_SCHEDULE: u64 = 20_000;
const LEAST_COST: u64 = 4_000_000;

enum Verdict {
    Passed,
    /// With the number of schedules that passed before the cost ran out.
    CutShort(u64),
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
        Verdict::CutShort(0) => say_unexplored(name, "it has too many tasks or steps"),
        Verdict::CutShort(passed) => say(&format!(
            "{name} has so many tasks or steps that it got only {passed} of {schedules} schedules"
        )),
        Verdict::Failed(failure) => return Err(failure),
        Verdict::Unexplorable(reason) => say_unexplored(name, &reason),
    }
    Ok(())
}

pub(crate) fn say_unexplored(name: &str, reason: &str) {
    say(&format!("{name} ran once in the ordinary way, and is not explored: {reason}"));
}

/// Writes past the test harness, which would hide what a passing test prints.
fn say(note: &str) {
    let _ = std::io::stderr().write_all(format!("note: {note}\n").as_bytes());
}

fn judge(
    schedules: usize,
    caller: &Caller,
    grace: Duration,
    test: &dyn Fn() -> Test<'static>,
) -> Verdict {
    let run = |plan: Plan<'_>| run::run(Plan { is_quiet: true, ..plan }, caller, test());
    let mut max_cost = COST_PER_SCHEDULE.saturating_mul(schedules as u64).max(LEAST_COST);
    for seed in 0..schedules as u64 {
        let ran = run(Plan { max_cost, ..Plan::seeded(seed) });
        if let Some(what) = ran.outside {
            return Verdict::Unexplorable(format!("it uses {what}"));
        }
        let Some(failed) = ran.failed else {
            let Some(left) = max_cost.checked_sub(ran.cost) else { return Verdict::CutShort(seed) };
            max_cost = left;
            continue;
        };
        let fails = |plan| run(plan).failed.is_some();
        if failed.kind == FailureKind::StepLimit && fails(Plan::given(seed, &[])) {
            return Verdict::CutShort(seed);
        }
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
        if fails(Plan::given(seed, &[])) && (0..CONTROLS).map(Plan::seeded).all(fails) {
            return Verdict::Unexplorable(format!(
                "it fails again whatever the schedule, perhaps because it keeps state between runs \
                 or reads the real clock ({headline})"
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
