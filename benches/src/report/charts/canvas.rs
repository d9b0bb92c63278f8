//! What the charts share. Each has its own white ground, to read on a light page or a dark one.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn<T = ()> = Result<T, Box<dyn Error>>;

const WIDTH: u32 = 900;
pub const LINE: i32 = 22;
pub const INK: RGBColor = RGBColor(0x1f, 0x23, 0x28);
pub const GRID: RGBColor = RGBColor(0xe3, 0xe6, 0xea);
pub const GREY: RGBColor = RGBColor(0x9a, 0xa3, 0xad);
/// Okabe and Ito's colours, which colour-blind readers can tell apart. The first is ours.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
];

pub fn page(title: &str, height: i32, body: impl FnOnce(&Area) -> Drawn) -> Drawn<String> {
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

pub fn font() -> TextStyle<'static> {
    ("sans-serif", 16).into_font().color(&INK)
}

pub fn label(area: &Area, text: &str, side: HPos, at: (i32, i32)) -> Drawn {
    Ok(area.draw_text(text, &font().pos(Pos::new(side, VPos::Center)), at)?)
}

/// A bar from `left`, with its name before it and its figure after it.
pub fn bar(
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
