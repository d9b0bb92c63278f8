//! `select!`.

use std::future::{Ready, pending, ready};
use std::rc::Rc;

use runtime::sync::{Semaphore, mpsc};
use runtime::task::yield_now;
use runtime::time::{Instant, sleep};
use runtime::{pin, select, spawn};

use crate::support::*;

#[runtime::test(start_paused = true)]
async fn the_first_to_finish_wins_and_the_rest_are_dropped_before_its_handler() {
    let drops = Counter::new();
    let seen = select! {
        () = hold(drops.token()) => unreachable!(),
        () = sleep(2 * MS) => unreachable!(),
        () = sleep(MS) => drops.get(),
    };
    assert_eq!(seen, 1);
}

#[runtime::test]
async fn every_ready_branch_gets_a_share_unless_it_is_biased() {
    let mut wins = [0; 3];
    for _ in 0..600 {
        wins[select! { n = ready(0) => n, n = ready(1) => n, n = ready(2) => n }] += 1;
        assert_eq!(
            select! { biased; () = pending() => 0, n = ready(1) => n, n = ready(2) => n },
            1
        );
    }
    // Each expects 200, and this is over eight standard deviations below that.
    assert!(wins.iter().all(|&count| count > 100), "{wins:?}");
}

#[runtime::test]
async fn a_spent_budget_does_not_let_a_later_branch_overtake_a_biased_one() {
    let semaphore = Semaphore::new(1);
    for _ in 0..1000 {
        select! {
            biased;
            _ = semaphore.acquire() => {}
            () = ready(()) => panic!("the first branch was ready"),
        }
    }
}

#[runtime::test]
async fn guards_come_first_and_a_disabled_future_is_made_but_not_polled() {
    let mut log = Vec::new();
    let mut note = |step, value| (log.push(step), value).1;
    let never_polled = |_| async { unreachable!() };
    select! {
        () = never_polled(note("first future", true)), if note("first guard", false) => {}
        _ = ready(note("second future", true)), if note("second guard", true) => {}
    }
    assert_eq!(log, ["first guard", "second guard", "first future", "second future"]);
}

#[runtime::test]
async fn an_output_that_does_not_match_disables_only_its_branch() {
    // `Ready` panics if it is polled again.
    let picked = select! {
        Some(n) = ready(None) => n,
        n @ (1..=5 | 7) = async { (yield_now().await, 7).1 } => n,
        else => 0,
    };
    assert_eq!(picked, 7);
}

#[runtime::test]
async fn else_runs_once_every_branch_is_disabled() {
    assert_eq!(
        select! { Ok::<u8, ()>(n) = ready(Err(())) => n, n = ready(1), if false => n, else => 7 },
        7
    );
    assert_eq!(select! { else => 7 }, 7);
    assert_eq!(select! { biased; else => 7, }, 7);
}

#[runtime::test]
#[should_panic(expected = "has no `else`")]
async fn with_every_branch_disabled_and_no_else_it_panics() {
    select! { true = ready(false) => {} }
}

#[runtime::test]
async fn patterns_may_move_borrow_and_mutate() {
    struct Pair {
        text: String,
        number: u8,
    }

    let text = || ready(Some(String::from("a")));
    assert_eq!(select! { Some(mut text) = text() => { text.push('b'); text } }, "ab");
    assert_eq!(select! { Some(ref text) = text() => text.len() }, 1);
    assert_eq!(select! { Some(ref mut text) = text() => { text.push('b'); text.len() } }, 2);
    assert_eq!(select! { Some(&n) = ready(Some(&7)) => n }, 7);
    let mut numbers = (7, 1);
    assert_eq!(select! { &mut (n, 1) = ready(&mut numbers) => n }, 7);
    assert_eq!(select! { Some("a") = ready(Some("a")) => 7, else => 0 }, 7);
    assert_eq!(select! { [first, ..] = ready([7, 8]) => first }, 7);
    let pair = ready(Pair { text: "a".into(), number: 6 });
    assert_eq!(
        select! { Pair { text, mut number } = pair => { number += 1; (text, number) } },
        ("a".into(), 7)
    );
}

#[runtime::test]
async fn a_handler_may_use_what_the_futures_borrowed_or_move_the_same_value() {
    let ((send, mut inbox), owned) = (mpsc::channel(1), String::from("a"));
    send.send(3).await.unwrap();
    let (moved, sum) = select! {
        Some(n) = inbox.recv() => {
            send.send(4).await.unwrap();
            (owned, n + inbox.recv().await.unwrap())
        }
        () = hold(&owned) => (owned, 0),
    };
    assert_eq!((moved.as_str(), sum), ("a", 7));
}

#[runtime::test]
async fn a_handler_may_continue_break_return_and_use_the_question_mark() {
    async fn sum(words: &[&str]) -> Result<u8, std::num::ParseIntError> {
        let (mut words, mut sum) = (words.iter(), 0);
        'words: loop {
            select! {
                Some(&word) = ready(words.next()) => match word {
                    "skip" => continue,
                    "stop" => break 'words,
                    _ => sum += word.parse::<u8>()?,
                },
                else => return Ok(sum),
            }
        }
        Ok(100 + sum)
    }

    assert_eq!(sum(&["3", "skip", "4"]).await, Ok(7));
    assert_eq!(sum(&["3", "stop", "4"]).await, Ok(103));
    assert!(sum(&["x"]).await.is_err());
}

#[runtime::test(start_paused = true)]
async fn a_future_given_by_reference_survives_losing() {
    let (start, mut losses) = (Instant::now(), 0);
    pin! { let deadline = sleep(35 * MS); }
    loop {
        select! {
            () = &mut deadline => break,
            () = sleep(10 * MS) => losses += 1,
        }
    }
    assert_eq!((losses, start.elapsed()), (3, 35 * MS));
}

#[runtime::test]
async fn its_own_variables_hide_none_of_the_callers() {
    let (cx, first, branch, enabled, output, selected, future0) = (1, 2, 3, 4, 5, 6, 7);
    let sum = select! {
        biased;
        n = ready(cx + first), if enabled == 4 => select! {
            output = ready(output + future0) => n + branch + selected + output,
        },
        _ = ready(enabled + future0) => 0,
    };
    assert_eq!(sum, 24);
}

#[runtime::test]
async fn another_macro_may_supply_its_parts() {
    macro_rules! first_of {
        ($pattern:pat, $future:expr, $guard:expr, $block:block, $otherwise:expr) => {
            select! { $pattern = $future, if $guard => $block else => $otherwise }
        };
    }
    assert_eq!(
        first_of!(
            Some(mut n),
            ready(Some(String::new())),
            1 < 2,
            {
                n.push('a');
                n.len()
            },
            0
        ),
        1
    );
}

#[runtime::test]
async fn it_takes_into_future_and_is_send_only_if_its_futures_are() {
    struct Seven;

    impl IntoFuture for Seven {
        type Output = u8;
        type IntoFuture = Ready<u8>;

        fn into_future(self) -> Ready<u8> {
            ready(7)
        }
    }

    assert_eq!(
        spawn(async {
            select! { n = Seven => n, () = sleep(HOUR) => 0 }
        })
        .await
        .unwrap(),
        7
    );
    assert_eq!(select! { n = ready(Rc::new(7)) => *n }, 7);
}

#[runtime::test]
async fn a_branch_may_borrow_a_temporary() {
    assert_eq!(select! { n = &mut std::future::ready(7) => n }, 7);
}

#[runtime::test]
async fn an_output_that_nothing_constrains_is_inferred() {
    let unused = std::future::poll_fn(|_| unreachable!());
    assert_eq!(select! { _ = unused, if false => 0, n = ready(7) => n }, 7);
}

#[runtime::test]
async fn a_select_whose_branch_is_charged_is_not_charged_again() {
    use runtime::task::coop::{consume_budget, has_budget_remaining};

    let mut rounds = [0, 0];
    for (selects, rounds) in [false, true].into_iter().zip(&mut rounds) {
        yield_now().await;
        while has_budget_remaining() {
            if selects {
                select! { () = consume_budget() => {} }
            } else {
                consume_budget().await
            }
            *rounds += 1;
        }
    }
    assert_eq!(rounds[0], rounds[1]);
}

#[runtime::test]
async fn a_forwarded_expression_keeps_its_grouping() {
    macro_rules! doubled {
        ($n:expr) => {
            [
                select! { () = async {}, if $n * 2 == 6 => $n * 2, else => 0 },
                select! { n = ready($n * 2) => { n } },
                runtime::join!(ready($n * 2)).0,
            ]
        };
    }
    assert_eq!(doubled!(1 + 2), [6; 3]);
}

#[runtime::test]
async fn a_guards_temporaries_end_before_the_next_guard_and_it_may_be_a_reference() {
    let mutex = runtime::sync::Mutex::new(true);
    let chosen = select! {
        () = async {}, if !*mutex.try_lock().unwrap() => 1,
        () = async {}, if *mutex.try_lock().unwrap() => 2,
        () = async {}, if &false => 3,
    };
    assert_eq!(chosen, 2);
}

#[runtime::test]
async fn a_handler_that_ends_in_a_block_needs_no_comma_and_one_that_goes_on_may() {
    let run = async |pick| {
        select! {
            n = ready(1), if pick == 0 => match n { 1 => 10, _ => 0 }
            std::ops::Range { start, .. } = ready(2..3), if pick == 1 => if start == 2 { 20 } else { 0 }
            (n,) = ready((3,)), if pick == 2 => if n == 3 { 29 } else { 0 } + 1,
            n = ready(-40_i32), if pick == 3 => { n }.abs(),
            _ = ready(()), if pick == 4 => if pick > 0 { 50 } else { 0 }
            else => 60,
        }
    };
    for pick in 0..6 {
        assert_eq!(run(pick).await, 10 + 10 * pick);
    }
}
