//! What the actors of one round share.

use std::net::SocketAddr;
use std::ops::AddAssign;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, iter};

use fastrand::Rng;
use runtime::io::{AsyncReadExt, AsyncWriteExt};
use runtime::net::{TcpListener, TcpStream};
use runtime::task::{JoinHandle, JoinSet};
use runtime::{spawn, try_join};

use crate::locks::Locks;
use crate::messages::Messages;

#[derive(Clone, Copy)]
pub enum Event {
    Operation,
    DroppedFuture,
    Abort,
    Panic,
    BlockingJob,
    BlockedInPlace,
    LocalActor,
    Message,
    Connection,
}

const EVENTS: [&str; 9] = [
    "operations",
    "dropped futures",
    "aborts",
    "panics",
    "blocking jobs",
    "blocks in place",
    "local actors",
    "messages",
    "echoes",
];

/// How often each [`Event`] has happened.
#[derive(Default)]
pub struct Tally([u64; EVENTS.len()]);

impl Tally {
    pub fn assert_everything_happened(&self) {
        assert!(!self.0.contains(&0), "part of the load never ran: {self}");
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        iter::zip(&mut self.0, other.0).for_each(|(total, count)| *total += count);
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = iter::zip(self.0, EVENTS).map(|(count, name)| format!("{count} {name}"));
        f.write_str(&Vec::from_iter(parts).join(", "))
    }
}

pub struct World {
    pub locks: Locks,
    pub messages: Messages,
    address: SocketAddr,
    server: JoinHandle<()>,
    counts: [AtomicU64; EVENTS.len()],
}

async fn serve_echoes(listener: TcpListener) {
    let mut connections = JoinSet::new();
    loop {
        let mut stream = match listener.accept().await {
            // Other systems report a client that was cut off while it was queued.
            Err(_) if !cfg!(target_os = "linux") => continue,
            accepted => accepted.unwrap().0,
        };
        // Clients are cut off at any point, so an error here is no fault.
        connections.spawn(async move {
            let (reader, writer) = stream.split();
            runtime::io::copy(reader, writer).await.is_ok()
        });
    }
}

impl World {
    pub async fn open() -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        Arc::new(Self {
            locks: Locks::new(),
            messages: Messages::start(),
            address: listener.local_addr().unwrap(),
            server: spawn(serve_echoes(listener)),
            counts: Default::default(),
        })
    }

    pub fn count(&self, event: Event) {
        self.counts[event as usize].fetch_add(1, Relaxed);
    }

    pub async fn echo(&self, rng: &mut Rng) {
        let mut sent = vec![0; 1 << rng.u8(..17)];
        rng.fill(&mut sent);
        let (mut stream, mut received) =
            (TcpStream::connect(self.address).await.unwrap(), vec![0; sent.len()]);
        // A reset leaves no port in TIME_WAIT, which a long run would run out of.
        stream.set_zero_linger().unwrap();
        let (mut reader, mut writer) = stream.split();
        try_join!(writer.write_all(&sent), reader.read_exact(&mut received)).unwrap();
        assert!(sent == received, "an echo differs");
        self.count(Event::Connection);
    }

    /// Checks the books, once the actors have gone.
    pub async fn audit(self: Arc<Self>) -> Tally {
        let world = Arc::into_inner(self).expect("an actor is still running");
        world.server.abort();
        assert!(world.server.await.unwrap_err().is_cancelled());
        world.locks.audit();
        let mut tally = Tally(world.counts.map(AtomicU64::into_inner));
        tally.0[Event::Message as usize] = world.messages.audit().await;
        tally
    }
}
