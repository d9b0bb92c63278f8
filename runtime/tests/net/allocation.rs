//! Reading, writing and waiting allocate nothing.

#![expect(unsafe_code, reason = "an allocator is unsafe to implement")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use runtime::io::{AsyncReadExt, AsyncWriteExt, copy};
use runtime::net::{TcpStream, UdpSocket};

use crate::rig::{ANY_PORT, guarded, std_tcp_pair};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Counts this thread's allocations, which on a current-thread runtime include the driver's.
async fn allocations_once_warm(mut round: impl AsyncFnMut()) -> usize {
    guarded(async {
        for _ in 0..10 {
            round().await;
        }
        let before = ALLOCATIONS.get();
        assert!(before > 0, "the allocator counts");
        for _ in 0..200 {
            round().await;
        }
        ALLOCATIONS.get() - before
    })
    .await
}

#[runtime::test]
async fn a_tcp_echo_allocates_nothing() {
    let (client, server) = std_tcp_pair();
    let mut client = TcpStream::from_std(client).unwrap();
    let (reader, writer) = TcpStream::from_std(server).unwrap().into_split();
    runtime::spawn(copy(reader, writer));
    let round = async || {
        client.write_all(b"ping").await.unwrap();
        client.read_exact(&mut [0; 4]).await.unwrap();
    };
    assert_eq!(allocations_once_warm(round).await, 0);
}

#[runtime::test]
async fn two_waiters_on_a_udp_socket_allocate_nothing() {
    let socket = UdpSocket::bind(ANY_PORT).await.unwrap();
    let address = socket.local_addr().unwrap();
    let receive = async || socket.recv(&mut [0]).await.unwrap();
    let send = async || socket.send_to(b"x", address).await.unwrap();
    let round = async || {
        let _ = runtime::join!(biased; receive(), receive(), send(), send());
    };
    assert_eq!(allocations_once_warm(round).await, 0);
}
