//! Servers and their clients, on loopback.

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::Instant;

use http_body_util::Full;
use hyper::Response;
use hyper::body::Bytes;
use hyper::server::conn::http1;
use hyper::service::service_fn;

use super::tasks::fork_join;
use super::wrk::{self, PAGE};
use crate::contenders::{Runtime, ServesHyper};
use crate::measure::{Sample, time_each};
use crate::setup::Setup;

const CONNECTIONS: u64 = 64;
const MESSAGE: usize = 64;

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

pub fn hyper_under_wrk<R: ServesHyper>(setup: Setup) -> Sample {
    let round = async {
        let (listener, address) = listen::<R>()?;
        // Stops when the runtime does.
        let _server = R::spawn(serve::<R>(listener));
        wrk::check_page(address, "/").map(|()| wrk::run(setup, address, "/").sample)
    };
    R::run(setup, round).expect("loopback works")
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
