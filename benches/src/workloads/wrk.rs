//! Load from wrk. It has one thread, which shares the machine with the server.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use crate::measure::{Metric, Sample};
use crate::setup::Setup;

pub const CONNECTIONS: usize = 64;
/// What every server replies.
pub const PAGE: &str = "Hello, world!\n";

pub struct Report {
    pub requests: u64,
    pub sample: Sample,
}

/// wrk looks only at the status of a reply.
pub fn check_page(address: SocketAddr, path: &str) -> io::Result<()> {
    let request = format!("GET {path} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n");
    let (mut stream, mut reply) = (TcpStream::connect(address)?, String::new());
    stream.write_all(request.as_bytes())?;
    stream.read_to_string(&mut reply)?;
    assert!(reply.starts_with("HTTP/1.1 200") && reply.ends_with(PAGE), "bad reply: {reply}");
    Ok(())
}

/// A round takes a second, which is the least that wrk allows.
pub fn arguments(setup: Setup, address: SocketAddr, path: &str) -> [String; 5] {
    [
        "--latency".to_owned(),
        "--threads=1".to_owned(),
        format!("--connections={CONNECTIONS}"),
        format!("--duration={}s", setup.scaled(1)),
        format!("http://{address}{path}"),
    ]
}

pub fn run(setup: Setup, address: SocketAddr, path: &str) -> Report {
    let output = Command::new("wrk").args(arguments(setup, address, path)).output();
    Report::read(&output.expect("wrk runs").stdout)
}

impl Report {
    pub fn read(output: &[u8]) -> Self {
        let text = String::from_utf8_lossy(output);
        Self::parse(&text).unwrap_or_else(|| panic!("wrk saw errors or no replies:\n{text}"))
    }

    fn parse(text: &str) -> Option<Self> {
        let lines = || text.lines().map(str::trim);
        let field = |name| lines().find_map(|line| Some(line.strip_prefix(name)?.trim()));
        let nanos = |name| {
            let text = field(name)?;
            let units = [("us", 1e3), ("ms", 1e6), ("s", 1e9)];
            units
                .iter()
                .find_map(|(unit, size)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size))
        };
        if field("Socket errors").or(field("Non-2xx")).is_some() {
            return None;
        }
        let requests = lines().find_map(|line| line.split_once(" requests in")?.0.parse().ok())?;
        let rate = field("Requests/sec:")?.parse().ok().filter(|rate: &f64| *rate > 0.0)?;
        let sample = [
            (Metric::Time, 1e9 / rate),
            (Metric::Latency, nanos("50%")?),
            (Metric::P99Latency, nanos("99%")?),
        ];
        Some(Self { requests, sample: sample.into() })
    }
}

#[test]
fn a_report_is_read_in_its_own_units_and_refused_if_it_has_errors() {
    let text = "  50%  640.00us\n  99%  2.50ms\n  88000 requests in 1.10s, 9.00MB read\n\
                Requests/sec:  80000.00\n";
    let report = Report::parse(text).unwrap();
    assert_eq!(report.requests, 88_000);
    assert_eq!(report.sample.into_values().collect::<Vec<_>>(), [12_500.0, 640e3, 2.5e6]);
    assert!(Report::parse(&format!("{text}  Non-2xx or 3xx responses: 1\n")).is_none());
}
