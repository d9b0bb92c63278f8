//! A panel for each row, with a bar for each contender.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{COLOURS, Drawn, GREY, LINE, bar, label, page};
use crate::measure::quantile;
use crate::report::format::quantity;
use crate::results::Record;
use crate::rows::is_ours;

pub fn draw(section: &[Record]) -> Drawn<String> {
    const LEFT: i32 = 140;
    const ROOM: i32 = 210;

    let tallest = section.iter().map(|record| record.cells.len()).max().unwrap_or(0);
    let panel_rows = section.len().div_ceil(2);
    let height = LINE * (panel_rows * (tallest + 2)) as i32;
    let title = format!("{} (shorter is better)", section[0].about.section.title);

    page(&title, height, |area| {
        for (record, panel) in section.iter().zip(area.split_evenly((panel_rows, 2))) {
            label(&panel, &record.about.title, HPos::Left, (0, LINE / 2))?;
            let costs = record
                .cells
                .iter()
                .filter_map(|c| Some((&c.contender, record.cost(&c.contender)?)));
            let mut figures: Vec<_> = costs.clone().map(|(_, cost)| cost).collect();
            if figures.is_empty() {
                continue;
            }
            // A bar far beyond the rest is drawn broken, so that they can still be told apart.
            let longest = quantile(&mut figures, 1.0).min(3.0 * quantile(&mut figures, 0.5));
            for (line, (name, cost)) in (1..).zip(costs) {
                let colour = if is_ours(name) { COLOURS[0] } else { GREY };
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
