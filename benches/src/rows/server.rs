//! One axum server's source, on the stand-in and on tokio.

use std::cell::OnceCell;
use std::rc::Rc;
use std::time::Duration;

use super::Figure::{Cost, SpeedOver};
use super::{AXUM, DIAGNOSTICS_ON, Entry, OPEN_LOOP, OURS, Row, Section, TOKIO, wrk_is_installed};
use crate::measure::Metric::P99Latency;
use crate::measure::Sample;
use crate::setup::Setup;
use crate::workloads::server;

/// Each route's name, its path, and the speed over tokio that it must reach.
const ROUTES: [(&str, &str, f64); 2] = [("bare", "/bare", 1.0), ("busy", "/busy", 1.15)];

fn entries(run: fn(Setup, &str, &str) -> Sample, path: &'static str) -> [Entry; 3] {
    let on = |runtime| Entry::new(runtime, move |setup| run(setup, runtime, path));
    [on(OURS), on(TOKIO), on(OURS).with_diagnostics()]
}

pub fn under_wrk() -> Vec<Row> {
    let row = |(name, path, speed)| {
        let entries = entries(server::under_wrk, path);
        let row = Row::new(AXUM, name, &format!("{name} route"), entries)
            .target(SpeedOver(&[TOKIO]), speed, 1.3)
            .target_on(P99Latency, Cost(OURS, TOKIO), 1.0, 0.5)
            .target(Cost(DIAGNOSTICS_ON, OURS), 1.0 / 0.95, None);
        Row { needs: &[wrk_is_installed, server::prepare], warms_up: false, ..row }
    };
    ROUTES.map(row).into()
}

pub fn system_calls() -> Vec<Row> {
    const SECTION: Section = Section { name: "calls", title: "axum's system calls" };

    let row = |(name, path, _)| Row {
        needs: &[wrk_is_installed, server::prepare, |_| server::can_count_system_calls()],
        budget: Some(Duration::from_secs(1)),
        ..Row::new(SECTION, name, &format!("{name} route"), entries(server::system_calls, path))
    };
    ROUTES.map(row).into()
}

pub fn open_loop() -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, path, _) in ROUTES {
        let capacity = Rc::new(OnceCell::new());
        for percent in [30, 60, 90] {
            let entries = [OURS, TOKIO].map(|runtime| {
                let capacity = capacity.clone();
                Entry::new(runtime, move |setup| {
                    let capacity = capacity.get_or_init(|| server::capacity(setup, TOKIO, path));
                    server::at_rate(setup, runtime, path, capacity * f64::from(percent) / 100.0)
                })
            });
            let title = format!("{name} route at {percent}%");
            let row = Row::new(OPEN_LOOP, &format!("{name}-{percent}"), &title, entries);
            let row = row.target_on(P99Latency, Cost(OURS, TOKIO), None, 1.0);
            rows.push(Row { needs: &[server::prepare], warms_up: false, ..row });
        }
    }
    rows
}
