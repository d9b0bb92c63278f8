//! Names and addresses.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4};
use std::sync::mpsc;

use futures_lite::future::{block_on, poll_once};
use runtime::Builder;
use runtime::net::{TcpListener, ToSocketAddrs, lookup_host};

use crate::rig::guarded;

#[test]
fn literal_addresses_need_no_runtime() {
    fn only(host: impl ToSocketAddrs) -> SocketAddr {
        let addresses: Vec<_> = block_on(lookup_host(host)).unwrap().collect();
        assert_eq!(addresses.len(), 1);
        addresses[0]
    }
    let ip = Ipv4Addr::LOCALHOST;
    let v4 = [
        only("127.0.0.1:80"),
        only(String::from("127.0.0.1:80")),
        only(("127.0.0.1", 80)),
        only((String::from("127.0.0.1"), 80)),
        only((ip, 80)),
        only((IpAddr::V4(ip), 80)),
        only(SocketAddrV4::new(ip, 80)),
    ];
    assert_eq!(v4, [SocketAddr::from((ip, 80)); 7]);
    let v6 = [only("[::1]:80"), only(("::1", 80)), only((Ipv6Addr::LOCALHOST, 80))];
    assert_eq!(v6, [SocketAddr::from((Ipv6Addr::LOCALHOST, 80)); 3]);
}

#[test]
fn a_name_is_looked_up_on_the_blocking_pool() {
    let runtime = Builder::new_current_thread().max_blocking_threads(1).build().unwrap();
    let (release, held) = mpsc::channel::<()>();
    runtime.spawn_blocking(move || held.recv());
    runtime.block_on(async {
        let mut lookup = std::pin::pin!(lookup_host(("localhost", 80)));
        assert!(poll_once(&mut lookup).await.is_none());
        drop(release);
        let address = guarded(lookup).await.unwrap().next().unwrap();
        assert!(address.ip().is_loopback() && address.port() == 80);
    });
}

#[runtime::test]
async fn a_bad_port_or_an_empty_list_is_invalid_input() {
    for host in ["localhost", "localhost:65536", ""] {
        let error = guarded(TcpListener::bind(host)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{host:?}");
    }
    let none: &[SocketAddr] = &[];
    assert_eq!(TcpListener::bind(none).await.unwrap_err().kind(), ErrorKind::InvalidInput);
}
