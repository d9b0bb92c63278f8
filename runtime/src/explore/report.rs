//! Shrinks a failure, and puts it into words.

use super::plan::{Caller, Failed, Plan, Test};
use super::run::run;
use super::schedule::Switches;
use super::shrink::{Shrunk, shrink};
use crate::diagnostics::Failure;

/// The report of the run that a seed found.
pub(super) fn explain<'a>(
    seed: u64,
    caller: &Caller,
    found: Failed,
    test: &dyn Fn() -> Test<'a>,
) -> Failure {
    let shrunk = shrink(&found, |switches| {
        run(Plan { is_quiet: true, ..Plan::given(seed, switches) }, caller, test())
    });
    let Some(Shrunk { failed, is_minimal }) = shrunk else {
        let note = "\n  = note: the same schedule did not fail in this way again, so the test \
            depends on something that the seed does not fix";
        return write(seed, caller, found, None, note);
    };
    let (before, after) = (found.trace.switches(), failed.trace.switches());
    let (mark, summary) = match (after, is_minimal) {
        (0, _) => ("", "it fails with no forced switch, in first-come order".to_owned()),
        (_, false) => ("", format!("{after} of {before} forced switches (=>) are left")),
        (1, true) => (
            "  <== the switch that matters",
            format!("the failure needs 1 of the seed's {before} forced switches (=>)"),
        ),
        (_, true) => (
            "  <== this switch matters",
            format!("the failure needs {after} of the seed's {before} forced switches (=>)"),
        ),
    };
    let mut notes = format!("\n  = note: {summary}");
    if failed.trace.outruns_a_yield() {
        notes += "\n  = help: a task seems to count on a yield to let others get on. Have it wait for \
            them, or `sleep`";
    }
    if is_minimal {
        notes += &format!(
            "\n  = note: a replay runs the test again to shrink it. To run only these steps, also \
             set TURNSTILE_SWITCHES={}",
            Switches(failed.switches.clone())
        );
    }
    write(seed, caller, failed, Some(mark), &notes)
}

/// The report of a run whose switches were given.
pub(super) fn given(seed: u64, caller: &Caller, failed: Failed) -> Failure {
    write(seed, caller, failed, Some(""), "")
}

fn write(seed: u64, caller: &Caller, failed: Failed, mark: Option<&str>, notes: &str) -> Failure {
    let Failed { kind, headline, place, tasks, trace, mut namer, .. } = failed;
    let place = place.map(|place| format!("\n  --> {place}")).unwrap_or_default();
    let steps = trace.render(&mut namer, mark);
    let command = caller.command.clone().unwrap_or_else(own_command);
    let report = format!(
        "error: {headline}{place}\n{tasks}{steps}{notes}\n\
         seed {seed}. To replay it:\n  TURNSTILE_SEED={seed} {command}"
    );
    Failure { seed, kind, report }
}

/// The program's command line, quoted for a shell.
fn own_command() -> String {
    let quote = |word: std::ffi::OsString| {
        let word = word.to_string_lossy();
        let is_plain = !word.is_empty()
            && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:=,".contains(c));
        if is_plain { word.into_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    std::env::args_os().map(quote).collect::<Vec<_>>().join(" ")
}
