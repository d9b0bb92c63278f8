//! Waiting for room at a datagram socket that the sender is not connected to.
//!
//! The sender cannot wait for that itself, since Linux reports it as writable after each failed send.
//! It waits on a *probe*: a socket that is connected to the receiver, and is writable when that has room.

use std::io;
use std::sync::{Arc, Mutex};

use crate::io::Interest;
use crate::net::registered::Registered;
use crate::plumbing::Unpoison;
use crate::sys::poller::Source;
use crate::sys::{self, Address, Socket};

type Probe = Arc<Registered<Socket>>;

/// One socket's probes: one for each receiver that is full, which all its senders share.
#[derive(Default)]
pub(super) struct Probes(Mutex<Vec<(Address, Probe)>>);

pub(super) enum Sent {
    Bytes(usize),
    ReceiverIsFull(Probe),
}

impl Probes {
    /// Sends one datagram. `WouldBlock` means that it is the sender itself that has to be waited for.
    pub(super) fn send_to(
        &self,
        sender: &Registered<Socket>,
        buf: &[u8],
        target: &Address,
    ) -> io::Result<Sent> {
        let sent = sender.source.send_to(buf, target);
        let mut probes = self.0.lock().unpoison();
        // One that is writable has woken its waiters, and so holds no waker.
        probes.retain(|(_, probe)| !probe.was_reported(Interest::WRITABLE));
        let error = match sent {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => error,
            sent => return sent.map(Sent::Bytes),
        };
        if let Some((_, probe)) = probes.iter().find(|(receiver, _)| receiver == target) {
            return Ok(Sent::ReceiverIsFull(probe.clone()));
        }
        let probe = open_if_full(sender, target).ok_or(error)?;
        probes.push((target.clone(), probe.clone()));
        Ok(Sent::ReceiverIsFull(probe))
    }
}

fn open_if_full(sender: &Registered<Socket>, target: &Address) -> Option<Probe> {
    let probe = Socket::unix_datagram().ok()?;
    probe.connect(target).ok()?;
    let is_full = !sys::is_ready_now(probe.descriptor(), true);
    is_full.then(|| sender.register_beside(probe).ok().map(Arc::new))?
}
