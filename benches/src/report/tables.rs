//! Tables, for the terminal and in Markdown.

use super::targets::{Bar, Verdict};
use super::{Cell, Record, Stop, contenders, metrics, sections};
use crate::measure::Metric;

const KEY: &str = "Figures are medians, and ± is half the interquartile range of the rounds. A ratio \
                   above 1 is better than the row's baseline.";

impl Metric {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Time => "time each",
            Self::Delay => "delay",
            Self::Latency => "latency",
            Self::P90Latency => "p90 latency",
            Self::Load => "share of a core",
            Self::Batch => "batch piece",
            Self::Processor => "processor time each",
            Self::MedianWait => "median wait",
            Self::P99Wait => "p99 wait",
            Self::P99ReadWait => "p99 read wait",
            Self::P99WriteWait => "p99 write wait",
            Self::Fairness => "fairness",
            Self::Memory => "memory each",
        }
    }
}

/// Three significant digits, in the largest of `units` that fits. Each is 1,000 of the one before.
pub(super) fn in_units(mut value: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        value /= 1000.0;
        unit += 1;
    }
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}{}", units[unit])
}

pub(super) fn quantity(metric: Metric, value: f64) -> String {
    match metric {
        Metric::Fairness => format!("{value:.2}"),
        Metric::Load => in_units(value * 100.0, &["%"]),
        Metric::Memory => in_units(value, &[" B", " kB", " MB"]),
        _ => in_units(value, &[" ns", " µs", " ms", " s"]),
    }
}

pub(super) fn times(ratio: f64) -> String {
    if ratio < 0.0995 { format!("1/{:.0}", ratio.recip()) } else { in_units(ratio, &["×"]) }
}

/// The first line is the header.
struct Table {
    lines: Vec<Vec<String>>,
    /// The columns after these hold figures, and are aligned to the right.
    text_columns: usize,
}

impl Table {
    fn text(&self) -> String {
        let width =
            |column: usize| self.lines.iter().map(|line| line[column].chars().count()).max();
        let widths: Vec<_> = (0..self.lines[0].len()).filter_map(width).collect();
        let line = |line: &Vec<String>| {
            let cells = line.iter().zip(&widths).enumerate().map(|(column, (text, width))| {
                if column < self.text_columns {
                    format!("  {text:<width$}")
                } else {
                    format!("  {text:>width$}")
                }
            });
            cells.collect::<String>().trim_end().to_owned() + "\n"
        };
        self.lines.iter().map(line).collect()
    }

    fn markdown(&self) -> String {
        let align = |column| if column < self.text_columns { "---|" } else { "--:|" };
        let rule: String = (0..self.lines[0].len()).map(align).collect();
        let mut lines: Vec<_> =
            self.lines.iter().map(|line| format!("| {} |\n", line.join(" | "))).collect();
        lines.insert(1, format!("|{rule}\n"));
        lines.concat()
    }
}

fn headline(record: &Record, cell: &Cell) -> String {
    let metric = record.metric();
    let figure = cell.median(metric).map(|median| quantity(metric, median)).unwrap_or_default();
    match (cell.stop, cell.spread(metric)) {
        (Some(Stop::OutOfTime), _) => "out of time".to_owned(),
        (Some(Stop::Skipped), _) => "not tried".to_owned(),
        (Some(Stop::Failed), _) => "FAILED".to_owned(),
        (None, Some(spread)) => format!("{figure} ±{:.0}%", spread * 100.0),
        (None, None) => figure,
    }
}

/// A line for each contender of each row, and a column for each metric.
fn long(records: &[Record], name_rows: bool) -> Table {
    let (first, metrics) = (&records[0], metrics(records));
    let others = metrics.get(1..).unwrap_or_default();
    let against = format!("against {}", first.about.baseline);
    let header = ["workload", "contender", first.metric().label(), &against, "a second"];
    let header = header.into_iter().chain(others.iter().map(|metric| metric.label()));
    let mut lines = vec![header.chain(["rounds"]).map(str::to_owned).collect::<Vec<_>>()];

    for record in records {
        for cell in &record.cells {
            let speed = record.speed(cell.contender, record.about.baseline);
            let rate =
                cell.median(Metric::Time).map(|time| in_units(1e9 / time, &["", " k", " M"]));
            let figures = others.iter().map(|&metric| Some(quantity(metric, cell.median(metric)?)));
            let figures = [speed.map(times), rate].into_iter().chain(figures);

            let mut line =
                vec![record.about.title.clone(), cell.contender.into(), headline(record, cell)];
            line.extend(figures.map(Option::unwrap_or_default));
            line.push(cell.samples.len().to_string());
            lines.push(line);
        }
    }
    for column in (0..lines[0].len()).rev() {
        if lines[1..].iter().all(|line| line[column].is_empty()) || column == 0 && !name_rows {
            lines.iter_mut().for_each(|line| drop(line.remove(column)));
        }
    }
    Table { lines, text_columns: 1 + usize::from(name_rows) }
}

/// A line for each row, and a column for each contender.
fn wide(records: &[Record]) -> Table {
    let contenders = contenders(records);
    let mut lines = vec![["workload"].iter().chain(&contenders).map(|&name| name.into()).collect()];
    for record in records {
        let figure = |&contender: &&str| {
            let Some(cell) = record.cell(contender) else { return String::new() };
            let baseline = record.about.baseline;
            match record.speed(contender, baseline).filter(|_| contender != baseline) {
                Some(speed) => format!("{} ({})", headline(record, cell), times(speed)),
                None => headline(record, cell),
            }
        };
        lines.push(
            [record.about.title.clone()].into_iter().chain(contenders.iter().map(figure)).collect(),
        );
    }
    Table { lines, text_columns: 1 }
}

fn verdict_table(verdicts: &[Verdict]) -> Table {
    let bar = |bar: &Option<Bar>, missed| match bar {
        Some(bar) => format!("{} {}", bar.wanted, if bar.met { "met" } else { missed }),
        None => String::new(),
    };
    let mut lines = vec![["row", "figure", "measured", "target", "aim"].map(str::to_owned).into()];
    lines.extend(verdicts.iter().map(|verdict| {
        let Verdict { row, figure, shown, target, aim, .. } = verdict;
        vec![row.clone(), figure.clone(), shown.clone(), bar(target, "MISSED"), bar(aim, "missed")]
    }));
    Table { lines, text_columns: 5 }
}

fn score(verdicts: &[Verdict]) -> String {
    let targets = verdicts.iter().filter_map(|verdict| verdict.target.as_ref());
    format!("{} of {} targets met.", targets.clone().filter(|bar| bar.met).count(), targets.count())
}

pub fn row_text(record: &Record) -> String {
    let mut text = long(std::slice::from_ref(record), false).text();
    if let Some(share) = record.stolen.filter(|&share| share >= 0.1) {
        text +=
            &format!("  Noisy: the hypervisor took {:.0}% of the processor time.\n", share * 100.0);
    }
    text
}

pub(super) fn verdicts_text(verdicts: &[Verdict]) -> String {
    if verdicts.is_empty() {
        return KEY.to_owned();
    }
    format!("{}\n{}\n{KEY}", verdict_table(verdicts).text(), score(verdicts))
}

pub(super) fn markdown(conditions: &str, records: &[Record], verdicts: &[Verdict]) -> String {
    let mut page = format!("# Benchmark results\n\n{conditions}\n\n{KEY}\n");
    page +=
        &format!("\n## Targets\n\n{}\n\n{}", score(verdicts), verdict_table(verdicts).markdown());
    for section in sections(records) {
        page += &format!("\n## {}\n", section[0].about.section.title);
        let one_metric = section.chunks(1).all(|record| metrics(record).len() == 1);
        if one_metric {
            page += &format!("\n{}", wide(section).markdown());
        } else if section[0].about.point.is_some() {
            for curve in section.chunk_by(|a, b| a.about.shares_curve(&b.about)) {
                page += &format!("\n{}", long(curve, true).markdown());
            }
        } else {
            page += &format!("\n{}", long(section, true).markdown());
        }
    }
    page
}
