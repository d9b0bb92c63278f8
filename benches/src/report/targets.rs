//! Holds the figures against their targets. A target whose contenders did not run is left out.

use serde::Serialize;

use super::format::{quantity, times};
use crate::contenders::{Contender, TurnstileOnTokio};
use crate::results::{Record, curves, sections};
use crate::rows::{self, BUSY, Figure, OURS, SERVICE, Section, TOKIO, Target};

#[derive(Serialize)]
pub struct Verdict {
    pub row: String,
    pub figure: String,
    pub value: f64,
    pub shown: String,
    pub target: Option<Bar>,
    pub aim: Option<Bar>,
}

#[derive(Serialize)]
pub struct Bar {
    pub wanted: String,
    pub met: bool,
}

impl Verdict {
    fn new(
        row: &str,
        figure: String,
        value: f64,
        target: Target,
        show: impl Fn(f64) -> String,
    ) -> Self {
        let bar = |bound: f64| match target.figure {
            Figure::SpeedOver(_) => {
                Bar { wanted: format!("≥ {}", show(bound)), met: value >= bound }
            }
            _ => Bar { wanted: format!("≤ {}", show(bound)), met: value <= bound },
        };
        let (target, aim) = (target.bound.map(bar), target.aim.map(bar));
        Self { row: row.to_owned(), figure, value, shown: show(value), target, aim }
    }
}

pub fn judge(records: &[Record]) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for section in sections(records) {
        for record in section {
            verdicts
                .extend(record.about.targets.iter().filter_map(|target| of_row(record, *target)));
        }
        let is_all_of =
            |wanted| section[0].about.section == wanted && section.len() == rows::count_in(wanted);
        if is_all_of(SERVICE) {
            verdicts.extend(geometric_mean(section, OURS, 1.4, Some(2.0)));
        }
        if is_all_of(BUSY) {
            verdicts.extend(geometric_mean(section, OURS, 2.5, Some(3.0)));
            verdicts.extend(geometric_mean(section, TurnstileOnTokio::NAME, 1.3, None));
        }
        verdicts.extend(curves(section).filter_map(flatness));
    }
    verdicts
}

fn of_row(record: &Record, target: Target) -> Option<Verdict> {
    let (row, metric) = (&record.about.name, target.metric.unwrap_or(record.metric()));
    let speed = |contender, other| record.speed_by(metric, contender, other);
    let cost = target.metric.map_or("cost", |metric| metric.label());
    let of = target.metric.map(|metric| format!("{} ", metric.label())).unwrap_or_default();
    Some(match target.figure {
        Figure::SpeedOver(peers) | Figure::CostOver(peers) => {
            let speeds = peers.iter().filter_map(|peer| Some((peer, speed(OURS, peer)?)));
            let ran = speeds.clone().count();
            let (peer, speed) = speeds.min_by(|a, b| a.1.total_cmp(&b.1))?;
            let among = if peers.len() > 1 { format!(", best of {ran}") } else { String::new() };
            let (what, value) = match target.figure {
                Figure::SpeedOver(_) => (format!("{of}speed"), speed),
                _ => (cost.to_owned(), speed.recip()),
            };
            Verdict::new(row, format!("{what} over {peer}{among}"), value, target, times)
        }
        Figure::Cost(contender, other) => {
            let figure = format!("{cost} of {contender} over {other}");
            Verdict::new(row, figure, speed(other, contender)?, target, times)
        }
        Figure::Absolute => {
            let (value, show) = (record.cell(OURS)?.median(metric)?, |v| quantity(metric, v));
            Verdict::new(row, metric.label().to_owned(), value, target, show)
        }
    })
}

/// What a verdict on a whole section has in place of a row's name.
pub fn mean_row(section: Section) -> String {
    format!("{}, geometric mean", section.name)
}

fn geometric_mean(
    section: &[Record],
    contender: &str,
    bound: f64,
    aim: Option<f64>,
) -> Option<Verdict> {
    let logs = section.iter().map(|record| Some(record.speed(contender, TOKIO)?.ln()));
    let mean = (logs.sum::<Option<f64>>()? / section.len() as f64).exp();
    let target =
        Target { figure: Figure::SpeedOver(&[TOKIO]), metric: None, bound: Some(bound), aim };
    let figure = format!("speed of {contender} over tokio");
    Some(Verdict::new(&mean_row(section[0].about.section), figure, mean, target, times))
}

/// The steepest rise in our cost from one size of a sweep to ten times as many waiters.
fn flatness(curve: &[Record]) -> Option<Verdict> {
    /// Leaves room for noise, where a cost that follows the length of a queue would show as 10.
    const FLAT: f64 = 2.0;

    curve[0].about.point.as_ref().filter(|point| point.axis == "waiters")?;
    let rises = curve.windows(2).filter_map(|pair| {
        let (from, to) = (pair[0].about.point.as_ref()?.at, pair[1].about.point.as_ref()?.at);
        (to == 10 * from).then_some((&pair[1], from, pair[1].cost(OURS)? / pair[0].cost(OURS)?))
    });
    let (record, from, rise) = rises.max_by(|a, b| a.2.total_cmp(&b.2))?;
    let target =
        Target { figure: Figure::Cost(OURS, OURS), metric: None, bound: Some(FLAT), aim: None };
    let figure = format!("steepest rise in cost, from {from} waiters");
    Some(Verdict::new(&record.about.name, figure, rise, target, times))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Metric;
    use crate::results::tests::results;

    fn verdicts(prefix: &str, time: impl Fn(usize, &str) -> f64) -> Vec<Verdict> {
        judge(&results(prefix, time).records)
    }

    fn outcome(verdict: &Verdict) -> (&str, bool) {
        (&verdict.shown, verdict.target.as_ref().unwrap().met)
    }

    #[test]
    fn a_speed_must_reach_its_bound_and_a_cost_must_stay_within_it() {
        let found = verdicts("free/mutex", |_, contender| match contender {
            OURS => 20.0,
            TOKIO => 80.0,
            _ => 10.0,
        });
        assert_eq!(
            found.iter().map(outcome).collect::<Vec<_>>(),
            [("4.00×", true), ("2.00×", false)]
        );
    }

    #[test]
    fn one_faster_fifo_peer_is_a_miss() {
        let found = verdicts("busy/counter", |_, contender| match contender {
            OURS => 20.0,
            "maitake" => 10.0,
            "smol" => 1.0,
            _ => 80.0,
        });
        let fifo = found.iter().find(|verdict| verdict.figure.contains("maitake")).unwrap();
        assert_eq!(outcome(fifo), ("0.50×", false));
        assert!(found.iter().all(|verdict| !verdict.row.contains("mean")));
    }

    #[test]
    fn a_service_row_is_held_to_the_better_of_tokio_and_smol() {
        let found = verdicts("service/idle", |_, contender| match contender {
            OURS => 30.0,
            "smol" => 20.0,
            _ => 90.0,
        });
        assert_eq!(found.iter().map(outcome).collect::<Vec<_>>(), [("1.50×", false)]);
    }

    #[test]
    fn more_requests_do_not_excuse_a_worse_tail() {
        let mut results = results("axum/bare", |_, name| if name == TOKIO { 20.0 } else { 10.0 });
        for (cell, tail) in results.records[0].cells.iter_mut().zip([3.0, 2.0]) {
            cell.samples[0].insert(Metric::P99Latency, tail);
        }
        assert_eq!(
            judge(&results.records).iter().map(outcome).collect::<Vec<_>>(),
            [("2.00×", true), ("1.50×", false), ("1.00×", true)]
        );
    }

    #[test]
    fn one_great_row_does_not_carry_the_mean() {
        let found =
            verdicts("busy/", |n, contender| if (n, contender) == (0, OURS) { 0.01 } else { 1.0 });
        let mean = found.iter().find(|verdict| verdict.row.contains("mean")).unwrap();
        assert_eq!(outcome(mean), ("1.67×", false));
    }

    #[test]
    fn a_step_in_a_sweep_is_not_flat() {
        let found = verdicts("blocking-short/counter", |n, _| if n < 4 { 1.0 } else { 3.0 });
        assert_eq!(
            (found[0].row.as_str(), outcome(&found[0])),
            ("blocking-short/counter/10000", ("3.00×", false))
        );
    }
}
