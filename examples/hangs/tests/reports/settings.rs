//! The environment variables, and what SIGQUIT does.

use std::os::unix::process::ExitStatusExt;

use crate::program::*;

#[test]
fn a_value_that_makes_no_sense_stops_the_program() {
    let patience =
        ["0", "-1", "5s", "NaN", "inf"].map(|value| ("TURNSTILE_PATIENCE", value, "seconds"));
    let others = [
        ("TURNSTILE_DUMP_SIGNAL", "TERM", "QUIT, USR1 or USR2"),
        ("TURNSTILE_LOCK_ORDER", "yes", "0 or 1"),
    ];
    for (name, value, takes) in patience.into_iter().chain(others) {
        let variables = [(name, value), ("TURNSTILE_DIAGNOSTICS", "0")];
        let (status, output) = Program::start(&["idle_server"], &variables).finish();
        assert!(
            !status.success() && output.starts_with(name) && output.contains(takes),
            "{output}"
        );
    }
}

#[test]
fn the_patience_may_be_a_fraction() {
    Program::start(&["lock_kept"], &[("TURNSTILE_PATIENCE", "0.25")]).wait_for("for 250 ms", 1);
}

#[test]
fn lock_order_is_checked_on_request() {
    let variables = [("TURNSTILE_LOCK_ORDER", "1"), ("TURNSTILE_DIAGNOSTICS", "")];
    let (status, output) = Program::start(&["opposite_orders_in_turn"], &variables).finish();
    assert!(status.success() && output.contains("orders that could deadlock"), "{output}");
}

#[test]
fn quit_only_ends_the_process_when_diagnostics_are_off() {
    let program = Program::start(&["sender_kept"], &[("TURNSTILE_DIAGNOSTICS", "0")]);
    program.signal("QUIT");
    let (status, output) = program.finish();
    assert_eq!((status.signal(), output.as_str()), (Some(3), ""));
}

#[test]
fn quit_is_left_to_a_program_that_handles_it() {
    let mut program = Program::start(&["handles_quit"], &[]);
    program.wait_for_stdout("listening");
    program.signal("QUIT");
    assert_ends_quietly(program);
}

#[test]
fn as_the_dump_signal_quit_ends_nothing() {
    let mut program = Program::start(&["sender_kept"], &[("TURNSTILE_DUMP_SIGNAL", "QUIT")]);
    for count in 1..=3 {
        program.signal("QUIT");
        program.wait_for("dump: ", count);
    }
}
