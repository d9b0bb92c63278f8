//! A dump shows the cause on its first screen, with diagnostics on or off.

use crate::program::*;

const USR1: (&str, &str) = ("TURNSTILE_DUMP_SIGNAL", "USR1");
const OFF: (&str, &str) = ("TURNSTILE_DIAGNOSTICS", "0");

/// `when_on` is shown only with diagnostics on.
fn check(name: &str, always: &str, when_on: &str) {
    let twin = Program::start(&[name, "fixed"], &[]);
    let (mut on, mut off) =
        (Program::start(&[name], &[USR1]), Program::start(&[name], &[USR1, OFF]));
    std::thread::sleep(PATIENCE.mul_f32(1.5));
    for (program, details) in
        [(&mut on, [always, when_on]), (&mut off, [always, "diagnostics are off"])]
    {
        let screen = first_screen(&program.dump_with_culprit());
        assert!(details.iter().all(|detail| screen.contains(detail)), "{screen}");
        assert!(program.output().starts_with("dump: "), "{}", program.output());
        assert_only_users_lines(program.output());
    }
    assert_ends_quietly(twin);
}

#[test]
#[cfg(not(turnstile_portable))]
fn silent_peer() {
    check("silent_peer", "waits to read from a socket to 127.0.0.1:", "holds up 1 task");
}

#[test]
fn sender_kept() {
    check("sender_kept", "it has 0 messages out of 4, and 1 sender", "ago, by the main future");
}

#[test]
fn notified_too_early() {
    check(
        "notified_too_early",
        "waits for notify",
        "by the main future, at examples/hangs/src/patient.rs:",
    );
}

#[test]
fn changed_too_early() {
    check(
        "changed_too_early",
        "watch channel",
        "by the main future, at examples/hangs/src/patient.rs:",
    );
}

#[test]
fn reply_left_in_table() {
    check("reply_left_in_table", "oneshot channel", "went with a request to task");
}

#[test]
fn other_librarys_channel() {
    check("other_librarys_channel", "waits for a future from outside the runtime", "futures");
}

#[test]
#[cfg(not(turnstile_portable))]
fn other_pipe_full() {
    check("other_pipe_full", "is full and unread", "waits to read from the pipe");
}

#[test]
#[cfg(not(turnstile_portable))]
fn among_idle_tasks() {
    check("among_idle_tasks", "waits to read from a socket", "holds up 1 task");
}

#[test]
fn queued_writers_and_their_holder_with_diagnostics_off() {
    let dump = Program::start(&["queued_writers"], &[USR1, OFF]).dump_with_culprit();
    assert!(dump.contains("like it"), "{dump}");
}

#[test]
#[cfg(not(turnstile_portable))]
fn every_worker_blocked_with_diagnostics_off() {
    let dump = Program::start(&["every_worker_blocked"], &[USR1, OFF]).dump_with_culprit();
    assert!(dump.contains("is blocking thread"), "{dump}");
}

/// One more poll of that task would find its message, and the program would end.
#[test]
fn looking_does_not_wake_a_task_that_has_lost_its_waker() {
    let mut program = Program::start(&["waker_not_kept"], &[USR1]);
    program.wait_for_stdout("sent");
    for _ in 0..3 {
        assert!(program.dump_with_culprit().contains("has no waker"));
    }
}

/// On one core, the dump's thread often runs before the stuck thread has left the signal's handler.
#[test]
#[cfg(not(turnstile_portable))]
fn the_signal_that_asks_for_a_dump_does_not_hide_the_stack_of_the_thread_that_takes_it() {
    let mut program = Program::start(&["never_yields"], &[USR1, OFF]);
    program.keep_on_one_core();
    program.dump_with_culprit();
    for _ in 0..20 {
        let dump = program.dump();
        assert!(names_culprit(&dump), "{dump}");
    }
}
