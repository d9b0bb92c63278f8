//! SVG charts.

mod bars;
mod canvas;
mod headline;
mod lines;

use canvas::Drawn;

use crate::measure::Metric;
use crate::results::{Record, metrics, sections};
use crate::rows::{OPEN_LOOP, SIZES};

/// File names and their contents.
pub fn draw(records: &[Record]) -> Drawn<Vec<(String, String)>> {
    let mut files = Vec::new();
    files.extend(headline::draw(records)?.map(|svg| ("headline.svg".to_owned(), svg)));
    for section in sections(records) {
        let about = &section[0].about;
        let name = about.section.name;
        let whole = match about.section {
            OPEN_LOOP => Some(lines::percentiles(section)?),
            SIZES => Some(lines::speeds(section)?),
            _ if about.point.is_none() => Some(bars::draw(section)?),
            _ => None,
        };
        if let Some(svg) = whole {
            files.push((format!("{name}.svg"), svg));
            continue;
        }
        for metric in metrics(section) {
            let suffix = match metric {
                Metric::Time => "throughput".to_owned(),
                Metric::P99ReadWait | Metric::P99WriteWait => continue,
                _ => metric.label().trim_end_matches(" each").replace(' ', "-"),
            };
            files.push((format!("{name}-{suffix}.svg"), lines::sweep(section, metric)?));
        }
    }
    Ok(files)
}
