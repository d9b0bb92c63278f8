//! Turnstile against tokio in every main row, won or lost, with any peer that beats it.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, COLOURS, Drawn, GREY, INK, LINE, bar, label, page};
use crate::measure::Metric;
use crate::report::format::times;
use crate::results::Record;
use crate::rows::{AXUM, BUSY, FREE, OURS, RUNTIME, SERVICE, Section, TOKIO, is_ours};

const SECTIONS: [Section; 5] = [SERVICE, AXUM, FREE, BUSY, RUNTIME];
const TITLES_END: i32 = 372;
/// Where a bar starts. It goes right for a win and left, as far for the same factor, for a loss.
const LEVEL: i32 = 510;
const DOUBLING: f64 = 30.0;
/// A bar for more doublings than this is drawn broken.
const MOST_DOUBLINGS: f64 = 4.0;
const RIVALS: i32 = 700;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Ahead,
    /// The difference is within the spread of the rounds.
    Level,
    Behind,
}

impl Outcome {
    fn colour(self) -> RGBColor {
        match self {
            Self::Ahead => COLOURS[0],
            Self::Level => GREY,
            Self::Behind => COLOURS[1],
        }
    }
}

struct Entry<'a> {
    title: String,
    speed: f64,
    outcome: Outcome,
    /// The best peer but tokio, if it is ahead of us, and by how many times.
    rival: Option<(&'a str, f64)>,
}

fn compare(record: &Record, metric: Metric, peer: &str) -> Option<(f64, Outcome)> {
    let speed = record.speed_by(metric, OURS, peer)?;
    let spreads = [OURS, peer].map(|name| record.cell(name)?.spread(metric));
    let outcome = match speed.ln() {
        gain if gain.abs() <= spreads.into_iter().flatten().sum() => Outcome::Level,
        gain if gain > 0.0 => Outcome::Ahead,
        _ => Outcome::Behind,
    };
    Some((speed, outcome))
}

fn entry(record: &Record, metric: Metric, title: String) -> Option<Entry<'_>> {
    let (speed, outcome) = compare(record, metric, TOKIO)?;
    let peers = record.cells.iter().map(|cell| cell.contender.as_str());
    let ahead = peers.filter(|&peer| peer != TOKIO && !is_ours(peer)).filter_map(|peer| {
        let (speed, outcome) = compare(record, metric, peer)?;
        (outcome == Outcome::Behind).then_some((peer, speed.recip()))
    });
    Some(Entry { title, speed, outcome, rival: ahead.max_by(|a, b| a.1.total_cmp(&b.1)) })
}

fn entries(records: &[Record], section: Section) -> Vec<Entry<'_>> {
    let mut entries = Vec::new();
    for record in records.iter().filter(|record| record.about.section == section) {
        let title = &record.about.title;
        if section == AXUM {
            entries.extend(entry(record, Metric::Time, format!("{title}, requests a second")));
            entries.extend(entry(record, Metric::P99Latency, format!("{title}, 99th percentile")));
        } else {
            entries.extend(entry(record, record.metric(), title.clone()));
        }
    }
    entries
}

pub fn draw(records: &[Record]) -> Drawn<Option<String>> {
    let mut groups = Vec::from(SECTIONS.map(|section| (section, entries(records, section))));
    groups.retain(|(_, entries)| !entries.is_empty());
    if groups.is_empty() {
        return Ok(None);
    }
    let lines: usize = groups.iter().map(|(_, entries)| 1 + entries.len()).sum();

    let body = |area: &Area| {
        let mut y = LINE / 2;
        let key = [
            (0, Outcome::Ahead, "ahead"),
            (90, Outcome::Behind, "behind"),
            (180, Outcome::Level, "within the spread"),
        ];
        for (left, outcome, name) in key {
            bar(area, (left, y), 16.0, outcome.colour(), "", name)?;
        }
        label(area, "tokio = 1×", HPos::Center, (LEVEL, y))?;
        label(area, "others ahead of Turnstile", HPos::Left, (RIVALS, y))?;

        let bold = ("sans-serif", 16, FontStyle::Bold).into_font().color(&INK);
        let bold = bold.pos(Pos::new(HPos::Right, VPos::Center));
        for (section, entries) in &groups {
            y += LINE;
            area.draw_text(section.title, &bold, (TITLES_END, y))?;
            for entry in entries {
                y += LINE;
                draw_entry(area, entry, y)?;
            }
        }
        Ok(area.draw(&PathElement::new([(LEVEL, LINE), (LEVEL, y + LINE / 2)], INK))?)
    };
    let title = "How many times better than tokio Turnstile is (logarithmic)";
    page(title, LINE * (lines as i32 + 1), body).map(Some)
}

fn draw_entry(area: &Area, entry: &Entry, y: i32) -> Drawn {
    let doublings = entry.speed.log2();
    let length = (doublings.clamp(-MOST_DOUBLINGS, MOST_DOUBLINGS) * DOUBLING) as i32;
    let corners = [(LEVEL + length.min(0), y - 8), (LEVEL + length.max(0), y + 8)];
    area.draw(&Rectangle::new(corners, entry.outcome.colour().filled()))?;
    if doublings.abs() > MOST_DOUBLINGS {
        let x = LEVEL + length * 7 / 8;
        area.draw(&PathElement::new([(x - 4, y + 10), (x + 4, y - 10)], WHITE.stroke_width(4)))?;
    }
    label(area, &entry.title, HPos::Right, (TITLES_END, y))?;
    label(area, &times(entry.speed), HPos::Left, (LEVEL + length.max(0) + 6, y))?;
    entry.rival.map_or(Ok(()), |(name, speed)| {
        label(area, &format!("{name}, by {}", times(speed)), HPos::Left, (RIVALS, y))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::tests::results;

    #[test]
    fn a_loss_is_drawn_whether_it_is_to_tokio_or_to_another_peer() {
        let results = results("service/", |row, contender| match (row, contender) {
            (0, OURS) => 4.0,
            (1, TOKIO) => 8.0,
            (1, "smol") => 1.0,
            _ => 2.0,
        });
        let found = entries(&results.records, SERVICE);
        assert_eq!(found.len(), results.records.len());
        assert_eq!((found[0].speed, found[0].outcome), (0.5, Outcome::Behind));
        assert_eq!((found[1].outcome, found[1].rival), (Outcome::Ahead, Some(("smol", 2.0))));
        assert_eq!((found[2].outcome, found[2].rival), (Outcome::Level, None));
    }

    #[test]
    fn a_gain_within_the_spread_is_not_a_win() {
        let mut results = results("service/idle", |_, name| if name == OURS { 9.0 } else { 10.0 });
        let ours = &mut results.records[0].cells[0].samples;
        ours.extend([5.0, 13.0].map(|time| [(Metric::Time, time)].into()));
        assert_eq!(entries(&results.records, SERVICE)[0].outcome, Outcome::Level);
    }
}
