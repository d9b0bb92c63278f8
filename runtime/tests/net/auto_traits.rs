//! Which I/O types are `Send`, `Sync` and `Unpin`. The compiler does the checking.

use std::cell::Cell;
use std::fmt::Debug;
use std::fs::File;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use runtime::io::unix::{
    AsyncFd, AsyncFdReadyGuard, AsyncFdReadyMutGuard, AsyncFdRegisterError, TryIoError,
};
use runtime::io::{Interest, Ready};
use runtime::net::{
    TcpListener, TcpSocket, TcpStream, UdpSocket, UnixDatagram, UnixListener, UnixSocket,
    UnixStream, lookup_host, tcp, unix,
};

/// A probe's own constant exists only if the bound holds, and otherwise the trait's is found.
struct Probe<T>(PhantomData<T>);

trait Otherwise {
    const SEND: bool = false;
    const SYNC: bool = false;
}
impl<T> Otherwise for Probe<T> {}
impl<T: Send> Probe<T> {
    const SEND: bool = true;
}
impl<T: Sync> Probe<T> {
    const SYNC: bool = true;
}

macro_rules! send_and_sync {
    ($ty:ty) => {
        (Probe::<$ty>::SEND, Probe::<$ty>::SYNC)
    };
}

#[test]
fn an_async_fd_is_only_as_shareable_as_what_it_wraps() {
    assert_eq!(send_and_sync!(AsyncFd<File>), (true, true));
    assert_eq!(send_and_sync!(AsyncFd<Rc<File>>), (false, false));
    assert_eq!(send_and_sync!(AsyncFd<Cell<File>>), (true, false));
    assert_eq!(send_and_sync!(AsyncFdReadyGuard<'_, Cell<File>>), (false, false));
    assert_eq!(send_and_sync!(AsyncFdReadyMutGuard<'_, Cell<File>>), (true, false));
}

const fn plain<T: Send + Sync + Unpin + Debug>() {}
const fn socket<T: Send + Sync + Unpin + Debug + UnwindSafe + RefUnwindSafe>() {}

const _: () = {
    socket::<(TcpListener, TcpStream, UdpSocket, UnixListener, UnixStream)>();
    socket::<(TcpSocket, UnixSocket, UnixDatagram, unix::pipe::Sender, unix::pipe::Receiver)>();
    socket::<(tcp::ReadHalf, tcp::WriteHalf, tcp::OwnedReadHalf, tcp::OwnedWriteHalf)>();
    socket::<(unix::ReadHalf, unix::WriteHalf, unix::OwnedReadHalf, unix::OwnedWriteHalf)>();
    plain::<(tcp::ReuniteError, unix::ReuniteError, unix::SocketAddr, unix::UCred)>();
    plain::<(AsyncFd<File>, AsyncFdReadyGuard<File>, AsyncFdReadyMutGuard<File>)>();
    plain::<(AsyncFdRegisterError<File>, TryIoError, Interest, Ready)>();
    #[cfg(feature = "hyper")]
    plain::<(runtime::hyper::Executor, runtime::hyper::Timer)>();
    #[cfg(feature = "signal")]
    plain::<(runtime::signal::unix::Signal, runtime::signal::unix::SignalKind)>();
};

/// Every waiting method's future can be spawned.
const _: fn(&TcpListener, &TcpStream, &UdpSocket, &UnixListener, &AsyncFd<File>) =
    |listener, stream, udp, unix_listener, fd| {
        fn shareable(_: impl Send + Sync) {}
        shareable((lookup_host(""), TcpListener::bind(""), TcpStream::connect("")));
        shareable((listener.accept(), stream.readable(), stream.peek(&mut [])));
        shareable((UdpSocket::bind(""), udp.connect(""), udp.send_to(&[], ""), udp.recv(&mut [])));
        shareable((unix_listener.accept(), UnixStream::connect(""), fd.writable()));
        shareable(UnixSocket::new_stream().map(|socket| socket.connect("")));
        shareable(TcpSocket::new_v4().map(|socket| socket.connect(([127, 0, 0, 1], 0).into())));
        #[cfg(feature = "signal")]
        shareable(runtime::signal::ctrl_c());
    };
