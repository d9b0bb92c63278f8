//! Runs the rows, giving each contender one round at a time so that drift affects all alike.

mod isolation;

use std::error::Error;
use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

pub use isolation::serve_parent;
use isolation::{Watchdog, in_child};

use crate::measure::Ticks;
use crate::options::Options;
use crate::report;
use crate::results::{Cell, Conditions, Record, Results, Stop};
use crate::rows::{Entry, OURS, Row};
use crate::setup::Setup;

const ROUNDS: usize = 9;
/// Only a guard against a hang.
const HANG: Duration = Duration::from_secs(120);

/// Prints and saves each row as it finishes, so that a run which is cut short is not lost.
pub fn run(rows: Vec<Row>, options: &Options) -> Result<Results, Box<dyn Error>> {
    let count = rows.len();
    let mut results = Results { conditions: Conditions::here(options.setup()), records: vec![] };
    for (index, row) in rows.into_iter().enumerate() {
        let place = format!("[{}/{count}] {}", index + 1, row.about.name);
        if let Err(reason) = row.needs.iter().try_for_each(|need| need(options.smoke)) {
            println!("{place}: skipped, because {reason}\n");
            continue;
        }

        let cell = |entry: &Entry| Cell {
            contender: entry.contender.to_owned(),
            samples: Vec::new(),
            stop: collapsed(&row, entry, results.records.last()).then_some(Stop::Skipped),
        };
        let mut cells: Vec<_> = row.entries.iter().map(cell).collect();
        let (ticks, started) = (Ticks::now(), Instant::now());
        run_rounds(&row, &mut cells, options, &place);
        let stolen = ticks.as_ref().and_then(Ticks::share_stolen_since);
        let record = Record { about: row.about, cells, stolen };
        let (title, seconds) = (&record.about.title, started.elapsed().as_secs_f64());
        let text = format!("{place}: {title}, in {seconds:.1} s\n{}", report::row_text(&record));
        results.records.push(record);
        if !options.smoke {
            println!("{text}");
            report::save(&results, &options.output())?;
        }
    }
    Ok(results)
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
                if round == 0 && !options.smoke && row.warms_up && row.budget.is_none() {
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
