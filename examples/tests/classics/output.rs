//! The examples show what they are there to teach. The virtual clock makes their timing exact.

use crate::program::{assert_mentions, succeeds};

fn output(line: &str) -> String {
    succeeds(&format!("{line} --virtual-clock"))
}

#[test]
fn the_timeline_shows_two_eating_at_once_but_never_neighbours() {
    let text = output("philosophers");
    let rows: Vec<_> = text.lines().filter_map(|line| line.split('|').nth(1)).collect();
    assert_eq!(rows.len(), 5);
    let eats = |seat: usize, column: usize| rows[seat % 5].as_bytes()[column] == b'#';
    let ever_together = |apart| {
        (0..5).any(|seat| (0..rows[0].len()).any(|at| eats(seat, at) && eats(seat + apart, at)))
    };
    assert!(ever_together(2) && !ever_together(1), "{text}");
    assert_mentions(&text, "20 meals were eaten, at most 2 at once");
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");

    assert_mentions(&output("philosophers --solution one-at-a-time"), "at most 1 at once");
}

#[test]
fn readers_and_writers_starve_under_just_the_policies_that_allow_it() {
    for (solution, expected) in [
        ("readers-first", &["Writers"][..]),
        ("writers-first", &["Readers"]),
        ("no-starve", &[]),
        ("condvar", &["Readers"]),
        // Nobody under Fifo or PhaseFair, and then PreferReaders and PreferWriters.
        ("rwlock", &["Writers", "Readers"]),
    ] {
        let text = output(&format!("readers_writers --solution {solution}"));
        let starved: Vec<_> =
            text.lines().filter_map(|line| Some(line.split_once(" starved: ")?.0)).collect();
        assert_eq!(starved, expected, "{text}");
    }
}

#[test]
fn a_multiplex_fills_to_its_limit() {
    assert_mentions(&output("signalling --solution multiplex --limit 4"), "making 4 of 4");
}

#[test]
fn a_step_waits_only_for_those_it_depends_on() {
    let text = output("precedence -a 5 -b 15");
    assert_mentions(&text, "100 ms  step 5 starts, after 2 and 3");
    assert_mentions(&text, "150 ms  step 6 starts, after 3 and 4");
    assert_mentions(&text, "100 ms  t6 = t4 / t5 = 1.75");
}

#[test]
fn positive_numbers_overtake_by_skipping_the_middle_stage() {
    let text = output("pipeline --solution branch --items 2");
    assert_mentions(&text, "out: [2, -1]");
    assert!(!text.contains("copy  2"), "{text}");
}

#[test]
fn sleepers_wake_in_order_of_their_alarms() {
    let text = output("alarm_clock 3 1 2");
    let expected = "tick  1: sleeper 2 wakes\ntick  2: sleeper 3 wakes\ntick  3: sleeper 1 wakes";
    assert_mentions(&text, expected);
}

#[test]
fn the_banker_makes_p1_wait_until_p2_has_finished() {
    let text = output("bankers");
    let mut rest = text.as_str();
    for expected in [
        "free (3, 1), safe order P2, P1, P3",
        "P1 asks for (2, 1), and must wait",
        "it would leave (1, 0)",
        "P2 finishes",
        "free (1, 1), safe order P1, P3",
        "free (10, 11)",
    ] {
        assert_mentions(rest, expected);
        rest = rest.split_once(expected).unwrap().1;
    }
}

#[test]
fn a_deadlock_is_explained_broken_or_foreseen() {
    let detected = succeeds("deadlock --solution detect");
    assert_mentions(&detected, r#"waits for mutex "Ann's account""#);
    assert_mentions(&detected, r#"waits for mutex "Bob's account""#);

    let recovered = succeeds("deadlock --solution recover");
    assert_eq!(recovered.matches("aborted to break the deadlock").count(), 1, "{recovered}");
    assert_mentions(&recovered, "Ann has 80 and Bob has 120");

    assert_mentions(&succeeds("deadlock --solution order-check"), "could deadlock");
}

#[test]
fn a_crowd_delays_the_high_task_behind_a_semaphore_but_not_behind_a_mutex() {
    let run = |crowd: usize| {
        let text = succeeds(&format!("priority_inversion --crowd {crowd}"));
        assert!(text.lines().all(|line| line.len() <= 80), "{text}");
        ["Low", "High"].map(|holder| {
            let verdict = format!("The holder ran as {holder}, and the high task waited ");
            assert_mentions(&text, &verdict);
            let (wait, _) = text.split_once(&verdict).unwrap().1.split_once(" ms").unwrap();
            wait.parse::<u32>().unwrap()
        })
    };
    assert_eq!(run(0), [2, 2], "the holder has two slices left");
    for crowd in [4, 20] {
        let [semaphore, mutex] = run(crowd);
        // No level starves, so the crowd may get one turn even while the holder is high.
        assert!(semaphore >= 16 && mutex <= 3, "{semaphore} ms and {mutex} ms");
    }
}

#[test]
fn the_page_is_rendered_as_soon_as_its_slowest_part_arrives() {
    assert_mentions(&output("page_render"), "230 ms  part 3 arrives\n230 ms  the page is rendered");
}

#[test]
fn spin_locks_make_progress_when_threads_outnumber_cores() {
    let table = succeeds("spin_locks --threads 16 --millis 20");
    assert_eq!(table.matches('%').count(), 5 * 16, "{table}");
    assert_eq!(table.matches("for two threads only").count(), 2, "{table}");
}
