//! SVG charts. Each has its own white ground, so that it reads on a light page or a dark one.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::tables::{in_units, quantity, times};
use super::{Record, contenders, metrics, sections};
use crate::measure::{Metric, quantile};
use crate::rows::{BUSY, FREE, OURS, RUNTIME, TOKIO};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = Result<T, Box<dyn Error>>;

const WIDTH: u32 = 900;
const LINE: i32 = 22;
const INK: RGBColor = RGBColor(0x1f, 0x23, 0x28);
const GRID: RGBColor = RGBColor(0xe3, 0xe6, 0xea);
const GREY: RGBColor = RGBColor(0x9a, 0xa3, 0xad);
/// Okabe and Ito's colours, which colour-blind readers can tell apart. The first is ours.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
];

/// File names and their contents.
pub fn draw(records: &[Record]) -> Drawn<Vec<(String, String)>> {
    let mut files = Vec::new();
    files.extend(headline(records)?.map(|svg| ("headline.svg".to_owned(), svg)));
    for section in sections(records) {
        let name = section[0].about.section.name;
        if section[0].about.point.is_none() {
            files.push((format!("{name}.svg"), bars(section)?));
            continue;
        }
        for metric in metrics(section) {
            let suffix = match metric {
                Metric::Time => "throughput".to_owned(),
                Metric::P99ReadWait | Metric::P99WriteWait => continue,
                _ => metric.label().trim_end_matches(" each").replace(' ', "-"),
            };
            files.push((format!("{name}-{suffix}.svg"), curves(section, metric)?));
        }
    }
    Ok(files)
}

fn page(title: &str, height: i32, body: impl FnOnce(&Area) -> Drawn) -> Drawn<String> {
    const TOP: i32 = 48;
    let mut svg = String::new();
    {
        let size = (WIDTH, (TOP + height + 12) as u32);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        let style = ("sans-serif", 22, FontStyle::Bold).into_font().color(&INK);
        root.draw_text(title, &style, (16, 16))?;
        body(&root.margin(TOP, 12, 16, 16))?;
        root.present()?;
    }
    Ok(svg)
}

fn font() -> TextStyle<'static> {
    ("sans-serif", 16).into_font().color(&INK)
}

fn label(area: &Area, text: &str, side: HPos, at: (i32, i32)) -> Drawn {
    Ok(area.draw_text(text, &font().pos(Pos::new(side, VPos::Center)), at)?)
}

/// A bar from `left`, with its name before it and its figure after it.
fn bar(
    area: &Area,
    (left, y): (i32, i32),
    length: f64,
    colour: RGBColor,
    name: &str,
    figure: &str,
) -> Drawn {
    let right = left + (length as i32).max(1);
    area.draw(&Rectangle::new([(left, y - 8), (right, y + 8)], colour.filled()))?;
    label(area, name, HPos::Right, (left - 8, y))?;
    label(area, figure, HPos::Left, (right + 6, y))
}

/// Our speed over tokio's, in every main row that measures throughput.
fn headline(records: &[Record]) -> Drawn<Option<String>> {
    const LEFT: i32 = 440;
    const ROOM: f64 = 370.0;

    let speeds: Vec<_> = records
        .iter()
        .filter(|record| [FREE, BUSY, RUNTIME].contains(&record.about.section))
        .filter(|record| record.metric() == Metric::Time)
        .filter_map(|record| Some((&record.about, record.speed(OURS, TOKIO)?)))
        .collect();
    if speeds.is_empty() {
        return Ok(None);
    }
    let unit = ROOM / speeds.iter().map(|(_, speed)| *speed).fold(1.0, f64::max);
    let groups = speeds.chunk_by(|a, b| a.0.section == b.0.section);
    let height = LINE * (speeds.len() + groups.clone().count()) as i32 + 8;

    let body = |area: &Area| {
        let level = LEFT + unit as i32;
        let mut y = LINE / 2;
        label(area, "tokio = 1×", HPos::Center, (level, y))?;
        for group in groups {
            let bold = ("sans-serif", 16, FontStyle::Bold).into_font().color(&INK);
            let bold = bold.pos(Pos::new(HPos::Right, VPos::Center));
            area.draw_text(group[0].0.section.title, &bold, (LEFT - 8, y))?;
            for (about, speed) in group {
                y += LINE;
                let colour = COLOURS[usize::from(*speed < 1.0)];
                bar(area, (LEFT, y), speed * unit, colour, &about.title, "")?;
                let end = LEFT + (speed.max(1.0) * unit) as i32;
                label(area, &times(*speed), HPos::Left, (end + 6, y))?;
            }
            y += LINE;
        }
        Ok(area.draw(&PathElement::new([(level, LINE), (level, y - LINE / 2)], INK))?)
    };
    page("Turnstile's speed relative to tokio (longer is faster)", height, body).map(Some)
}

/// A panel for each row, with a bar for each contender.
fn bars(section: &[Record]) -> Drawn<String> {
    const LEFT: i32 = 140;
    const ROOM: i32 = 210;

    let tallest = section.iter().map(|record| record.cells.len()).max().unwrap_or(0);
    let panel_rows = section.len().div_ceil(2);
    let height = LINE * (panel_rows * (tallest + 2)) as i32;
    let title = format!("{} (shorter is better)", section[0].about.section.title);

    page(&title, height, |area| {
        for (record, panel) in section.iter().zip(area.split_evenly((panel_rows, 2))) {
            label(&panel, &record.about.title, HPos::Left, (0, LINE / 2))?;
            let costs =
                record.cells.iter().filter_map(|c| Some((c.contender, record.cost(c.contender)?)));
            let mut figures: Vec<_> = costs.clone().map(|(_, cost)| cost).collect();
            if figures.is_empty() {
                continue;
            }
            // A bar far beyond the rest is drawn broken, so that they can still be told apart.
            let longest = quantile(&mut figures, 1.0).min(3.0 * quantile(&mut figures, 0.5));
            for (line, (name, cost)) in (1..).zip(costs) {
                let colour = if name.starts_with(OURS) { COLOURS[0] } else { GREY };
                let (figure, y) = (quantity(record.metric(), cost), LINE / 2 + line * LINE);
                bar(
                    &panel,
                    (LEFT, y),
                    (cost / longest).min(1.0) * f64::from(ROOM),
                    colour,
                    name,
                    &figure,
                )?;
                if cost > longest {
                    let gap = [(LEFT + ROOM - 24, y + 10), (LEFT + ROOM - 16, y - 10)];
                    panel.draw(&PathElement::new(gap, WHITE.stroke_width(4)))?;
                }
            }
        }
        Ok(())
    })
}

/// A panel for each workload of a sweep, with a line for each contender.
fn curves(section: &[Record], metric: Metric) -> Drawn<String> {
    let panels: Vec<_> = section.chunk_by(|a, b| a.about.shares_curve(&b.about)).collect();
    let contenders = contenders(section);
    let panel_rows = panels.len().div_ceil(3);
    let what = if metric == Metric::Time { "operations a second" } else { metric.label() };
    let title = format!("{}: {what}", section[0].about.section.title);

    page(&title, LINE + 270 * panel_rows as i32, |area| {
        let (legend, area) = area.split_vertically(LINE);
        for ((place, name), colour) in (0..).zip(&contenders).zip(COLOURS) {
            bar(&legend, (place * 150, LINE / 2), 16.0, colour, "", name)?;
        }
        for (curve, panel) in panels.iter().zip(area.split_evenly((panel_rows, 3))) {
            draw_curve(&panel, curve, &contenders, metric)?;
        }
        Ok(())
    })
}

/// Both axes are logarithmic, except that of fairness.
fn draw_curve(panel: &Area, curve: &[Record], contenders: &[&str], metric: Metric) -> Drawn {
    let Some(point) = &curve[0].about.point else { return Ok(()) };
    let base = if point.axis == "workers" { 2.0 } else { 10.0 };
    let across = |record: &Record| Some((record.about.point.as_ref()?.at as f64).log(base));
    let up = |value: f64| match metric {
        Metric::Fairness => value,
        Metric::Time => (1e9 / value).log10(),
        _ => value.max(1.0).log10(),
    };
    let line = |contender: &&str| -> Vec<_> {
        let point =
            |record: &Record| Some((across(record)?, up(record.cell(contender)?.median(metric)?)));
        curve.iter().filter_map(point).collect()
    };
    let lines: Vec<_> = contenders.iter().map(line).collect();

    let heights = lines.iter().flatten().map(|point| point.1);
    let (Some(low), Some(high)) = (heights.clone().reduce(f64::min), heights.reduce(f64::max))
    else {
        return Ok(());
    };
    let (low, high) =
        if metric == Metric::Fairness { (0.0, 1.0) } else { (low.floor(), high.floor() + 1.0) };
    let widest = curve.iter().filter_map(across).fold(1.0, f64::max);
    let round = |text: String| text.replace(".00", "").replace(".0", "");
    let x_label = |x: &f64| round(in_units(base.powf(*x), &["", "k", "M"]));
    let y_label = |y: &f64| match metric {
        Metric::Fairness => format!("{y:.1}"),
        Metric::Time => round(in_units(10f64.powf(*y), &["", "k", "M", "G"])),
        _ => round(quantity(metric, 10f64.powf(*y))),
    };

    let mut chart = ChartBuilder::on(panel)
        .caption(point.curve, font())
        .margin(8)
        .x_label_area_size(38)
        .y_label_area_size(50)
        .build_cartesian_2d(-0.1..widest + 0.2, low..high + 0.03)?;
    chart
        .configure_mesh()
        .x_labels(widest.round() as usize + 1)
        .y_labels(if metric == Metric::Fairness { 6 } else { (high - low) as usize + 1 })
        .x_label_formatter(&x_label)
        .y_label_formatter(&y_label)
        .x_desc(point.axis)
        .label_style(("sans-serif", 14).into_font().color(&INK))
        .max_light_lines(0)
        .bold_line_style(GRID)
        .axis_style(GREY)
        .draw()?;
    // In reverse, so that our line is on top.
    for (line, colour) in lines.into_iter().zip(COLOURS).rev() {
        chart.draw_series(LineSeries::new(line, colour.filled().stroke_width(2)).point_size(2))?;
    }
    Ok(())
}
