//! Cycles and stalls are reported once, at the user's line, and healthy programs not at all.

use std::os::unix::process::ExitStatusExt;

use crate::program::*;

const SIGQUIT: i32 = 3;

fn check(name: &str, heading: &str, detail: &str) {
    let (mut program, twin) = (Program::start(&[name], &[]), Program::start(&[name, "fixed"], &[]));
    program.wait_for("warning: ", 1);
    // Time for the same finding, or one of its effects, to be reported again.
    std::thread::sleep(PATIENCE.mul_f32(1.2));
    program.signal("QUIT");
    let (status, output) = program.finish();
    assert_eq!(status.signal(), Some(SIGQUIT), "{output}");
    let (warning, dump) = output.split_once("dump: ").expect(&output);
    assert!(warning.starts_with(heading) && warning.contains(detail), "{warning}");
    assert_eq!(
        warning.matches("warning: ").count() + warning.matches("error: ").count(),
        1,
        "{warning}"
    );
    assert!(names_culprit(&first_screen(warning)), "{warning}");
    assert!(names_culprit(&first_screen(dump)), "{dump}");
    assert_only_users_lines(&output);
    assert_ends_quietly(twin);
}

macro_rules! reported_as {
    ($heading:literal; $($(#[$when:meta])* $name:ident: $detail:literal,)*) => {$(
        $(#[$when])*
        #[test]
        fn $name() {
            check(stringify!($name), $heading, $detail);
        }
    )*};
}

reported_as! {
    "warning: probable deadlock: ";
    in_timeout: "waits for a timer that is due in",
    #[cfg(not(turnstile_portable))]
    in_select: "waits to accept on a listener at 127.0.0.1:",
    in_unordered: "2 tasks wait for each other",
    after_lost_select: "2 tasks wait for each other",
    polled_all_along: "2 tasks wait for each other",
    asked_again_each_tick: "the main future waits for itself",
    owned_guards: "mutex used at examples/hangs/src/cycles.rs:",
    nested_read: "queued behind task",
    through_join_set: "and 4 like it",
    through_blocking_job: "the main future waits for blocking job",
    block_on_in_full_pool: "waits for a thread of the blocking pool, held by blocking job",
    mutual_send: "it has 2 messages out of 2",
    self_send: "whose receiver is with the main future",
    actor_calls_itself: "the reply to its request to task",
    guard_across_send: "held by the main future",
    parent_keeps_permit: "held by the main future",
    pool_twice: "2 tasks wait for each other",
    buffered_owns_permits: "is in a buffered stream",
    futurelock: "= futurelock: ",
}

reported_as! {
    "warning: stall: ";
    #[cfg(not(turnstile_portable))]
    blocking_guard_across_await: "the main future has been in one poll",
    #[cfg(not(turnstile_portable))]
    every_worker_blocked: "8 ready tasks and 1 overdue timer",
    #[cfg(not(turnstile_portable))]
    foreign_block_on: "in futures-lite-",
    #[cfg(not(turnstile_portable))]
    never_yields: "is blocking thread \"main\"",
    waker_not_kept: "nothing can wake it",
    future_made_at_each_poll: "nothing can wake it",
    receiver_stopped: "it has never been notified",
    lock_kept: "mutex \"journal\" has not changed hands",
    queued_writers: "with 5000 tasks waiting",
    pool_full: "the blocking pool is full, with 1 job queued",
    shutdown_waits: "for 1 blocking job",
}

macro_rules! healthy {
    ($($name:ident,)*) => {$(
        #[test]
        fn $name() {
            assert_ends_quietly(Program::start(&[stringify!($name)], &[]));
        }
    )*};
}

healthy! {
    idle_server,
    queues_that_move,
    accept_loop_at_its_limit,
    permits_sent_to_workers,
    branches_take_turns,
    ready_then_waits_for_stop,
    handle_left_after_select,
    long_blocking_job,
    blocks_in_place,
    opposite_orders_in_turn,
}
