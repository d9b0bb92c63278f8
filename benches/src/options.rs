//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use crate::rows::Row;
use crate::setup::Setup;

/// Compares Turnstile with other async runtimes, lock crates and threads.
#[derive(clap::Parser)]
pub struct Options {
    /// Run the rows whose names contain any of these, such as `free/` or `busy/counter`
    filters: Vec<String>,
    /// Run only these contenders, such as `turnstile,tokio`
    #[arg(short, long, value_delimiter = ',')]
    contenders: Vec<String>,
    /// Rounds for every cell [default: 9, and fewer for slow cells of the sweeps]
    #[arg(short, long)]
    pub rounds: Option<NonZeroUsize>,
    /// Worker threads for each runtime
    #[arg(short, long, default_value = "2")]
    workers: NonZeroUsize,
    /// Multiply the length of each round, as for a profiler
    #[arg(long, default_value_t = 1.0, value_parser = parse_scale)]
    scale: f64,
    /// Run everything once at a tiny size, to check results and not times
    #[arg(long, conflicts_with = "scale")]
    pub smoke: bool,
    /// Print the rows and their contenders, and run nothing
    #[arg(long)]
    pub list: bool,
    /// Folder for the Markdown, JSON and charts [default: target/benchmarks]
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// Run nothing, and report the runs saved in these folders; the last to have a row supplies it
    #[arg(long, value_name = "FOLDER", num_args = 1..)]
    #[arg(conflicts_with_all = ["contenders", "rounds", "workers", "scale", "smoke"])]
    pub from: Vec<PathBuf>,
    /// Put the figures into benchmarks.md and its charts, in this folder [default: docs]
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["contenders", "smoke"])]
    docs: Option<Option<PathBuf>>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn parse_scale(text: &str) -> Result<f64, &'static str> {
    let scale = text.parse().ok().filter(|scale| (0.001..=1000.0).contains(scale));
    scale.ok_or("expected a number from 0.001 to 1000")
}

impl Options {
    pub fn setup(&self) -> Setup {
        let scale = if self.smoke { 0.005 } else { self.scale };
        Setup { workers: self.workers.get(), scale, diagnostics: false }
    }

    pub fn output(&self) -> PathBuf {
        let default = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/benchmarks");
        self.output.clone().unwrap_or_else(|| default.into())
    }

    pub fn docs(&self) -> Option<PathBuf> {
        let default = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");
        self.docs.clone().map(|folder| folder.unwrap_or_else(|| default.into()))
    }

    /// Keeps the rows and contenders that were asked for. A name that picks nothing is an error.
    pub fn select(&self, mut rows: Vec<Row>) -> Result<Vec<Row>, String> {
        let named = |row: &Row, filter: &String| row.about.name.contains(filter);
        if let Some(filter) = self.filters.iter().find(|f| !rows.iter().any(|row| named(row, f))) {
            return Err(format!("no row's name contains `{filter}`; --list shows them"));
        }
        if !self.filters.is_empty() {
            rows.retain(|row| self.filters.iter().any(|filter| named(row, filter)));
        }

        let runs = |name| rows.iter().flat_map(|row| &row.entries).any(|e| e.contender == name);
        if let Some(name) = self.contenders.iter().find(|name| !runs(name.as_str())) {
            return Err(format!("`{name}` runs none of the chosen rows; --list shows who does"));
        }
        if !self.contenders.is_empty() {
            for row in &mut rows {
                row.entries.retain(|e| self.contenders.iter().any(|name| name == e.contender));
            }
            rows.retain(|row| !row.entries.is_empty());
        }
        Ok(rows)
    }
}
