//! Runs the rows, giving each contender one round at a time so that drift affects all alike.

mod isolation;

use std::io::{IsTerminal, stderr};
use std::process::Command;
use std::time::{Duration, Instant};

pub use isolation::serve_parent;
use isolation::{Watchdog, in_child};

use crate::measure::{Setup, Ticks};
use crate::options::Options;
use crate::report::{self, Cell, Record, Stop};
use crate::rows::{Entry, OURS, Row};

const ROUNDS: usize = 9;
/// Only a guard against a hang.
const HANG: Duration = Duration::from_secs(120);

/// Prints each row as it finishes.
pub fn run(rows: Vec<Row>, options: &Options) -> Vec<Record> {
    let count = rows.len();
    let mut records = Vec::new();
    for (index, row) in rows.into_iter().enumerate() {
        let place = format!("[{}/{count}] {}", index + 1, row.about.name);
        if let Some(program) = row.program
            && Command::new(program).arg("--version").output().is_err()
        {
            println!("{place}: skipped, because {program} is not installed\n");
            continue;
        }

        let cell = |entry: &Entry| Cell {
            contender: entry.contender,
            samples: Vec::new(),
            stop: collapsed(&row, entry, records.last()).then_some(Stop::Skipped),
        };
        let mut cells: Vec<_> = row.entries.iter().map(cell).collect();
        let ticks = Ticks::now();
        run_rounds(&row, &mut cells, options, &place);
        let stolen = ticks.as_ref().and_then(Ticks::share_stolen_since);
        let record = Record { about: row.about, cells, stolen };
        if !options.smoke {
            println!("{place}: {}\n{}", record.about.title, report::row_text(&record));
        }
        records.push(record);
    }
    records
}

/// Whether the contender ran out of time at the sweep's previous, smaller size.
fn collapsed(row: &Row, entry: &Entry, previous: Option<&Record>) -> bool {
    previous.is_some_and(|previous| {
        previous.about.shares_curve(&row.about)
            && previous.cell(entry.contender).is_some_and(|cell| cell.stop.is_some())
    })
}

fn run_rounds(row: &Row, cells: &mut [Cell], options: &Options, place: &str) {
    let setup = options.setup();
    let rounds = options.rounds.map_or(if options.smoke { 1 } else { ROUNDS }, usize::from);
    let budget = row.budget.filter(|_| options.rounds.is_none()).unwrap_or(Duration::MAX);
    let hang = HANG.mul_f64(setup.scale.max(1.0));
    let mut spent = vec![Duration::ZERO; cells.len()];

    for round in 0..rounds {
        // The order alternates, so that nobody always runs in the wake of the same contender.
        for turn in 0..cells.len() {
            let index = if round % 2 == 0 { turn } else { cells.len() - 1 - turn };
            let (entry, cell) = (&row.entries[index], &mut cells[index]);
            if cell.stop.is_some() || spent[index] >= budget {
                continue;
            }
            let doing = format!("{place}, round {} of {rounds}, {}", round + 1, entry.contender);
            show_progress(&doing);

            let started = Instant::now();
            let outcome = if let Some(limit) = row.isolated {
                let limit = if options.smoke { hang } else { limit.mul_f64(setup.scale.max(1.0)) };
                in_child(row, entry, setup, options.smoke, limit)
            } else {
                let _watchdog = Watchdog::start(doing, hang);
                if round == 0 && !options.smoke && row.budget.is_none() {
                    // Warms the code and the allocator.
                    (entry.run)(Setup { scale: setup.scale.min(1.0) / 4.0, ..setup });
                }
                Ok((entry.run)(setup))
            };
            spent[index] += started.elapsed();
            match outcome {
                Ok(sample) => cell.samples.push(sample),
                Err(stop) => cell.stop = Some(stop),
            }
        }
    }
    show_progress("");
}

fn show_progress(text: &str) {
    if stderr().is_terminal() {
        eprint!("\r\x1b[K{text}");
    }
}

impl Cell {
    /// A peer may run out of time in a sweep, which is a finding. We may not.
    pub fn failed(&self, smoke: bool) -> bool {
        match self.stop {
            Some(Stop::Failed) => true,
            Some(Stop::OutOfTime) => smoke || self.contender == OURS,
            Some(Stop::Skipped) | None => false,
        }
    }
}
