//! Turning names into addresses without blocking a worker.

use std::io;
use std::net::{self, IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6};
use std::panic::Location;

use sealed::{Sealed, Target};

use crate::io::current_sources;
use crate::scheduler::context;
use crate::task::spawn_blocking_on;
use crate::task_cell::Origin;

/// An address, a list of them, or a host name with a port: what `std::net::ToSocketAddrs` accepts.
///
/// Names are looked up on the blocking pool. The trait is sealed.
pub trait ToSocketAddrs: Sealed {}

mod sealed {
    use std::net::SocketAddr;

    pub trait Sealed {
        fn target(&self) -> Target;
    }

    #[derive(Debug)]
    pub enum Target {
        One(SocketAddr),
        Several(Vec<SocketAddr>),
        Name(String, u16),
        NameWithPort(String),
    }
}

macro_rules! addresses {
    ($($ty:ty),*) => {$(
        impl ToSocketAddrs for $ty {}
        impl Sealed for $ty {
            fn target(&self) -> Target {
                Target::One((*self).into())
            }
        }
    )*};
}
addresses!(SocketAddr, SocketAddrV4, SocketAddrV6, (IpAddr, u16), (Ipv4Addr, u16), (Ipv6Addr, u16));

impl<T: ToSocketAddrs + ?Sized> ToSocketAddrs for &T {}
impl<T: Sealed + ?Sized> Sealed for &T {
    fn target(&self) -> Target {
        T::target(self)
    }
}

impl ToSocketAddrs for [SocketAddr] {}
impl Sealed for [SocketAddr] {
    fn target(&self) -> Target {
        Target::Several(self.to_vec())
    }
}

impl ToSocketAddrs for str {}
impl Sealed for str {
    fn target(&self) -> Target {
        self.parse().map_or_else(|_| Target::NameWithPort(self.to_owned()), Target::One)
    }
}

impl ToSocketAddrs for String {}
impl Sealed for String {
    fn target(&self) -> Target {
        self.as_str().target()
    }
}

impl ToSocketAddrs for (&str, u16) {}
impl Sealed for (&str, u16) {
    fn target(&self) -> Target {
        let (host, port) = *self;
        match host.parse() {
            Ok(ip) => Target::One(SocketAddr::new(ip, port)),
            Err(_) => Target::Name(host.to_owned(), port),
        }
    }
}

impl ToSocketAddrs for (String, u16) {}
impl Sealed for (String, u16) {
    fn target(&self) -> Target {
        (self.0.as_str(), self.1).target()
    }
}

/// The addresses that `host` stands for.
///
/// ```
/// # runtime::block_on(async {
/// let mut addresses = runtime::net::lookup_host("localhost:80").await?;
/// assert!(addresses.all(|address| address.ip().is_loopback()));
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
///
/// # Cancel safety
/// A look-up that has started runs to its end on the blocking pool, and its answer is discarded.
///
/// # Panics
/// If a name has to be looked up outside a runtime.
pub async fn lookup_host<T: ToSocketAddrs>(
    host: T,
) -> io::Result<impl Iterator<Item = SocketAddr>> {
    // One address, the usual case, needs no allocation.
    let (one, several) = match host.target() {
        Target::One(address) => (Some(address), Vec::new()),
        Target::Several(addresses) => (None, addresses),
        Target::Name(host, port) => (None, ask_the_system((host, port)).await?),
        Target::NameWithPort(name) => (None, ask_the_system(name).await?),
    };
    Ok(one.into_iter().chain(several))
}

async fn ask_the_system(
    name: impl net::ToSocketAddrs + Send + 'static,
) -> io::Result<Vec<SocketAddr>> {
    drop(current_sources()); // Refuses the explorer.
    let look_up = move || Ok(name.to_socket_addrs()?.collect());
    let origin = Origin::Spawned(Location::caller());
    let job = spawn_blocking_on(&context::with(Clone::clone), look_up, origin)?;
    job.await?
}

/// Tries each of `host`'s addresses in turn. Returns the first success, or the last error.
pub(super) async fn first_that_works<T, F: Future<Output = io::Result<T>>>(
    host: impl ToSocketAddrs,
    mut attempt: impl FnMut(SocketAddr) -> F,
) -> io::Result<T> {
    let mut last_error = None;
    for address in lookup_host(host).await? {
        match attempt(address).await {
            Ok(output) => return Ok(output),
            Err(error) => last_error = Some(error),
        }
    }
    Err(last_error.unwrap_or_else(no_addresses))
}

pub(super) fn no_addresses() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "there is no address to try")
}
