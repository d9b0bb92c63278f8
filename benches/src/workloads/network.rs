//! Servers and their clients, on loopback.

use std::convert::Infallible;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::time::Instant;

use http_body_util::Full;
use hyper::Response;
use hyper::body::Bytes;
use hyper::server::conn::http1;
use hyper::service::service_fn;

use super::tasks::fork_join;
use crate::contenders::{Runtime, ServesHyper};
use crate::measure::{Metric, Sample, Setup, time_each};

const CONNECTIONS: u64 = 64;
const MESSAGE: usize = 64;
const PAGE: &str = "Hello, world!\n";

pub fn listen<R: Runtime>() -> io::Result<(R::Listener, SocketAddr)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    Ok((R::listen(listener)?, address))
}

/// Both ends run on the one runtime. An operation is a round trip.
pub fn echo<R: Runtime>(setup: Setup) -> Sample {
    let trips = setup.scaled(150);
    let round = async {
        let (listener, address) = listen::<R>()?;
        let (mut clients, mut servers) = (Vec::new(), Vec::new());
        for _ in 0..CONNECTIONS {
            clients.push(R::connect(address).await?);
            servers.push(R::spawn(echo_server::<R>(R::accept(&listener).await?)));
        }

        let started = Instant::now();
        let trips = fork_join::<R, _>(CONNECTIONS, |_| {
            let stream = clients.pop().expect("there is a stream for each client");
            async move { echo_client::<R>(stream, trips).await.expect("the client's socket works") }
        })
        .await;
        let sample = time_each(started.elapsed(), trips);
        for server in servers {
            server.await?;
        }
        io::Result::Ok(sample)
    };
    R::run(setup, round).expect("loopback works")
}

async fn echo_server<R: Runtime>(mut stream: R::Stream) -> io::Result<()> {
    let mut buffer = [0; 1024];
    loop {
        match R::read(&mut stream, &mut buffer).await? {
            0 => return Ok(()),
            length => R::write_all(&mut stream, &buffer[..length]).await?,
        }
    }
}

async fn echo_client<R: Runtime>(mut stream: R::Stream, trips: u64) -> io::Result<u64> {
    let mut buffer = [0; 1024];
    for trip in 0..trips {
        let message = [trip as u8; MESSAGE];
        R::write_all(&mut stream, &message).await?;
        let mut filled = 0;
        while filled < MESSAGE {
            match R::read(&mut stream, &mut buffer[filled..]).await? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                length => filled += length,
            }
        }
        assert_eq!(buffer[..filled], message, "the echo differs");
    }
    Ok(trips)
}

/// wrk has one thread, which shares the machine with the server.
pub fn hyper_under_wrk<R: ServesHyper>(setup: Setup) -> Sample {
    let round = async {
        let (listener, address) = listen::<R>()?;
        // Stops when the runtime does.
        let _server = R::spawn(serve::<R>(listener));

        let mut reply = String::new();
        let mut stream = TcpStream::connect(address)?;
        stream.write_all(b"GET / HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n")?;
        stream.read_to_string(&mut reply)?;
        assert!(reply.starts_with("HTTP/1.1 200") && reply.ends_with(PAGE), "bad reply: {reply}");

        Command::new("wrk")
            .args(["--latency", "--threads=1", &format!("--connections={CONNECTIONS}")])
            .args([format!("--duration={}s", setup.scaled(1)), format!("http://{address}/")])
            .output()
    };
    let output = R::run(setup, round).expect("wrk runs against loopback");
    let report = String::from_utf8_lossy(&output.stdout);
    parse_wrk(&report).unwrap_or_else(|| panic!("wrk saw errors or no replies: {output:?}"))
}

async fn serve<R: ServesHyper>(listener: R::Listener) {
    let page = |_| async { Ok::<_, Infallible>(Response::new(Full::new(Bytes::from(PAGE)))) };
    while let Ok(stream) = R::accept(&listener).await {
        // wrk reports any failure, and resets its connections when it ends.
        let connection =
            http1::Builder::new().serve_connection(R::hyper_io(stream), service_fn(page));
        drop(R::spawn(connection));
    }
}

fn parse_wrk(report: &str) -> Option<Sample> {
    let field = |name| report.lines().find_map(|line| Some(line.trim().strip_prefix(name)?.trim()));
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
    let rate = field("Requests/sec:")?.parse().ok().filter(|rate: &f64| *rate > 0.0)?;
    let (median, p99) = (nanos("50%")?, nanos("99%")?);
    Some([(Metric::Time, 1e9 / rate), (Metric::MedianWait, median), (Metric::P99Wait, p99)].into())
}
