//! The forms in which figures are published.

mod charts;
mod format;
mod manual;
mod tables;
mod targets;

use std::error::Error;
use std::fs;
use std::path::Path;

pub use manual::update as update_manual;
pub use tables::row_text;

use crate::results::Results;

/// The verdicts and the conditions, for the terminal.
pub fn summary(results: &Results) -> String {
    let verdicts = targets::judge(&results.records);
    format!("{}\n{}", tables::verdicts_text(&verdicts), results.conditions)
}

/// Writes the JSON, from which everything else can be made again.
pub fn save(results: &Results, folder: &Path) -> Result<(), Box<dyn Error>> {
    let mut json = results.to_json();
    json["targets"] = serde_json::to_value(targets::judge(&results.records))?;
    write(folder, "results.json", &json.to_string())
}

/// Writes the JSON, the tables and the charts.
pub fn publish(results: &Results, folder: &Path) -> Result<(), Box<dyn Error>> {
    save(results, folder)?;
    write(folder, "results.md", &tables::markdown(results, &targets::judge(&results.records)))?;
    charts::draw(&results.records)?.iter().try_for_each(|(name, svg)| write(folder, name, svg))
}

fn write(folder: &Path, name: &str, text: &str) -> Result<(), Box<dyn Error>> {
    let written = fs::create_dir_all(folder).and_then(|()| fs::write(folder.join(name), text));
    Ok(written.map_err(|error| format!("cannot write to {}: {error}", folder.display()))?)
}
