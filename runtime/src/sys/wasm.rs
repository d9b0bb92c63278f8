//! WebAssembly, which has no sockets, signals or children. Its poller stays bare.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use super::poller::{Alarm, Batch, Select, Source};
use super::{Descriptor, DumpSignal};

pub(crate) const HAS_THREADS: bool = cfg!(target_feature = "atomics");

pub(super) type Registry = Infallible;

pub(super) struct Selector(Infallible);

impl Select for Selector {
    type Buffer = ();

    fn open() -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn registry(&self) -> &Registry {
        &self.0
    }

    fn interrupt(&self) {
        match self.0 {}
    }

    fn set_alarm(&self, _: Alarm, _: Option<Duration>) {
        match self.0 {}
    }

    fn poll(&self, _: &mut Batch, _: usize, _: bool) {
        match self.0 {}
    }
}

pub(super) fn deregister(registry: &Registry, _: Descriptor) -> io::Result<()> {
    match *registry {}
}

pub(crate) fn table_index(_: Descriptor) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn around_fork(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) {}

pub(crate) fn inherited(_: Descriptor) -> Option<Box<dyn Source>> {
    None
}

pub(crate) fn write_to_stderr_unlocked(text: &[u8]) -> io::Result<()> {
    io::Write::write_all(&mut io::stderr(), text)
}

pub(crate) fn dump_on_signal(
    signal: Option<DumpSignal>,
    _: bool,
    _: fn(),
) -> io::Result<DumpGuard> {
    signal.map_or(Ok(DumpGuard), |_| Err(io::ErrorKind::Unsupported.into()))
}

pub(crate) struct DumpGuard;

pub(crate) struct SignalRelay;

impl SignalRelay {
    pub(crate) fn start(&self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn deliver_signals() {}
