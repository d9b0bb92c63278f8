//! Sockets that are configured before they are used, and what a new socket is ready for.

#[cfg(unix)]
use std::io::ErrorKind;
use std::pin::pin;
use std::time::Duration;

use futures_lite::future::poll_once;
use runtime::io::{AsyncReadExt, AsyncWriteExt, Interest, Ready};
use runtime::net::{TcpListener, TcpSocket, TcpStream};
#[cfg(unix)]
use runtime::net::{UnixListener, UnixSocket, UnixStream};
#[cfg(unix)]
use socket2::{Domain, SockRef, Socket, Type};

#[cfg(unix)]
use crate::rig::unique_unix_name;
use crate::rig::{ANY_PORT, assert_would_block, guarded};

#[runtime::test]
async fn options_read_back_and_carry_over_to_the_connection() {
    let socket = TcpSocket::new_v4().unwrap();
    for on in [false, true] {
        socket.set_keepalive(on).unwrap();
        socket.set_reuseaddr(!on).unwrap();
        socket.set_nodelay(on).unwrap();
        let options = [socket.keepalive(), socket.reuseaddr(), socket.nodelay()];
        assert_eq!(options.map(Result::unwrap), [on, !on, on]);
    }
    socket.set_send_buffer_size(8192).unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let sizes = [socket.send_buffer_size(), socket.recv_buffer_size()];
    let factor = if cfg!(target_os = "linux") { 2 } else { 1 };
    assert_eq!(sizes.map(Result::unwrap), [factor * 8192, factor * 4096]);
    socket.set_tos_v4(0x20).unwrap();
    assert_eq!(socket.tos_v4().unwrap(), 0x20);
    socket.set_zero_linger().unwrap();
    socket.bind(ANY_PORT.parse().unwrap()).unwrap();
    let bound = socket.local_addr().unwrap();

    let listener = TcpListener::bind(ANY_PORT).await.unwrap();
    let stream = guarded(socket.connect(listener.local_addr().unwrap())).await.unwrap();
    assert!(stream.nodelay().unwrap());
    assert_eq!(stream.linger().unwrap(), Some(Duration::ZERO));
    assert_eq!(guarded(listener.accept()).await.unwrap().1, bound);
}

#[runtime::test]
#[cfg(unix)]
async fn listeners_share_a_port_only_if_they_ask_to() {
    let listen = |address, share| {
        let socket = TcpSocket::new_v4()?;
        socket.set_reuseport(share)?;
        socket.bind(address)?;
        socket.listen(u32::MAX)
    };
    let first = listen(ANY_PORT.parse().unwrap(), true).unwrap();
    let address = first.local_addr().unwrap();
    assert_eq!(listen(address, false).unwrap_err().kind(), ErrorKind::AddrInUse);
    listen(address, true).unwrap();
}

#[runtime::test]
#[cfg(unix)]
async fn a_blocking_socket_from_elsewhere_stops_blocking_and_can_be_refused() {
    let blocking = || {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        TcpSocket::from_std_stream(socket.into())
    };
    let server = blocking();
    server.bind(ANY_PORT.parse().unwrap()).unwrap();
    let address = server.local_addr().unwrap();
    let refused = guarded(blocking().connect(address)).await.unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::ConnectionRefused);

    let listener = server.listen(1).unwrap();
    let stream = guarded(blocking().connect(address)).await.unwrap();
    assert!(SockRef::from(&listener).nonblocking().unwrap());
    assert!(SockRef::from(&stream).nonblocking().unwrap());
}

#[runtime::test]
#[cfg(unix)]
async fn a_unix_socket_waits_for_room_in_the_backlog() {
    let (name, socket) = (unique_unix_name(), UnixSocket::new_stream().unwrap());
    socket.bind(&name).unwrap();
    let listener = socket.listen(0).unwrap();
    let _filler = guarded(UnixStream::connect(&name)).await.unwrap();

    let mut connect = pin!(UnixSocket::new_stream().unwrap().connect(&name));
    assert!(poll_once(&mut connect).await.is_none());
    guarded(listener.accept()).await.unwrap();
    guarded(connect).await.unwrap().write_all(b"x").await.unwrap();
    guarded(listener.accept()).await.unwrap().0.read_exact(&mut [0]).await.unwrap();
}

#[runtime::test]
#[cfg(unix)]
async fn a_unix_socket_of_the_wrong_type_says_so() {
    let (stream, datagram) = (UnixSocket::new_stream, UnixSocket::new_datagram);
    let errors = [
        datagram().unwrap().listen(1).unwrap_err(),
        datagram().unwrap().connect(unique_unix_name()).await.unwrap_err(),
        stream().unwrap().datagram().unwrap_err(),
    ];
    assert!(
        errors.iter().all(|error| error.to_string().contains("cannot be called")),
        "{errors:?}"
    );
    datagram().unwrap().datagram().unwrap();
}

/// Checks a listener's and a stream's first polls, before the runtime has looked for events.
macro_rules! check_first_polls {
    ($listener:expr, $connect:expr) => {
        let mut connect = pin!($connect);
        assert!(poll_once(&mut connect).await.is_none(), "a pool would open one connection only");
        let client = guarded(connect).await.unwrap();
        poll_once(client.writable()).await.unwrap().unwrap();
        assert!(poll_once(client.readable()).await.is_none());

        let (server, _) = guarded($listener.accept()).await.unwrap();
        let ready = poll_once(server.ready(Interest::READABLE | Interest::WRITABLE)).await;
        assert_eq!(ready.unwrap().unwrap(), Ready::READABLE | Ready::WRITABLE);
        assert_would_block(server.try_read(&mut [0]));
        assert!(poll_once(server.readable()).await.is_none());
    };
}

#[runtime::test(flavor = "current_thread")]
async fn a_connect_waits_once_and_an_accepted_stream_starts_ready() {
    let listener = TcpListener::bind(ANY_PORT).await.unwrap();
    check_first_polls!(listener, TcpStream::connect(listener.local_addr().unwrap()));
    #[cfg(unix)]
    {
        let name = unique_unix_name();
        let listener = UnixListener::bind(&name).unwrap();
        check_first_polls!(listener, UnixStream::connect(&name));
    }
}
