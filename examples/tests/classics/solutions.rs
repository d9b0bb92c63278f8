//! Correct solutions pass, and mistakes are found. Each example checks its own invariant.

use std::thread;

use crate::catalogue::EXAMPLES;
use crate::program::{assert_mentions, command, exits_with, succeeds};

/// Calls `check` on several lines at a time, since many of the programs mostly sleep.
fn check_all(lines: Vec<String>, check: impl Fn(&str) + Sync) {
    let check = &check;
    thread::scope(|scope| {
        for share in lines.chunks(lines.len().div_ceil(6)) {
            scope.spawn(move || share.iter().for_each(|line| check(line)));
        }
    });
}

/// Explores every correct solution at those of its example's sizes that `choose` picks.
fn explore_all(schedules: usize, choose: fn(&'static [&str]) -> &'static [&'static str]) {
    let mut lines = Vec::new();
    for example in EXAMPLES.iter().filter(|example| !example.sizes.is_empty()) {
        for solution in example.commands(example.correct) {
            lines.extend(choose(example.sizes).iter().map(|size| format!("{solution} {size}")));
        }
    }
    check_all(lines, |line| {
        let verdict = succeeds(&format!("{line} --explore {schedules}"));
        assert_mentions(&verdict, &format!("No failure in {schedules} schedules"));
    });
}

#[test]
fn every_correct_solution_survives_many_schedules() {
    explore_all(500, |sizes| &sizes[..1]);
}

#[test]
fn every_correct_solution_survives_the_smallest_sizes() {
    explore_all(100, |sizes| &sizes[1..]);
}

#[test]
fn every_solution_but_the_mistakes_runs_on_real_threads() {
    let lines = EXAMPLES
        .iter()
        .flat_map(|example| example.commands(&[example.correct, example.unexplored].concat()));
    check_all(lines.collect(), |line| assert!(succeeds(line).lines().count() > 1, "{line}"));
}

#[test]
fn every_mistake_is_found_and_replays_from_its_seed() {
    for example in EXAMPLES {
        for (mistake, symptom) in example.mistakes {
            let line = format!("{} --solution {mistake}", example.name);
            let report = exits_with(1, &mut command(&line)).stdout;
            assert_mentions(&report, symptom);

            let (_, replay) = report.split_once("TURNSTILE_SEED=").expect("it gives the seed");
            let seed = replay.split(' ').next().unwrap();
            assert_eq!(exits_with(1, command(&line).env("TURNSTILE_SEED", seed)).stdout, report);
        }
    }
}

#[test]
fn a_mistake_passes_at_a_size_where_it_cannot_happen() {
    let verdict = succeeds("bounded_buffer --solution condvar-if --consumers 1 --items 1");
    assert_mentions(&verdict, "No failure in 1000 schedules");
}

#[test]
fn the_explorer_finds_the_deadlock_that_the_order_check_warns_of() {
    let outcome = exits_with(1, &mut command("deadlock --solution order-check --explore 100"));
    assert_mentions(&outcome.stdout, "error: deadlock");
}
