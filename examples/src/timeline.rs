//! A picture of who waited and who worked, and when.

use std::fmt;

use runtime::time::{Duration, Instant};

use crate::{Style, millis};

/// The width of a name and its row together. With the figures, a line fits in 80 columns.
const WIDTH: usize = 61;

/// One visit to a critical section.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    /// When the task asked to go in.
    pub asked: Instant,
    /// When it got in.
    pub began: Instant,
    /// When it had finished.
    pub ended: Instant,
}

impl Turn {
    /// A turn that is being asked for now.
    pub fn ask() -> Self {
        let now = Instant::now();
        Self { asked: now, began: now, ended: now }
    }

    /// Does `work`, and notes when.
    pub async fn take(&mut self, work: impl Future<Output = ()>) {
        self.began = Instant::now();
        work.await;
        self.ended = Instant::now();
    }

    /// How long the task waited to get in.
    pub fn wait(&self) -> Duration {
        self.began - self.asked
    }
}

/// Displays a row of turns for each task, with time running to the right.
#[derive(Debug)]
pub struct Timeline {
    activity: &'static str,
    unit: &'static str,
    rows: Vec<(String, Vec<Turn>)>,
}

impl Timeline {
    /// An empty timeline. It has words for a task in its turn and for turns, such as "eating" and
    /// "meals".
    pub fn new(activity: &'static str, unit: &'static str) -> Self {
        Self { activity, unit, rows: Vec::new() }
    }

    /// Adds a task's row.
    pub fn add(&mut self, name: String, turns: Vec<Turn>) {
        self.rows.push((name, turns));
    }

    /// The most turns that were ever under way together.
    pub fn most_at_once(&self) -> usize {
        let mut changes: Vec<_> =
            self.turns().flat_map(|turn| [(turn.began, 1), (turn.ended, -1)]).collect();
        changes.sort();
        let (mut under_way, mut most) = (0_isize, 0);
        for (_, change) in changes {
            under_way += change;
            most = most.max(under_way);
        }
        most.unsigned_abs()
    }

    fn turns(&self) -> impl Iterator<Item = &Turn> {
        self.rows.iter().flat_map(|(_, turns)| turns)
    }
}

impl fmt::Display for Timeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let start = self.turns().map(|turn| turn.asked).min();
        let end = self.turns().map(|turn| turn.ended).max();
        let (Some(start), Some(end)) = (start, end) else { return Ok(()) };
        let (working, waiting) = (Style::Green.paint('#'), Style::Red.paint('.'));
        let indent = self.rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        let columns = WIDTH - indent;

        writeln!(
            f,
            "{:indent$} 0 {:>columns$} {:>5} max wait",
            "",
            millis(end - start),
            self.unit
        )?;
        for (name, turns) in &self.rows {
            write!(f, "{name:indent$} |")?;
            for column in 0..columns {
                // A column shows one instant, so turns line up only if they really overlapped.
                let moment = start + (end - start).mul_f64((column as f64 + 0.5) / columns as f64);
                match turns.iter().find(|turn| (turn.asked..turn.ended).contains(&moment)) {
                    Some(turn) if moment >= turn.began => working.fmt(f)?,
                    Some(_) => waiting.fmt(f)?,
                    None => f.write_str(" ")?,
                }
            }
            let longest_wait = turns.iter().map(Turn::wait).max().unwrap_or_default();
            writeln!(f, "| {:>5} {:>8}", turns.len(), millis(longest_wait))?;
        }
        write!(f, "{:indent$}  {working} {}   {waiting} waiting", "", self.activity)
    }
}
