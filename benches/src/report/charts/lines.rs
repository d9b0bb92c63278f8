//! Charts of several panels, each with a line for each contender.

use plotters::prelude::*;

use super::canvas::{Area, COLOURS, Drawn, GREY, GRID, INK, LINE, bar, font, page};
use crate::measure::Metric;
use crate::report::format::{in_units, quantity};
use crate::results::{Record, contenders, curves};
use crate::rows::TOKIO;

type Line = Vec<(f64, f64)>;

struct Panel {
    caption: String,
    /// One for each contender of the section.
    lines: Vec<Line>,
    across: Across,
}

/// The horizontal axis, which starts at 0 and has a label at each whole number.
struct Across {
    name: &'static str,
    end: f64,
    label: Box<dyn Fn(f64) -> String>,
}

/// The vertical axis. All but fairness are logarithmic.
#[derive(Clone, Copy)]
enum Up {
    Fairness,
    /// Operations a second, from the time for each.
    Rate,
    Ratio,
    Quantity(Metric),
}

impl Up {
    fn height(self, value: f64) -> f64 {
        match self {
            Self::Fairness => value,
            Self::Rate => (1e9 / value).log10(),
            Self::Ratio => value.log2(),
            Self::Quantity(_) => value.max(1.0).log10(),
        }
    }

    fn label(self, height: f64) -> String {
        match self {
            Self::Fairness => format!("{height:.1}"),
            Self::Rate => round(&in_units(10f64.powf(height), &["", "k", "M", "G"])),
            Self::Ratio if height < -0.5 => format!("1/{:.0}", (-height).exp2()),
            Self::Ratio => format!("{:.0}×", height.exp2()),
            Self::Quantity(metric) => round(&quantity(metric, 10f64.powf(height))),
        }
    }
}

fn round(figure: &str) -> String {
    figure.replace(".00", "").replace(".0", "")
}

/// One metric over the sizes of a sweep.
pub fn sweep(section: &[Record], metric: Metric) -> Drawn<String> {
    let (what, up) = match metric {
        Metric::Time => ("operations a second", Up::Rate),
        Metric::Fairness => (metric.label(), Up::Fairness),
        _ => (metric.label(), Up::Quantity(metric)),
    };
    over_sizes(section, what, up, |record, contender| record.cell(contender)?.median(metric))
}

/// Speeds relative to tokio's, over the sizes of a sweep.
pub fn speeds(section: &[Record]) -> Drawn<String> {
    over_sizes(section, "speed over tokio", Up::Ratio, |record, name| record.speed(name, TOKIO))
}

fn over_sizes(
    section: &[Record],
    what: &str,
    up: Up,
    value: impl Fn(&Record, &str) -> Option<f64>,
) -> Drawn<String> {
    let panel = |curve: &[Record]| {
        let point = curve[0].about.point.as_ref()?;
        let base: f64 = if point.axis == "workers" { 2.0 } else { 10.0 };
        let place = |record: &Record| Some((record.about.point.as_ref()?.at as f64).log(base));
        let line = |contender| {
            let point = |record| Some((place(record)?, up.height(value(record, contender)?)));
            curve.iter().filter_map(point).collect()
        };
        Some(Panel {
            caption: point.curve.to_owned(),
            lines: contenders(section).into_iter().map(line).collect(),
            across: Across {
                name: point.axis,
                end: curve.iter().filter_map(place).fold(1.0, f64::max),
                label: Box::new(move |x| round(&in_units(base.powf(x), &["", "k", "M"]))),
            },
        })
    };
    draw(section, what, up, curves(section).filter_map(panel).collect())
}

/// A panel for each row, with its latencies from the median to the tail.
pub fn percentiles(section: &[Record]) -> Drawn<String> {
    let up = Up::Quantity(Metric::Latency);
    let panel = |record: &Record| {
        let line = |contender| {
            let point = |(place, (metric, _))| {
                Some((f64::from(place), up.height(record.cell(contender)?.median(metric)?)))
            };
            (0u8..).zip(Metric::PERCENTILES).filter_map(point).collect()
        };
        let label = |x: f64| {
            let (_, share) = Metric::PERCENTILES[x.round() as usize];
            round(&format!("{:.1}", share * 100.0))
        };
        let end = (Metric::PERCENTILES.len() - 1) as f64;
        Panel {
            caption: record.about.title.clone(),
            lines: contenders(section).into_iter().map(line).collect(),
            across: Across { name: "percentile", end, label: Box::new(label) },
        }
    };
    draw(section, "lower is better", up, section.iter().map(panel).collect())
}

fn draw(section: &[Record], what: &str, up: Up, panels: Vec<Panel>) -> Drawn<String> {
    let panel_rows = panels.len().div_ceil(3);
    let title = format!("{}: {what}", section[0].about.section.title);
    page(&title, LINE + 270 * panel_rows as i32, |area| {
        let (legend, area) = area.split_vertically(LINE);
        let mut left = 0;
        for (name, colour) in contenders(section).into_iter().zip(COLOURS) {
            bar(&legend, (left, LINE / 2), 16.0, colour, "", name)?;
            left += 44 + 7 * name.len() as i32;
        }
        let areas = area.split_evenly((panel_rows, 3));
        panels.into_iter().zip(areas).try_for_each(|(panel, area)| draw_panel(&area, panel, up))
    })
}

fn draw_panel(area: &Area, Panel { caption, lines, across }: Panel, up: Up) -> Drawn {
    let heights = lines.iter().flatten().map(|point| point.1);
    let (Some(low), Some(high)) = (heights.clone().reduce(f64::min), heights.reduce(f64::max))
    else {
        return Ok(());
    };
    let (low, high, labels) = match up {
        Up::Fairness => (0.0, 1.0, 6.0),
        _ => (low.floor(), high.floor() + 1.0, high.floor() - low.floor() + 2.0),
    };

    let mut chart = ChartBuilder::on(area)
        .caption(caption, font())
        .margin(8)
        .x_label_area_size(38)
        .y_label_area_size(50)
        .build_cartesian_2d(-0.1..across.end + 0.2, low..high + 0.03)?;
    chart
        .configure_mesh()
        .x_labels(across.end.round() as usize + 1)
        .y_labels(labels as usize)
        .x_label_formatter(&|x| (across.label)(*x))
        .y_label_formatter(&|y| up.label(*y))
        .x_desc(across.name)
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
