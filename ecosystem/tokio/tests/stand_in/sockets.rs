//! What the socket wrappers add to Turnstile's: buffers that are not initialised, and borrows.

use std::future::poll_fn;
use std::io::{ErrorKind, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::pin::Pin;

use bytes::BufMut;
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, Interest, ReadBuf};
use tokio::net::unix::pipe::pipe;
use tokio::net::{TcpListener, TcpStream, UdpSocket, UnixDatagram, UnixStream};

async fn tcp_pair() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (client, listener.accept().await.unwrap().0)
}

async fn check_appends(mut writer: impl AsyncWrite + Unpin, mut reader: impl AsyncRead + Unpin) {
    writer.write_all(b"new").await.unwrap();
    let mut memory = [MaybeUninit::uninit(); 64];
    let mut buf = ReadBuf::uninit(&mut memory);
    buf.put_slice(b"old ");
    poll_fn(|cx| Pin::new(&mut reader).poll_read(cx, &mut buf)).await.unwrap();
    assert_eq!(buf.filled(), b"old new");
    assert_eq!(buf.initialized(), b"old new", "the rest was zeroed");
}

#[tokio::test]
async fn a_read_appends_and_initialises_nothing_else() {
    let (mut near, mut far) = tcp_pair().await;
    check_appends(&mut near, &mut far).await;
    check_appends(near.split().1, far.into_split().0).await;
    let (near, mut far) = UnixStream::pair().unwrap();
    check_appends(near.into_split().1, far.split().0).await;
    let (sender, receiver) = pipe().unwrap();
    check_appends(sender, receiver).await;
}

#[tokio::test]
async fn a_peek_leaves_the_bytes_for_a_read_that_respects_its_limit() {
    let (mut near, mut far) = tcp_pair().await;
    near.write_all(b"abcd").await.unwrap();
    let (mut reader, _) = far.split();
    let mut memory = [MaybeUninit::uninit(); 3];
    let mut buf = ReadBuf::uninit(&mut memory);
    assert_eq!(poll_fn(|cx| reader.poll_peek(cx, &mut buf)).await.unwrap(), 3);
    assert_eq!(buf.filled(), b"abc");

    let mut taken = b">".to_vec().limit(2);
    assert_eq!(reader.try_read_buf(&mut taken).unwrap(), 2);
    assert_eq!(taken.into_inner(), b">ab");
}

#[tokio::test]
async fn a_long_datagram_is_cut_to_the_room_that_there_is() {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    socket.send_to(b"too long", address).await.unwrap();
    let mut memory = [MaybeUninit::uninit(); 3];
    let mut buf = ReadBuf::uninit(&mut memory);
    assert_eq!(poll_fn(|cx| socket.poll_peek_from(cx, &mut buf)).await.unwrap(), address);
    assert_eq!(buf.filled(), b"too");

    let mut taken = Vec::new().limit(5);
    assert_eq!(socket.recv_buf_from(&mut taken).await.unwrap(), (5, address));
    assert_eq!(taken.into_inner(), b"too l");
    assert_eq!(socket.try_recv_buf(&mut Vec::new()).unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[tokio::test]
async fn a_unix_datagram_names_each_kind_of_sender() {
    let folder = tempfile::tempdir().unwrap();
    let (path, name) = (folder.path().join("socket"), format!("\0{}", folder.path().display()));
    let server = UnixDatagram::bind(&path).unwrap();
    let sender_of = async |client: &UnixDatagram| {
        client.send_to(b"x", &path).await.unwrap();
        server.recv_buf_from(&mut Vec::new()).await.unwrap().1
    };
    assert_eq!(sender_of(&server).await.as_pathname(), Some(&*path));
    assert!(sender_of(&UnixDatagram::unbound().unwrap()).await.is_unnamed());
    let sender = sender_of(&UnixDatagram::bind(&name).unwrap()).await;
    assert_eq!(sender.as_abstract_name(), Some(&name.as_bytes()[1..]));
}

#[tokio::test]
async fn halves_lend_their_stream_and_reunite_only_with_each_other() {
    let (near, far) = tcp_pair().await;
    let number = near.as_raw_fd();
    let ((reader, writer), (mut far_reader, far_writer)) = (near.into_split(), far.into_split());
    assert_eq!([reader.as_ref().as_raw_fd(), writer.as_ref().as_raw_fd()], [number; 2]);

    let reader = reader.reunite(far_writer).unwrap_err().0;
    let mut near = writer.reunite(reader).unwrap();
    assert_eq!(near.read(&mut [0]).await.unwrap(), 0, "the far writer was dropped");
    near.write_all(b"x").await.unwrap();
    assert_eq!(far_reader.read_u8().await.unwrap(), b'x');
}

/// sqlx does this. If the socket's own method were behind `Deref`, this one would call itself.
#[tokio::test]
async fn a_trait_method_can_call_the_sockets_method_of_the_same_name() {
    trait Library {
        fn try_write(&self, buf: &[u8]) -> std::io::Result<usize>;
    }
    impl Library for TcpStream {
        fn try_write(&self, buf: &[u8]) -> std::io::Result<usize> {
            self.try_write(buf)
        }
    }
    let (near, _far) = tcp_pair().await;
    assert_eq!(Library::try_write(&near, b"x").unwrap(), 1);
}

#[tokio::test]
#[expect(deprecated, reason = "libraries still call `new`")]
async fn an_async_fds_guard_lends_it_out_and_clears_on_would_block() {
    let (mut peer, ours) = std::os::unix::net::UnixStream::pair().unwrap();
    ours.set_nonblocking(true).unwrap();
    let mut fd = AsyncFd::new(ours).unwrap();
    peer.write_all(b"x").unwrap();
    let mut guard = fd.readable_mut().await.unwrap();
    assert_eq!(guard.try_io(|fd| fd.get_mut().read(&mut [0; 2])).unwrap().unwrap(), 1);
    fd.readable().await.unwrap().try_io(|fd| fd.get_ref().read(&mut [0])).unwrap_err();
    fd.try_io(Interest::READABLE, |_| Ok("still ready")).unwrap_err();

    assert_eq!(AsyncFd::new(-1).unwrap_err().raw_os_error(), Some(libc::EBADF));
}

#[tokio::test]
async fn a_datagram_socket_says_when_it_is_shut_for_reading() {
    let (near, _far) = UnixDatagram::pair().unwrap();
    near.shutdown(std::net::Shutdown::Read).unwrap();
    assert!(near.ready(Interest::READABLE).await.unwrap().is_read_closed());
}

#[tokio::test]
async fn a_udp_socket_receives_from_a_sender_that_has_no_ip_address() {
    let (near, far) = std::os::unix::net::UnixDatagram::pair().unwrap();
    far.send(b"!").unwrap();
    let near = UdpSocket::from_std(std::os::fd::OwnedFd::from(near).into()).unwrap();
    assert_eq!(near.recv_buf(&mut Vec::new()).await.unwrap(), 1);
}

#[tokio::test]
async fn a_path_with_a_zero_byte_inside_is_refused() {
    let socket = UnixDatagram::unbound().unwrap();
    assert_eq!(socket.connect("a\0b").unwrap_err().kind(), ErrorKind::InvalidInput);
    assert_eq!(socket.send_to(b"", "a\0b").await.unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[tokio::test]
#[expect(unsafe_code, reason = "no crate here sets these options")]
async fn a_connect_with_fast_open_ends_before_the_handshake() {
    let (listener, socket) =
        (TcpListener::bind("127.0.0.1:0").await.unwrap(), tokio::net::TcpSocket::new_v4().unwrap());
    for option in [libc::TCP_FASTOPEN_CONNECT, libc::TCP_FASTOPEN_NO_COOKIE] {
        // SAFETY: the value is an `int`, of the size given.
        unsafe {
            libc::setsockopt(
                socket.as_raw_fd(),
                libc::IPPROTO_TCP,
                option,
                std::ptr::from_ref(&1_i32).cast(),
                4,
            )
        };
    }
    let connect = tokio::time::timeout(
        std::time::Duration::from_secs(60),
        socket.connect(listener.local_addr().unwrap()),
    );
    connect.await.unwrap().unwrap().write_u8(7).await.unwrap();
    assert_eq!(listener.accept().await.unwrap().0.read_u8().await.unwrap(), 7);
}
