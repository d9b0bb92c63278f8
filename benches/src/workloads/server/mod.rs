//! The axum server of `benches/server`, in a new process for each round.

mod open_loop;
mod process;

use std::process::Command;
use std::time::Duration;

use open_loop::Client;
use process::Server;
pub use process::prepare;

use super::wrk;
use crate::measure::{Metric, Sample, nanos_each, quantile};
use crate::setup::Setup;

const OPEN_LOOP_ROUND: Duration = Duration::from_millis(400);
const SYSTEM_CALLS: &str = "raw_syscalls:sys_enter";

/// Runs `load`, which returns its figures and a count of requests, and adds what each one cost.
fn watch(server: &Server, load: impl FnOnce() -> (Sample, u64)) -> Sample {
    let before = server.spent();
    let (mut sample, requests) = load();
    let after = server.spent();
    sample.insert(Metric::Processor, nanos_each(after.processor - before.processor, requests));
    sample.insert(Metric::Switches, (after.switches - before.switches) as f64 / requests as f64);
    sample
}

pub fn under_wrk(setup: Setup, runtime: &str, path: &str) -> Sample {
    let server = Server::start(runtime, setup);
    wrk::check_page(server.address, path).expect("loopback works");
    watch(&server, || {
        let report = wrk::run(setup, server.address, path);
        (report.sample, report.requests)
    })
}

pub fn can_count_system_calls() -> Result<(), String> {
    let output = Command::new("perf").args(["stat", "-e", SYSTEM_CALLS, "true"]).output();
    match output {
        Ok(output) if output.status.success() => Ok(()),
        _ => Err(format!("`perf stat -e {SYSTEM_CALLS}` is not installed or not allowed")),
    }
}

/// Counting slows every system call, so it has rounds of its own.
pub fn system_calls(setup: Setup, runtime: &str, path: &str) -> Sample {
    let server = Server::start(runtime, setup);
    let output = Command::new("perf")
        .args(["stat", "-x,", "-e", SYSTEM_CALLS, "-p", &server.id().to_string(), "--", "wrk"])
        .args(wrk::arguments(setup, server.address, path))
        .output()
        .expect("perf runs");
    let counts = String::from_utf8_lossy(&output.stderr);
    let line = counts.lines().find(|line| line.contains(SYSTEM_CALLS));
    let calls = line.and_then(|line| line.split(',').next()?.parse::<f64>().ok());
    let calls = calls.unwrap_or_else(|| panic!("perf counted nothing: {counts}"));
    [(Metric::SystemCalls, calls / wrk::Report::read(&output.stdout).requests as f64)].into()
}

/// Requests a second from the open-loop client when it never pauses: the median of five rounds.
pub fn capacity(setup: Setup, runtime: &str, path: &str) -> f64 {
    let round = |()| {
        let server = Server::start(runtime, setup);
        let mut client = Client::connect(server.address, path).expect("the server answers");
        client.capacity(OPEN_LOOP_ROUND.mul_f64(setup.scale)).expect("the server answers")
    };
    quantile(&mut [(); 5].map(round), 0.5)
}

pub fn at_rate(setup: Setup, runtime: &str, path: &str, rate: f64) -> Sample {
    let server = Server::start(runtime, setup);
    let mut client = Client::connect(server.address, path).expect("the server answers");
    watch(&server, || {
        let latencies = client.at_rate(rate, OPEN_LOOP_ROUND.mul_f64(setup.scale));
        let mut latencies = latencies.expect("the server answers");
        let percentiles =
            Metric::PERCENTILES.map(|(metric, share)| (metric, quantile(&mut latencies, share)));
        let mut sample = Sample::from(percentiles);
        sample.insert(Metric::Offered, rate);
        (sample, latencies.len() as u64)
    })
}
