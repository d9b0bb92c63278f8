//! How soon a server answers a thread outside its runtime, over loopback.
//!
//! A request is a number of microseconds. The server works for that long, and sends it back.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use super::network::listen;
use super::work_micros;
use crate::contenders::Runtime;
use crate::measure::{Metric, Sample, Usage, nanos_each, quantile};
use crate::setup::Setup;

/// Between requests: long enough for idle workers to go to sleep.
pub(super) const PAUSE: Duration = Duration::from_micros(500);

pub(super) async fn serve<R: Runtime>(listener: R::Listener) {
    loop {
        let stream = R::accept(&listener).await.expect("loopback works");
        R::detach(R::spawn(async { answer::<R>(stream).await.expect("loopback works") }));
    }
}

async fn answer<R: Runtime>(mut stream: R::Stream) -> io::Result<()> {
    // Larger than a request, as a real server's buffer is.
    let mut buffer = [0; 1024];
    loop {
        let request = match R::read(&mut stream, &mut buffer).await? {
            0 => return Ok(()),
            length => buffer[..length].try_into().expect("a request arrives whole"),
        };
        work_micros(u32::from_le_bytes(request));
        R::write_all(&mut stream, &request).await?;
    }
}

/// Runs `client` on this thread, which is none of the server's workers.
pub(super) fn with_server<R: Runtime>(
    setup: Setup,
    client: impl AsyncFnOnce(SocketAddr) -> io::Result<Sample>,
) -> Sample {
    let round = async {
        let (listener, address) = listen::<R>()?;
        // Stops when the runtime does.
        let _server = R::spawn(serve::<R>(listener));
        client(address).await
    };
    R::run(setup, round).expect("loopback works")
}

pub(super) struct Connection(TcpStream);

impl Connection {
    fn open(address: SocketAddr) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true).map(|()| Self(stream))
    }

    /// A connection that the server has already accepted.
    pub fn warm(address: SocketAddr) -> io::Result<Self> {
        let mut connection = Self::open(address)?;
        connection.round_trip().map(|_| connection)
    }

    fn ask(&mut self, micros: u32) -> io::Result<()> {
        self.0.write_all(&micros.to_le_bytes())
    }

    fn expect(&mut self, micros: u32) -> io::Result<()> {
        let mut reply = [0; 4];
        self.0.read_exact(&mut reply)?;
        assert_eq!(u32::from_le_bytes(reply), micros, "the reply is to another request");
        Ok(())
    }

    /// Times a request that takes no work.
    pub fn round_trip(&mut self) -> io::Result<Duration> {
        let started = Instant::now();
        self.ask(0)?;
        self.expect(0).map(|()| started.elapsed())
    }
}

/// Repeats `request` for `millis`, and returns what it timed, in nanoseconds.
pub(super) fn repeat(
    setup: Setup,
    millis: u64,
    mut request: impl FnMut() -> io::Result<Duration>,
) -> io::Result<Vec<f64>> {
    let end = Instant::now() + Duration::from_millis(setup.scaled(millis));
    let mut times = Vec::new();
    while times.is_empty() || Instant::now() < end {
        times.push(request()?.as_nanos() as f64);
    }
    Ok(times)
}

/// The median time of `request`, and the processor time that the server took for each.
fn typical(
    setup: Setup,
    millis: u64,
    request: impl FnMut() -> io::Result<Duration>,
) -> io::Result<Sample> {
    let usage = Usage::start();
    let mut times = repeat(setup, millis, request)?;
    let processor = nanos_each(usage.of_other_threads(), times.len() as u64);
    Ok([(Metric::Latency, quantile(&mut times, 0.5)), (Metric::Processor, processor)].into())
}

pub fn idle<R: Runtime>(setup: Setup) -> Sample {
    with_server::<R>(setup, async |address| {
        let mut connection = Connection::warm(address)?;
        typical(setup, 100, || {
            thread::sleep(PAUSE);
            connection.round_trip()
        })
    })
}

/// A quick request follows at once, on another connection, one that takes `micros`.
pub fn after_slow<R: Runtime>(setup: Setup, micros: u32) -> Sample {
    with_server::<R>(setup, async |address| {
        let (mut slow, mut quick) = (Connection::warm(address)?, Connection::warm(address)?);
        typical(setup, 150, || {
            thread::sleep(PAUSE);
            slow.ask(micros)?;
            let time = quick.round_trip()?;
            slow.expect(micros).map(|()| time)
        })
    })
}

pub fn connect<R: Runtime>(setup: Setup) -> Sample {
    with_server::<R>(setup, async |address| {
        typical(setup, 100, || {
            let started = Instant::now();
            Connection::open(address)?.round_trip()?;
            Ok(started.elapsed())
        })
    })
}
