//! Unix datagram sockets.

use std::future::poll_fn;
use std::io::ErrorKind;
use std::net::Shutdown;

use runtime::net::UnixDatagram;

use crate::rig::{assert_would_block, guarded, unique_unix_name};

#[runtime::test]
#[cfg(target_os = "linux")]
async fn a_datagram_keeps_its_bounds_and_names_its_sender() {
    let names = [(); 2].map(|()| unique_unix_name());
    let [server, client] = names.each_ref().map(|name| UnixDatagram::bind(name).unwrap());
    let mut buf = [0; 4];
    assert_would_block(server.try_recv_from(&mut buf));

    client.connect(&names[0]).unwrap();
    guarded(client.send(b"too long")).await.unwrap();
    UnixDatagram::unbound().unwrap().try_send_to(b"", &names[0]).unwrap();

    let (length, sender) = guarded(server.recv_from(&mut buf)).await.unwrap();
    assert_eq!(&buf[..length], b"too ");
    assert_eq!(sender.as_abstract_name(), Some(&names[1].as_bytes()[1..]));
    let (length, sender) =
        guarded(poll_fn(|cx| server.poll_recv_from(cx, &mut buf))).await.unwrap();
    assert!(length == 0 && sender.is_unnamed());
}

#[runtime::test]
async fn a_full_queue_makes_senders_wait_and_loses_nothing() {
    const EACH: u16 = 2000;
    let name = unique_unix_name();
    let server = UnixDatagram::bind(&name).unwrap();
    let [connected, loose] = [(); 2].map(|()| UnixDatagram::unbound().unwrap());
    connected.connect(&name).unwrap();
    let mut waiting = 0;
    while connected.try_send(b"x").is_ok() {
        waiting += 1;
    }
    runtime::spawn(async move {
        for _ in 0..EACH {
            loose.send_to(b"x", &name).await.unwrap();
            connected.send(b"x").await.unwrap();
        }
    });
    for _ in 0..waiting + 2 * EACH {
        assert_eq!(guarded(server.recv(&mut [0; 2])).await.unwrap(), 1);
    }
}

#[runtime::test]
async fn a_send_after_shutdown_fails() {
    let (near, _far) = UnixDatagram::pair().unwrap();
    near.shutdown(Shutdown::Write).unwrap();
    assert_eq!(guarded(near.send(b"x")).await.unwrap_err().kind(), ErrorKind::BrokenPipe);
}

#[test]
#[cfg(target_os = "linux")]
fn a_send_to_a_full_receiver_is_not_woken_until_there_is_room() {
    use futures::future::LocalBoxFuture;
    use tokio_test::task::{Spawn, spawn};

    let (rig, name) = (crate::rig::Rig::new(), unique_unix_name());
    let open = async { (UnixDatagram::bind(&name).unwrap(), UnixDatagram::unbound().unwrap()) };
    let (server, client) = rig.run(open);
    let send = || client.send_to(b"x", &name);
    let poll_send = || poll_fn(|cx| client.poll_send_to(cx, b"x", &name));
    for is_polled in [false, true] {
        let form = || -> LocalBoxFuture<'_, _> {
            if is_polled { Box::pin(poll_send()) } else { Box::pin(send()) }
        };
        rig.turn();
        let is_stuck = |task: &mut Spawn<LocalBoxFuture<'_, std::io::Result<usize>>>| {
            (0..5).all(|_| (rig.turn(), task.poll().is_pending()).1)
        };
        let mut task = std::iter::repeat_with(|| spawn(form()))
            .find_map(|mut task| is_stuck(&mut task).then_some(task))
            .unwrap();
        // A send to another receiver makes no difference.
        let other_name = unique_unix_name();
        let _other = rig.run(async { UnixDatagram::bind(&other_name) }).unwrap();
        rig.run(poll_fn(|cx| client.poll_send_to(cx, b"x", &other_name))).unwrap();
        (0..5).for_each(|_| rig.turn());
        assert!(!task.is_woken());
        rig.run(server.recv(&mut [0])).unwrap();
        assert_eq!(rig.finish(&mut task).unwrap(), 1);
    }
}
