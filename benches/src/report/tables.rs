//! Tables, for the terminal and in Markdown.

use super::format::{in_units, quantity, times};
use super::targets::{Bar, Verdict, mean_row};
use crate::measure::Metric;
use crate::results::{Cell, Record, Results, Stop, cells, contenders, curves, metrics, sections};

const KEY: &str = "Figures are medians, and ± is half the interquartile range of the rounds. A ratio \
                   above 1 is better than the row's baseline.";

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

fn with_spread(cell: &Cell, metric: Metric) -> Option<String> {
    let figure = quantity(metric, cell.median(metric)?);
    Some(match cell.spread(metric).filter(|_| metric != Metric::Offered) {
        Some(spread) => format!("{figure} ±{:.0}%", spread * 100.0),
        None => figure,
    })
}

fn headline(record: &Record, cell: &Cell) -> String {
    match cell.stop {
        Some(Stop::OutOfTime) => "out of time".to_owned(),
        Some(Stop::Skipped) => "not tried".to_owned(),
        Some(Stop::Failed) => "FAILED".to_owned(),
        None => with_spread(cell, record.metric()).unwrap_or_default(),
    }
}

fn title(record: &Record) -> String {
    format!("{}{}", record.about.title, if record.noise().is_some() { " †" } else { "" })
}

/// A line for each contender of each row, and a column for each metric.
fn long(records: &[Record], name_rows: bool) -> Table {
    let (first, metrics) = (&records[0], metrics(records));
    let others = metrics.get(1..).unwrap_or_default();
    let against = format!("against {}", first.about.baseline);
    let header = ["workload", "contender", first.metric().label(), &against, "a second"];
    let header = header.into_iter().chain(others.iter().map(|metric| metric.label()));
    let mut lines = vec![header.map(str::to_owned).collect::<Vec<_>>()];

    for record in records {
        for (index, cell) in record.cells.iter().enumerate() {
            let speed = record.speed(&cell.contender, record.about.baseline);
            let rate =
                cell.median(Metric::Time).map(|time| in_units(1e9 / time, &["", " k", " M"]));
            let figures = others.iter().map(|&metric| with_spread(cell, metric));
            let figures = [speed.map(times), rate].into_iter().chain(figures);

            let name = if index == 0 { title(record) } else { String::new() };
            let mut line = vec![name, cell.contender.clone(), headline(record, cell)];
            line.extend(figures.map(Option::unwrap_or_default));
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

/// A line for each row, and a column for each contender. A row's lesser metrics go under its first.
fn wide(records: &[Record]) -> Table {
    let contenders = contenders(records);
    let mut lines = vec![["workload"].iter().chain(&contenders).map(|&name| name.into()).collect()];
    for record in records {
        let baseline = record.about.baseline;
        let subject = record.cells.iter().find(|cell| cell.contender != baseline);
        let figures = |&contender: &&str| {
            let Some(cell) = record.cell(contender) else { return String::new() };
            let mut text = headline(record, cell);
            if subject.is_some_and(|subject| subject.contender == contender)
                && let Some(speed) = record.speed(contender, baseline)
            {
                text += &format!(" **{}**", times(speed));
            }
            for metric in record.metrics().into_iter().skip(1) {
                let Some(value) = cell.median(metric) else { continue };
                let is_cpu = matches!(metric, Metric::Processor | Metric::Load);
                let label = if is_cpu { "cpu" } else { metric.label() };
                text += &format!("<br>{label} {}", quantity(metric, value));
            }
            text
        };
        lines.push([title(record)].into_iter().chain(contenders.iter().map(figures)).collect());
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
    if let Some(share) = record.noise() {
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

/// How many rounds the figures come from, and whether the machine was disturbed.
pub(super) fn notes(records: &[Record]) -> String {
    let rounds = || cells(records).filter(|c| c.stop.is_none()).map(|cell| cell.samples.len());
    let mut text = match (rounds().min().unwrap_or(0), rounds().max().unwrap_or(0)) {
        (least, most) if least == most => format!("Rounds: {most}."),
        (least, most) => format!("Rounds: {least} to {most}."),
    };
    let noise: Vec<_> = records.iter().filter_map(Record::noise).collect();
    if let Some(most) = noise.iter().copied().reduce(f64::max) {
        text += &format!(
            " In {} of {} rows (†) the hypervisor took from 10% to {:.0}% of the processor time.",
            noise.len(),
            records.len(),
            most * 100.0
        );
    }
    text + "\n"
}

pub(super) fn long_markdown(records: &[Record]) -> String {
    format!("{}\n{}", long(records, true).markdown(), notes(records))
}

/// With the section's geometric means, if it has any.
pub(super) fn wide_markdown(records: &[Record], verdicts: &[Verdict]) -> String {
    let mut text = wide(records).markdown() + "\n";
    let row = mean_row(records[0].about.section);
    for Verdict { figure, shown, .. } in verdicts.iter().filter(|verdict| verdict.row == row) {
        text += &format!("Geometric mean of the {figure}: **{shown}**.\n");
    }
    text + &notes(records)
}

pub(super) fn missed_markdown(verdicts: &[Verdict]) -> String {
    let mut lines = vec![["row", "figure", "measured", "target"].map(str::to_owned).into()];
    for Verdict { row, figure, shown, target, .. } in verdicts {
        if let Some(Bar { wanted, met: false }) = target {
            lines.push([row, figure, shown, wanted].map(String::clone).into());
        }
    }
    if lines.len() == 1 {
        return score(verdicts) + "\n";
    }
    let table = Table { lines, text_columns: 2 };
    format!("{} These are not:\n\n{}", score(verdicts), table.markdown())
}

pub(super) fn markdown(results: &Results, verdicts: &[Verdict]) -> String {
    let mut page = format!("# Benchmark results\n\n{}\n\n{KEY}\n", results.conditions);
    page +=
        &format!("\n## Targets\n\n{}\n\n{}", score(verdicts), verdict_table(verdicts).markdown());
    for section in sections(&results.records) {
        page += &format!("\n## {}\n", section[0].about.section.title);
        let alike = section.iter().all(|record| record.metric() == section[0].metric());
        if !alike || metrics(section).len() <= 2 {
            page += &format!("\n{}", wide_markdown(section, verdicts));
        } else if section[0].about.point.is_some() {
            page.extend(curves(section).map(|curve| format!("\n{}", long_markdown(curve))));
        } else {
            page += &format!("\n{}", long_markdown(section));
        }
    }
    page
}
