//! What happens to wakers, which are foreign code.

use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};

#[cfg(unix)]
use runtime::io::unix::AsyncFd;
use runtime::net::{TcpListener, UdpSocket};
use tokio_test::{assert_pending, task};

use crate::rig::{ANY_PORT, Rig};

/// Runs its closure when it is woken, and again when its last clone is dropped.
struct Calls<F: Fn()>(F);

impl<F: Fn()> Wake for Calls<F> {
    fn wake(self: Arc<Self>) {
        self.0();
    }
}

impl<F: Fn()> Drop for Calls<F> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.0();
        }
    }
}

fn calling(f: impl Fn() + Send + Sync + 'static) -> Waker {
    Arc::new(Calls(f)).into()
}

fn park(future: &mut (impl Future + Unpin), waker: Waker) {
    assert!(pin!(future).poll(&mut Context::from_waker(&waker)).is_pending());
}

#[test]
fn a_cancelled_wait_takes_its_waker_away() {
    #[track_caller]
    fn check(future: impl Future) {
        let held = Arc::new(Calls(|| ()));
        let mut future = Box::pin(future);
        (0..3).for_each(|_| park(&mut future, held.clone().into()));
        assert_eq!(Arc::strong_count(&held), 2);
        drop(future);
        assert_eq!(Arc::strong_count(&held), 1);
    }

    let rig = Rig::new();
    let ((stream, _tcp_peer), (socket, _udp_peer)) = (rig.tcp(), rig.udp());
    check(rig.run(TcpListener::bind(ANY_PORT)).unwrap().accept());
    check(stream.readable());
    check(stream.peek(&mut [0]));
    check(socket.recv(&mut [0]));
    #[cfg(unix)]
    check(rig.run(async { AsyncFd::new(_udp_peer) }).unwrap().readable());
}

#[test]
fn only_the_newest_waker_is_woken() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let mut own_place = Box::pin(socket.readable());
    let mut shared_place = std::future::poll_fn(|cx| socket.poll_recv_ready(cx));
    let [mut old, mut new, mut newer] = [(); 3].map(|()| task::spawn(()));
    park(&mut own_place, old.enter(|cx, _| cx.waker().clone()));
    park(&mut shared_place, old.enter(|cx, _| cx.waker().clone()));
    park(&mut own_place, new.enter(|cx, _| cx.waker().clone()));
    park(&mut shared_place, newer.enter(|cx, _| cx.waker().clone()));

    rig.turn();
    assert!(!new.is_woken() && !newer.is_woken(), "being writable is nothing to a reader");
    peer.send(b"x").unwrap();
    rig.turn_until(|| new.is_woken() && newer.is_woken());
    assert!(!old.is_woken());
}

#[test]
fn a_waker_that_panics_strands_nobody() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let (mut before, mut after) = (task::spawn(socket.readable()), task::spawn(socket.readable()));
    let mut faulty = Box::pin(socket.readable());
    assert_pending!(before.poll());
    park(&mut faulty, calling(|| panic!("a faulty waker")));
    assert_pending!(after.poll());

    peer.send(b"x").unwrap();
    rig.finish(&mut before).unwrap();
    rig.finish(&mut after).unwrap();
}

#[test]
fn a_waker_may_use_sockets_when_it_is_woken_or_dropped() {
    let rig = Rig::new();
    let (socket, peer) = rig.udp();
    let socket = Arc::new(socket);
    let calls = Arc::new(AtomicUsize::new(0));
    let meddler = || {
        let (socket, calls) = (socket.clone(), calls.clone());
        let bystanders: Mutex<Vec<UdpSocket>> = Mutex::new(vec![rig.udp().0, rig.udp().0]);
        calling(move || {
            // These take the socket's lock and the driver's.
            assert_pending!(task::spawn(socket.ready(runtime::io::Interest::ERROR)).poll());
            bystanders.lock().unwrap().pop();
            calls.fetch_add(1, SeqCst);
        })
    };

    let mut wait = Box::pin(socket.readable());
    park(&mut wait, meddler());
    park(&mut wait, meddler());
    assert_eq!(calls.load(SeqCst), 1, "replaced");
    drop(wait);
    assert_eq!(calls.load(SeqCst), 2, "cancelled");

    let mut wait = Box::pin(socket.readable());
    park(&mut wait, meddler());
    peer.send(b"x").unwrap();
    rig.turn_until(|| calls.load(SeqCst) == 4);
}
