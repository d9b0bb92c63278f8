//! Requests at a fixed rate, whether or not the server keeps up.
//!
//! wrk sends on a connection only after the last reply, so a server that stalls is sent less, and
//! the stall shows in few latencies. Here a request is timed from when it was due.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::workloads::wrk::{CONNECTIONS, PAGE};

/// A request that has been sent.
struct Pending {
    stream: TcpStream,
    due: Instant,
    reply: Vec<u8>,
}

/// One thread with a pool of connections. A request that finds them all in use waits for one.
pub struct Client {
    request: String,
    idle: Vec<TcpStream>,
    pending: Vec<Pending>,
}

impl Client {
    /// Returns once the server has answered on every connection.
    pub fn connect(address: SocketAddr, path: &str) -> io::Result<Self> {
        // By default the kernel may add 50 µs to each of this thread's sleeps.
        #[cfg(target_os = "linux")]
        rustix::thread::set_current_timer_slack(std::num::NonZeroU64::new(1000))?;

        let connect = |_| {
            let stream = TcpStream::connect(address)?;
            stream.set_nodelay(true).map(|()| stream)
        };
        let mut client = Self {
            request: format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n"),
            idle: (0..CONNECTIONS).map(connect).collect::<io::Result<_>>()?,
            pending: Vec::new(),
        };
        let now = Instant::now();
        client.run((0..CONNECTIONS).map(|_| now)).map(|_| client)
    }

    /// The requests a second that the server answers when every connection is kept busy.
    pub fn capacity(&mut self, length: Duration) -> io::Result<f64> {
        let start = Instant::now();
        let replies = self.run((0..).map(|_| start).take_while(|_| start.elapsed() < length))?;
        Ok(replies.len() as f64 / start.elapsed().as_secs_f64())
    }

    /// Sends `rate` requests a second, and returns their latencies in nanoseconds.
    pub fn at_rate(&mut self, rate: f64, length: Duration) -> io::Result<Vec<f64>> {
        let (start, count) = (Instant::now(), (rate * length.as_secs_f64()).ceil() as u32);
        self.run((0..count).map(|index| start + Duration::from_secs_f64(f64::from(index) / rate)))
    }

    fn run(&mut self, schedule: impl Iterator<Item = Instant>) -> io::Result<Vec<f64>> {
        let mut schedule = schedule.peekable();
        let mut latencies = Vec::new();
        loop {
            let now = Instant::now();
            while !self.idle.is_empty()
                && let Some(due) = schedule.next_if(|&due| due <= now)
            {
                let mut stream = self.idle.pop().expect("one is idle");
                stream.write_all(self.request.as_bytes())?;
                self.pending.push(Pending { stream, due, reply: Vec::new() });
            }
            let next = schedule.peek().copied().filter(|_| !self.idle.is_empty());
            if next.is_none() && self.pending.is_empty() {
                return Ok(latencies);
            }
            // From the back, so that a removal moves none that is still to be read.
            for index in self.readable(next)?.into_iter().rev() {
                if self.pending[index].read()? {
                    let Pending { stream, due, .. } = self.pending.swap_remove(index);
                    latencies.push(due.elapsed().as_nanos() as f64);
                    self.idle.push(stream);
                }
            }
        }
    }

    /// Waits for replies or for `deadline`, and says which pending requests have something to read.
    fn readable(&self, deadline: Option<Instant>) -> io::Result<Vec<usize>> {
        let timeout = deadline.map(|deadline| {
            let left = deadline.saturating_duration_since(Instant::now());
            Timespec::try_from(left).expect("a round is short")
        });
        let mut sockets: Vec<_> =
            self.pending.iter().map(|each| PollFd::new(&each.stream, PollFlags::IN)).collect();
        rustix::io::retry_on_intr(|| poll(&mut sockets, timeout.as_ref()))?;
        Ok((0..sockets.len()).filter(|&index| !sockets[index].revents().is_empty()).collect())
    }
}

impl Pending {
    /// Says whether the reply is now whole.
    fn read(&mut self) -> io::Result<bool> {
        const OK: &[u8] = b"HTTP/1.1 200";

        let mut buffer = [0; 512];
        match self.stream.read(&mut buffer)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            length => self.reply.extend_from_slice(&buffer[..length]),
        }
        if self.reply.len() >= OK.len() && !self.reply.starts_with(OK) {
            return Err(io::Error::other(String::from_utf8_lossy(&self.reply)));
        }
        Ok(self.reply.ends_with(PAGE.as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use std::net::{Ipv4Addr, TcpListener};
    use std::sync::{Arc, RwLock};
    use std::thread;

    use super::*;

    /// Answers with `status`, but not while the lock is held for writing.
    fn server(status: u16) -> (SocketAddr, Arc<RwLock<()>>) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let stall = Arc::new(RwLock::new(()));
        let server = (listener.local_addr().unwrap(), stall.clone());
        thread::spawn(move || {
            for stream in listener.incoming().take(CONNECTIONS) {
                let (mut stream, stall) = (stream.unwrap(), stall.clone());
                thread::spawn(move || {
                    while let Ok(1..) = stream.read(&mut [0; 512]) {
                        drop(stall.read());
                        let reply = format!("HTTP/1.1 {status}\r\n\r\n{PAGE}");
                        let _ = stream.write_all(reply.as_bytes());
                    }
                });
            }
        });
        server
    }

    #[test]
    fn a_stall_counts_against_requests_that_had_no_connection_to_go_on() {
        let (address, stall) = server(200);
        let mut client = Client::connect(address, "/").unwrap();
        let start = Instant::now();
        let stalled = stall.write().unwrap();
        let requests = thread::spawn(move || client.run((0..3 * CONNECTIONS).map(|_| start)));
        thread::sleep(Duration::from_millis(50));
        drop(stalled);

        let latencies = requests.join().unwrap().unwrap();
        assert_eq!(latencies.len(), 3 * CONNECTIONS);
        assert!(latencies.iter().all(|&nanos| nanos >= 50e6), "{latencies:?}");
    }

    #[test]
    fn no_request_is_sent_before_it_is_due() {
        let mut client = Client::connect(server(200).0, "/").unwrap();
        let start = Instant::now();
        assert_eq!(client.at_rate(100.0, Duration::from_millis(125)).unwrap().len(), 13);
        assert!(start.elapsed() >= Duration::from_millis(119));
    }

    #[test]
    fn a_reply_that_is_not_ok_is_an_error() {
        let error = Client::connect(server(504).0, "/").err().unwrap();
        assert!(error.to_string().contains("504"), "{error}");
    }
}
