//! Puts the figures into docs/benchmarks.md, and redraws the charts that are beside it.
//!
//! What stands between a line such as `<!-- wide service/ -->` and the next `<!-- end -->` is
//! replaced. A `*` in the start of the rows' names stands for anything.

use std::error::Error;
use std::fs;
use std::path::Path;

use super::targets::{self, Verdict};
use super::{charts, tables};
use crate::results::Results;
use crate::rows;

const END: &str = "<!-- end -->";

/// Changes nothing if the results lack a row that the page shows, so that none is left out quietly.
pub fn update(results: &Results, docs: &Path) -> Result<(), Box<dyn Error>> {
    let path = docs.join("benchmarks.md");
    let page = fs::read_to_string(&path)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let page = fill(&page, results)?;
    for (name, svg) in charts::draw(&results.records)? {
        if page.contains(&format!("({name})")) {
            fs::write(docs.join(name), svg)?;
        }
    }
    Ok(fs::write(path, page)?)
}

fn fill(page: &str, results: &Results) -> Result<String, String> {
    let verdicts = targets::judge(&results.records);
    let (mut filled, mut problems) = (String::new(), Vec::new());
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        filled += &format!("{line}\n");
        let Some(order) = line.strip_prefix("<!-- ").and_then(|l| l.strip_suffix(" -->")) else {
            continue;
        };
        if lines.find(|line| line.starts_with("<!-- ")) != Some(END) {
            return Err(format!("`{line}` has no `{END}`"));
        }
        match region(order, results, &verdicts) {
            Ok(text) => filled += &format!("{text}{END}\n"),
            Err(problem) => problems.push(problem),
        }
    }
    if problems.is_empty() { Ok(filled) } else { Err(problems.join("\n")) }
}

fn region(order: &str, results: &Results, verdicts: &[Verdict]) -> Result<String, String> {
    let (form, pattern) = order.split_once(' ').unwrap_or((order, ""));
    let (start, end) = pattern.split_once('*').unwrap_or((pattern, ""));
    let matches = |name: &str| name.starts_with(start) && name.ends_with(end);
    let chosen = || {
        let measured = |name: &str| results.records.iter().any(|record| record.about.name == name);
        let names = rows::all(false).into_iter().map(|row| row.about.name);
        let missing: Vec<_> = names.filter(|name| matches(name) && !measured(name)).collect();
        let records = results.records.iter().filter(|record| matches(&record.about.name));
        match records.cloned().collect::<Vec<_>>() {
            _ if !missing.is_empty() => Err(format!("the results lack {}", missing.join(" "))),
            records if records.is_empty() => Err(format!("no row's name matches `{pattern}`")),
            records => Ok(records),
        }
    };
    match form {
        "conditions" => Ok(format!("{}\n", results.conditions)),
        "missed" => Ok(tables::missed_markdown(verdicts)),
        "wide" => Ok(tables::wide_markdown(&chosen()?, verdicts)),
        "long" => Ok(tables::long_markdown(&chosen()?)),
        "notes" => Ok(tables::notes(&chosen()?)),
        _ => Err(format!("`{form}` is not conditions, missed, wide, long or notes")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::tests::results;

    const PAGE: &str = "before\n<!-- wide free/ -->\nstale\n<!-- end -->\nafter\n";

    #[test]
    fn only_the_marked_part_is_replaced_and_it_can_be_replaced_again() {
        let page = fill(PAGE, &results("free/", |_, _| 12.0)).unwrap();
        assert!(page.starts_with("before\n") && page.ends_with("<!-- end -->\nafter\n"));
        assert!(page.contains("| rwlock read | 12.0 ns") && !page.contains("stale"), "{page}");

        let again = results("free/", |_, _| 34.0);
        assert_eq!(fill(&page, &again), fill(PAGE, &again));
    }

    #[test]
    fn a_table_is_not_written_with_rows_left_out() {
        let error = fill(PAGE, &results("free/mutex", |_, _| 1.0)).unwrap_err();
        assert_eq!(error, "the results lack free/semaphore free/read free/channel");
    }

    #[test]
    fn prose_is_not_lost_to_a_missing_end() {
        let page = format!("<!-- conditions -->\nprose\n{PAGE}");
        assert!(fill(&page, &results("free/", |_, _| 1.0)).unwrap_err().contains("has no"));
    }

    #[test]
    fn the_real_page_asks_only_for_what_a_full_run_has() {
        fill(include_str!("../../../docs/benchmarks.md"), &results("", |_, _| 1.0)).unwrap();
    }
}
