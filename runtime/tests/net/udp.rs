//! UDP.

use std::future::poll_fn;
use std::io::ErrorKind;
use std::net::Ipv4Addr;

use runtime::io::{Interest, Ready};
use runtime::net::UdpSocket;
use tokio_test::{assert_pending, task};

use crate::rig::{ANY_PORT, Rig, assert_would_block, guarded, refusing_udp_port};

#[test]
fn every_way_to_send_delivers_one_datagram() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let target = socket.peer_addr().unwrap();
    rig.run(async {
        poll_fn(|cx| socket.poll_send_ready(cx)).await?;
        socket.send(&[0]).await?;
        socket.try_send(&[1])?;
        poll_fn(|cx| socket.poll_send(cx, &[2])).await?;
        socket.send_to(&[3], target.to_string()).await?;
        socket.try_send_to(&[4], target)?;
        poll_fn(|cx| socket.poll_send_to(cx, &[5], target)).await
    })
    .unwrap();

    let mut received = [[0]; 6];
    received.iter_mut().for_each(|buf| assert_eq!(peer.recv(buf).unwrap(), 1));
    received.sort();
    assert_eq!(received.concat(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn peeks_leave_a_datagram_and_receives_take_it() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let sender = peer.local_addr().unwrap();
    let buf = &mut [0; 8];
    rig.run(async {
        peer.send(b"ab")?;
        assert_eq!(socket.peek_sender().await?, sender);
        assert_eq!(socket.try_peek_sender()?, sender);
        assert_eq!(poll_fn(|cx| socket.poll_peek_sender(cx)).await?, sender);
        assert_eq!((socket.peek(buf).await?, socket.try_peek(buf)?), (2, 2));
        assert_eq!(poll_fn(|cx| socket.poll_peek(cx, buf)).await?, 2);
        assert_eq!(socket.peek_from(buf).await?, (2, sender));
        assert_eq!(socket.try_peek_from(buf)?, (2, sender));
        assert_eq!(poll_fn(|cx| socket.poll_peek_from(cx, buf)).await?, (2, sender));
        assert_eq!(socket.try_recv_from(buf)?, (2, sender));
        assert_would_block(socket.try_recv(buf));

        peer.send(b"longer than the buffer")?;
        poll_fn(|cx| socket.poll_recv_ready(cx)).await?;
        // Windows calls it an error that the datagram was cut short.
        let received = poll_fn(|cx| socket.poll_recv_from(cx, buf)).await;
        assert_eq!(received.ok(), cfg!(unix).then_some((8, sender)));
        peer.send(b"")?;
        assert_eq!(socket.recv_from(buf).await?, (0, sender));
        assert_would_block(socket.try_recv(buf));
        std::io::Result::Ok(())
    })
    .unwrap();
}

#[test]
fn short_datagrams_that_share_an_event_are_all_received() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    (0..3).for_each(|_| assert_eq!(peer.send(b"x").unwrap(), 1));
    rig.run(socket.readable()).unwrap();
    for _ in 0..3 {
        assert_eq!(rig.run(poll_fn(|cx| socket.poll_recv(cx, &mut [0; 64]))).unwrap(), 1);
    }
}

#[test]
fn every_waiting_task_is_served_though_one_is_cancelled() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let receive = || task::spawn(async { socket.recv(&mut [0]).await });
    let mut receives: Vec<_> = (0..5).map(|_| receive()).collect();
    receives.iter_mut().for_each(|receive| assert_pending!(receive.poll()));

    (0..4).for_each(|_| assert_eq!(peer.send(b"x").unwrap(), 1));
    rig.turn_until(|| receives[0].is_woken());
    drop(receives.remove(0));
    for receive in &mut receives {
        assert_eq!(rig.finish(receive).unwrap(), 1);
    }
}

#[test]
#[cfg(unix)]
fn a_refusal_reaches_a_waiting_receive_and_the_socket_stays_usable() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let refusing = refusing_udp_port();
    rig.run(socket.connect(refusing.local_addr().unwrap())).unwrap();
    let mut receive = task::spawn(async { socket.recv(&mut [0]).await });
    assert_pending!(receive.poll());
    socket.try_send(b"anyone?").unwrap();
    assert_eq!(rig.finish(&mut receive).unwrap_err().kind(), ErrorKind::ConnectionRefused);

    let ready = rig.run(socket.ready(Interest::READABLE | Interest::WRITABLE)).unwrap();
    assert_eq!(ready, Ready::READABLE | Ready::WRITABLE, "nothing has closed");

    rig.run(socket.connect(peer.local_addr().unwrap())).unwrap();
    let mut receive = task::spawn(async { socket.recv(&mut [0]).await });
    assert_pending!(receive.poll());
    peer.send(b"x").unwrap();
    assert_eq!(rig.finish(&mut receive).unwrap(), 1);
}

#[runtime::test]
async fn an_oversized_datagram_or_no_address_is_an_error() {
    let socket = UdpSocket::bind(ANY_PORT).await.unwrap();
    let _too_long = socket.send_to(&[0; 70_000], socket.local_addr().unwrap()).await.unwrap_err();
    #[cfg(unix)]
    assert_eq!(_too_long.raw_os_error(), Some(libc::EMSGSIZE));
    let nowhere: &[std::net::SocketAddr] = &[];
    let error = guarded(socket.send_to(b"x", nowhere)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}

#[runtime::test]
async fn options_read_back() -> std::io::Result<()> {
    let socket = UdpSocket::from_std(std::net::UdpSocket::bind(ANY_PORT)?)?;
    #[cfg(unix)]
    assert!(socket2::SockRef::from(&socket).nonblocking()?);
    socket.set_broadcast(true)?;
    socket.set_multicast_loop_v4(false)?;
    assert_eq!((socket.broadcast()?, socket.multicast_loop_v4()?), (true, false));
    socket.set_ttl(3)?;
    socket.set_multicast_ttl_v4(4)?;
    socket.set_tos_v4(8)?;
    assert_eq!((socket.ttl()?, socket.multicast_ttl_v4()?, socket.tos_v4()?), (3, 4, 8));
    #[cfg(target_os = "linux")]
    assert_eq!(socket.device()?, None);

    let group = Ipv4Addr::new(239, 1, 2, 3);
    socket.join_multicast_v4(group, Ipv4Addr::LOCALHOST)?;
    socket.leave_multicast_v4(group, Ipv4Addr::LOCALHOST)?;
    socket.leave_multicast_v4(group, Ipv4Addr::LOCALHOST).unwrap_err();
    Ok(())
}
