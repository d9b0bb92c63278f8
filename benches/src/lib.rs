//! Turnstile beside other async runtimes, lock crates and threads.
//!
//! `workloads` are written once against the traits in `contenders`. `rows` says who runs which
//! at what size, `runner` interleaves the rounds, `results` holds the figures, and `report` judges
//! and presents them.

mod contenders;
mod measure;
mod options;
mod report;
mod results;
mod rows;
mod runner;
mod setup;
mod workloads;

use std::error::Error;
use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use options::Options;
use results::Results;

/// Runs the benchmark with this command line. A missed target is reported, and is not a failure.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    // A runtime would catch a failed check, and leave the other tasks waiting for ever.
    let print_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print_panic(panic);
        std::process::exit(101);
    }));

    match runner::serve_parent().unwrap_or_else(|| run(&Options::parse_from(arguments))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), Box<dyn Error>> {
    let rows = options.select(rows::all(options.smoke))?;
    if options.list {
        for row in &rows {
            let contenders: Vec<_> = row.entries.iter().map(|entry| entry.contender).collect();
            println!("{}: {} [{}]", row.about.name, row.about.title, contenders.join(", "));
        }
        return Ok(());
    }

    let results = match &options.from[..] {
        [] => runner::run(rows, options)?,
        saved => Results::load(saved, rows)?,
    };
    report::publish(&results, &options.output())?;
    if options.smoke {
        let checked = results::cells(&results.records).filter(|cell| cell.stop.is_none()).count();
        println!("{checked} cells in {} rows checked their results.", results.records.len());
    } else {
        println!("{}", report::summary(&results));
    }
    println!("Tables, JSON and charts are in {}", options.output().canonicalize()?.display());

    for record in &results.records {
        if let Some(cell) = record.cells.iter().find(|cell| cell.failed(options.smoke)) {
            return Err(format!("{} failed on {}", record.about.name, cell.contender).into());
        }
    }
    options.docs().map_or(Ok(()), |docs| report::update_manual(&results, &docs))
}
