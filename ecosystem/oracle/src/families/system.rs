//! Sockets, pipes, children and signals: results, kinds of error, and the descriptors left open.
//!
//! The driver gets a turn before each call, so that it does not matter how soon readiness is known.

use std::ffi::OsStr;
use std::io;
use std::net::{Ipv4Addr, Shutdown, SocketAddr};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::pin::pin;
use std::process::Stdio;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use bytes::BufMut;
use socket2::SockRef;

use super::support::{self, budget, bytes, letters, poll_once, show, unless_it_panics};
use super::tokio::io::{AsyncReadExt, AsyncWriteExt, Interest, Ready};
use super::tokio::net::unix::pipe;
use super::tokio::net::{TcpListener, TcpSocket, TcpStream, UdpSocket, UnixDatagram, UnixListener, UnixSocket, UnixStream};
use super::tokio::process::Command;
use super::tokio::runtime::Runtime;
use super::tokio::signal::unix::{SignalKind, signal};
use super::tokio::task::yield_now;
use super::tokio::time::timeout;
use crate::script::Step;
use crate::transcript::{Rule, reached};

/// Sockets belong to the first, and calls are made on either.
struct Runtimes(Option<Runtime>, Runtime);

impl Runtimes {
    fn home(&self) -> &Runtime {
        self.0.as_ref().unwrap_or(&self.1)
    }

    /// Polls a call until it is ready, or until the driver has had a few turns with nothing for it.
    fn finish<T>(&self, on_other: bool, future: impl Future<Output = T>) -> Option<T> {
        let mut future = pin!(future);
        (0..4).find_map(|_| {
            self.home().block_on(yield_now());
            let runtime = if on_other { &self.1 } else { self.home() };
            match runtime.block_on(poll_once(future.as_mut())) {
                Poll::Ready(output) => Some(output),
                Poll::Pending => None,
            }
        })
    }

    fn call(&self, step: &mut Step, name: &str, future: impl Future<Output = String>) {
        let on_other = step.one_in(4);
        let outcome = unless_it_panics(|| format!("{:?}", self.finish(on_other, future)));
        say!("{name} (on the other runtime: {on_other}): {outcome}");
    }
}

/// Another address each time, so that long runs do not use up the ports.
fn loopback() -> SocketAddr {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let [high, low] = NEXT.fetch_add(1, Relaxed).to_be_bytes();
    (Ipv4Addr::new(127, high, low, 1), 0).into()
}

/// A failure is always charged here, or a loop on a socket whose runtime has gone would never yield.
fn charged<T: std::fmt::Debug>(call: &str, result: io::Result<T>) -> String {
    format!("{call}, budget {:?}: {}", result.is_ok().then(budget), show(result))
}

fn readiness(ready: io::Result<Ready>, fd: RawFd) -> String {
    let events = |ready: &Ready| if ready.is_readable() { libc::POLLIN } else { libc::POLLOUT };
    if ready.as_ref().is_ok_and(|ready| !holds(fd, events(ready) | libc::POLLHUP)) {
        reached(Rule::AnOperationMayBeReadySooner);
    }
    if ready.as_ref().is_ok_and(|ready| ready.is_write_closed()) && is_datagram(fd) && !holds(fd, libc::POLLHUP) {
        // After an error, tokio takes it to be closed and so writable for ever.
        reached(Rule::WhereTokioHangsWeDoNot);
    }
    let flags = |ready: Ready| [ready.is_readable(), ready.is_writable(), ready.is_read_closed(), ready.is_write_closed()];
    format!("{}, budget {}", show(ready.map(flags)), budget())
}

/// The calls that all connected sockets have, as kinds 0 to 3.
macro_rules! common_call {
    ($kind:ident, $socket:ident, $step:ident) => {
        match $kind {
            0 => readiness($socket.ready(Interest::READABLE).await, $socket.as_raw_fd()),
            1 => readiness($socket.ready(Interest::WRITABLE).await, $socket.as_raw_fd()),
            2 => show($socket.take_error().map(|error| error.map(|error| error.kind()))),
            _ => {
                let side = $step.pick(&[Shutdown::Write, Shutdown::Read, Shutdown::Both]);
                format!("shutdown({side:?}) {}", show(SockRef::from(&*$socket).shutdown(side)))
            }
        }
    };
}

/// Runs `steps` on the two ends of a connection. `$call` is one call, given these names.
macro_rules! on_pair {
    ($runtimes:ident, $pair:expr, $steps:ident, |$socket:ident, $kind:ident, $step:ident, $data:ident, $buf:ident| $call:expr) => {{
        let mut ends = <[_; 2]>::from($pair).map(Some);
        for (mut step, number) in $steps.iter().copied().zip(0..) {
            let ($kind, which, size) = (step.below(17), step.below(2), step.pick(&[3, 1, 0, 8]));
            let ($data, mut $buf) = (letters(number, size), vec![0; size]);
            let (name, mut $step) = (format!("call {} of {size} on end {which}", $kind), step);
            match ($kind, &mut ends[which]) {
                (15, end) => say!("end {which} is dropped: {}", end.take().is_some()),
                (16, _) if step.one_in(4) => say!("its runtime is dropped: {}", $runtimes.0.take().is_some()),
                (_, Some($socket)) => $runtimes.call(&mut step, &name, async {
                    if $kind < 4 { common_call!($kind, $socket, $step) } else { $call }
                }),
                _ => {}
            }
        }
    }};
}

macro_rules! on_streams {
    ($runtimes:ident, $pair:expr, $steps:ident) => {
        on_pair!($runtimes, $pair, $steps, |socket, kind, step, data, buf| match kind {
            4 | 5 => charged("read", socket.read(&mut buf).await.map(|count| bytes(&buf[..count]))),
            6 => format!("try_read {}", show(socket.try_read(&mut buf).map(|count| bytes(&buf[..count])))),
            7 => format!("try_read_buf {}", show(socket.try_read_buf(&mut &mut buf[..]))),
            8..=10 => charged("write", socket.write(&data).await),
            11 => format!("try_write {}", show(socket.try_write(&data))),
            12 => format!("shutdown {}", show(socket.shutdown().await)),
            13 => format!("addresses {} {}", show(socket.local_addr().map(drop)), show(socket.peer_addr().map(drop))),
            _ => format!("linger {}", show(SockRef::from(&*socket).set_linger(Some(Duration::ZERO)))),
        })
    };
}

/// tokio gives a datagram socket's error only to a receive that waits.
fn received<T: std::fmt::Debug>(result: io::Result<T>) -> String {
    if result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused) {
        reached(Rule::AnOperationMayBeReadySooner);
    }
    show(result)
}

macro_rules! on_datagrams {
    ($runtimes:ident, $pair:expr, $steps:ident) => {
        on_pair!($runtimes, $pair, $steps, |socket, kind, step, data, buf| match kind {
            // tokio takes it to be readable for ever, and spins.
            4..=7 | 12.. if holds(socket.as_raw_fd(), libc::POLLRDHUP) => format!("{:?}", reached(Rule::WhereTokioHangsWeDoNot)),
            4 | 5 => charged("recv", socket.recv(&mut buf).await.map(|count| bytes(&buf[..count]))),
            6 => format!("try_recv {}", received(socket.try_recv(&mut buf).map(|count| bytes(&buf[..count])))),
            7 => format!("recv_buf {}", show(socket.recv_buf(&mut (&mut buf).limit(data.len())).await)),
            8..=10 => charged("send", socket.send(&data).await),
            11 => format!("try_send {}", show(socket.try_send(&data))),
            12 => format!("try_recv_buf {}", received(socket.try_recv_buf(&mut &mut buf[..]))),
            // tokio panics on a sender that has no IP address.
            13.. if socket.local_addr().is_err() => "nothing".into(),
            13 => format!("recv_from {}", show(socket.recv_from(&mut buf).await.map(|(count, _)| count))),
            _ => format!("try_recv_buf_from {}", received(socket.try_recv_buf_from(&mut &mut buf[..]).map(|(count, _)| count))),
        })
    };
}

async fn tcp_pair() -> io::Result<(TcpStream, TcpStream)> {
    let listener = TcpListener::bind(loopback()).await?;
    Ok((TcpStream::connect(listener.local_addr()?).await?, listener.accept().await?.0))
}

async fn udp_pair() -> io::Result<(UdpSocket, UdpSocket)> {
    let (near, far) = (UdpSocket::bind(loopback()).await?, UdpSocket::bind(loopback()).await?);
    near.connect(far.local_addr()?).await?;
    far.connect(near.local_addr()?).await?;
    Ok((near, far))
}

/// Programs put netlink and packet sockets in a `UdpSocket`. These are Unix ones.
async fn foreign_udp_pair() -> io::Result<(UdpSocket, UdpSocket)> {
    let (near, far) = UnixDatagram::pair()?;
    let wrap = |socket: UnixDatagram| UdpSocket::from_std(OwnedFd::from(socket.into_std()?).into());
    Ok((wrap(near)?, wrap(far)?))
}

/// Whether the system itself says that any of these `poll` events holds.
fn holds(fd: RawFd, events: i16) -> bool {
    let mut poll = libc::pollfd { fd, events, revents: 0 };
    // SAFETY: it is given one `pollfd`.
    unsafe { libc::poll(&mut poll, 1, 0) };
    poll.revents & events != 0
}

fn is_datagram(fd: RawFd) -> bool {
    // SAFETY: its owner is borrowed by the call that is being described.
    let fd = unsafe { BorrowedFd::borrow_raw(fd) };
    SockRef::from(&fd).r#type().is_ok_and(|kind| kind == socket2::Type::DGRAM)
}

fn turn_on(socket: &impl AsFd, level: i32, option: i32) {
    let (fd, on) = (socket.as_fd().as_raw_fd(), &1_i32);
    // SAFETY: the value is an `int`, of the size given.
    unsafe { libc::setsockopt(fd, level, option, std::ptr::from_ref(on).cast(), 4) };
}

/// Binding, listening and connecting.
fn connections(runtimes: &Runtimes, steps: &[Step]) {
    let folder = tempfile::tempdir().unwrap();
    let named = |name: &[u8]| folder.path().join(OsStr::from_bytes(name));
    let hidden = [b"\0", folder.path().as_os_str().as_bytes()].concat();
    let paths = [named(b"a"), named(b"a\0b"), named(&[b'x'; 120]), named(b"no/a"), Path::new(OsStr::from_bytes(&hidden)).into(), "".into()];
    let first = std::net::TcpListener::bind(loopback()).unwrap().local_addr().unwrap();
    let (mut tcp, mut unix, mut kept) = (None, None, Vec::<Box<dyn AsFd>>::new());
    for mut step in steps.iter().copied() {
        let (kind, which, option) = (step.below(13), step.pick(&[0, 0, 0, 1, 2, 3, 4, 5]), step.one_in(2));
        let path = &paths[which];
        if which == 4 && matches!(kind, 8 | 9 | 12) {
            // Datagram sockets take abstract names here.
            reached(Rule::ReleasedAdditionsStay);
        }
        let call = async {
            match kind {
                0 => show(TcpListener::bind(first).await.map(|listener| tcp.replace(listener).is_some())),
                1 => show(TcpStream::connect(first).await.map(|stream| kept.push(Box::new(stream)))),
                2 => {
                    let socket = TcpSocket::new_v4().unwrap();
                    // With no cookie needed, the kernel puts off the handshake until the first write.
                    for option in [libc::TCP_FASTOPEN_CONNECT, libc::TCP_FASTOPEN_NO_COOKIE].into_iter().filter(|_| option) {
                        turn_on(&socket, libc::IPPROTO_TCP, option);
                    }
                    show(socket.connect(first).await.map(|stream| kept.push(Box::new(stream))))
                }
                3 if tcp.is_some() => show(tcp.as_ref().unwrap().accept().await.map(drop)),
                4 => format!("{:?}", (tcp.take().is_some(), unix.take().is_some())),
                5 => show(UnixListener::bind(path).map(|listener| unix.replace(listener).is_some())),
                6 => show(UnixStream::connect(path).await.map(|stream| kept.push(Box::new(stream)))),
                7 if unix.is_some() => show(unix.as_ref().unwrap().accept().await.map(|(_, peer)| peer.is_unnamed())),
                8 => show(UnixDatagram::bind(path).map(|socket| kept.push(Box::new(socket)))),
                10 => show(UnixSocket::new_stream().unwrap().bind(path)),
                11 => show(UnixSocket::new_stream().unwrap().connect(path).await.map(drop)),
                9 => show(UnixDatagram::unbound().unwrap().send_to(b"", path).await),
                12 => show(UnixDatagram::unbound().unwrap().connect(path)),
 _ => "nothing listens".into(),
            }
        };
        say!("call {kind} with path {which}, option {option}: {:?}", runtimes.finish(false, call));
    }
    say!("outside a runtime: {}", unless_it_panics(|| show(UnixStream::pair().map(drop))));
}

fn pipes(runtimes: &Runtimes, steps: &[Step]) {
    let (sender, receiver) = runtimes.home().block_on(async { pipe::pipe() }).unwrap();
    let (mut sender, mut receiver) = (Some(sender), Some(receiver));
    for mut step in steps.iter().copied() {
        let (kind, size) = (step.below(10), step.pick(&[3, 1, 70_000]));
        let mut buf = vec![0; size];
        runtimes.call(&mut step, &format!("pipe call {kind} of {size}"), async {
            match (kind, &mut sender, &mut receiver) {
                (0 | 1, Some(sender), _) => show(sender.write(&buf).await),
                (2, Some(sender), _) => show(sender.try_write(&buf)),
                (3, Some(sender), _) => readiness(sender.ready(Interest::WRITABLE).await, sender.as_raw_fd()),
                (4 | 5, _, Some(receiver)) => show(receiver.read(&mut buf).await),
                (6, _, Some(receiver)) => show(receiver.try_read(&mut buf)),
                (7, _, Some(receiver)) => readiness(receiver.ready(Interest::READABLE).await, receiver.as_raw_fd()),
                (8, sender, _) => format!("{}", sender.take().is_some()),
                (_, _, receiver) => format!("{}", receiver.take().is_some()),
            }
        });
    }
}

fn child(runtimes: &mut Runtimes, mut setup: Step, steps: &[Step]) -> io::Result<()> {
    let program = setup.pick(&["read line; echo \"$line\"; exit 3", "read line; echo no >&2; kill -TERM $$", "cat"]);
    let mut command = Command::new(if setup.one_in(10) { "/no/such/program" } else { "sh" });
    command.args(["-c", program]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = runtimes.home().block_on(async { command.kill_on_drop(true).spawn() })?;
    let mut has_been_waited_for = false;
    say!("running {program}");
    for mut step in steps.iter().copied().take(4) {
        let (kind, runtime) = (step.below(7), runtimes.home());
        match kind {
            0 => say!("try_wait: {}, id {}", show(child.try_wait()), child.id().is_some()),
            1 => say!("its runtime is dropped: {}", runtimes.0.take().is_some()),
            2 if !has_been_waited_for && runtimes.0.is_some() => {
                runtime.block_on(child.stdin.as_mut().unwrap().write_all(b"hello\n"))?;
                let output = runtime.block_on(child.wait_with_output())?;
                say!("{:?} {} {}", output.status, bytes(&output.stdout), bytes(&output.stderr));
                return Ok(());
            }
            3 => say!("kill: {}, {}", show(runtime.block_on(child.kill())), show(runtime.block_on(child.wait()))),
            _ => say!("wait: {}, id {}", show(runtime.block_on(child.wait())), child.id().is_some()),
        }
        has_been_waited_for = child.id().is_none();
    }
    runtimes.home().block_on(child.kill())
}

fn signals(runtimes: &mut Runtimes, steps: &[Step]) {
    let listen = |runtime: &Runtime, number| runtime.block_on(async { signal(SignalKind::from_raw(number)) });
    let mut listeners = vec![listen(runtimes.home(), libc::SIGUSR2).unwrap()];
    // A signal of an earlier script may still be on its way.
    runtimes.finish(false, listeners[0].recv());
    for mut step in steps.iter().copied() {
        let (kind, which, on_other) = (step.below(8), step.below(listeners.len()), step.one_in(3));
        match kind {
            // SAFETY: the signal has a handler.
            0 | 1 => say!("raise: {}", unsafe { libc::raise(libc::SIGUSR2) }),
            2 | 3 => say!("recv on {which}: {:?}", runtimes.finish(on_other, listeners[which].recv())),
            4 | 5 => {
                runtimes.home().block_on(yield_now());
                if kind == 5 {
                    drop(listeners.swap_remove(which));
                }
                listeners.push(listen(if on_other { &runtimes.1 } else { runtimes.home() }, libc::SIGUSR2).unwrap());
                say!("another listener, of {}", listeners.len());
            }
            6 if step.one_in(3) => say!("its runtime is dropped: {}", runtimes.0.take().is_some()),
            _ => say!("{}", show(listen(runtimes.home(), step.pick(&[libc::SIGKILL, 0, -1, libc::SIGSEGV, 200])).map(drop))),
        }
    }
}

/// A timer that is due already still waits for the driver, which also delivers what has arrived.
async fn zero_timeouts() -> io::Result<()> {
    let (mut near, far) = UnixStream::pair()?;
    let (mut far, mut seen) = (far.into_std()?, 0);
    for _ in 0..10 {
        assert!(poll_once(pin!(near.read_u8())).await.is_pending());
        io::Write::write_all(&mut far, b"!")?;
        match timeout(Duration::ZERO, near.read_u8()).await {
            Ok(_) => seen += 1,
            Err(_) => _ = near.read_u8().await,
        }
    }
    say!("most zero timeouts see data that has arrived: {}", seen > 5);
    Ok(())
}

fn open_descriptors() -> usize {
    std::fs::read_dir("/proc/self/fd").unwrap().count()
}

pub fn run(steps: &[Step]) {
    let (mut setup, steps) = (steps[0], &steps[1..]);
    let mut runtimes = Runtimes(Some(support::runtime()), support::runtime());
    // The stand-in opens a runtime's own descriptors only for its first socket.
    for runtime in [runtimes.home(), &runtimes.1] {
        drop(runtime.block_on(async { UnixStream::pair() }));
    }
    let (before, kind) = (open_descriptors(), setup.below(64));
    let home = runtimes.home();
    say!("subject {kind}");
    match kind {
        0..=11 => on_streams!(runtimes, home.block_on(tcp_pair()).unwrap(), steps),
        12..=21 => on_streams!(runtimes, home.block_on(async { UnixStream::pair() }).unwrap(), steps),
        22..=29 => on_datagrams!(runtimes, home.block_on(udp_pair()).unwrap(), steps),
        30..=33 => on_datagrams!(runtimes, home.block_on(foreign_udp_pair()).unwrap(), steps),
        34..=41 => on_datagrams!(runtimes, home.block_on(async { UnixDatagram::pair() }).unwrap(), steps),
        42..=51 => connections(&runtimes, steps),
        52..=57 => pipes(&runtimes, steps),
        58 | 59 => say!("{}", show(child(&mut runtimes, setup, steps))),
        60..=62 => signals(&mut runtimes, steps),
        _ => say!("{}", show(home.block_on(zero_timeouts()))),
    }
    if runtimes.0.is_some() {
        say!("descriptors left open: {}", open_descriptors() - before);
    }
}
