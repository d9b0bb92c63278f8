//! Starts and stops the diagnostics of one runtime.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::detector::Detector;
use super::{Settings, dump, observer, order, poll_hook};
use crate::instance::Service;
use crate::scheduler::shared::Shared;
use crate::sys::Listener;
use crate::task_cell::HookGuard;

/// It outlasts the runtime's threads, since waiting for those can hang too.
pub(crate) struct Diagnostics {
    detector: Option<Detector>,
    _order: Option<order::Registration>,
    _listener: Option<Listener>,
    _listed: dump::Listed,
    _hook: Option<HookGuard>,
}

impl Diagnostics {
    pub(crate) fn start(runtime: &Arc<Shared>, settings: &Settings) -> io::Result<Self> {
        let Settings { enabled, dump_signal, .. } = *settings;
        if enabled {
            observer::follow_channels();
        }
        let listens = enabled || dump_signal.is_some();
        let on_quit = enabled && dump_signal != Some(libc::SIGQUIT);
        let listen = || Listener::start(dump_signal, on_quit, dump::print_all);
        let on_inversion = settings.on_inversion.clone().filter(|_| enabled);
        Ok(Self {
            _hook: listens.then(poll_hook::install),
            _listed: dump::Listed::new(runtime),
            _listener: listens.then(listen).transpose()?,
            _order: on_inversion.map(|report| order::Registration::new(runtime.id, report)),
            detector: enabled.then(|| Detector::start(runtime, settings)).transpose()?,
        })
    }
}

impl Service for Diagnostics {
    fn stop(self: Box<Self>, timeout: Duration) {
        self.detector.inspect(|detector| detector.stop(timeout));
    }
}
