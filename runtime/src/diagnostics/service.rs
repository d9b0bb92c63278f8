//! Starts and stops the diagnostics of one runtime.

use std::io;
use std::sync::{Arc, Once};
use std::time::Duration;

use super::detector::Detector;
use super::{Settings, dump, observer, order, poll_hook};
use crate::instance::Service;
use crate::scheduler::shared::Shared;
use crate::sys::{self, DumpGuard, DumpSignal};
use crate::task_cell::HookGuard;

/// It outlasts the runtime's threads, since waiting for those can hang too.
pub(crate) struct Diagnostics {
    detector: Option<Detector>,
    _order: Option<order::Registration>,
    _dump: Option<DumpGuard>,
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
        let on_quit = enabled && dump_signal != Some(DumpSignal::Quit);
        let dump = match listens.then(|| sys::dump_on_signal(dump_signal, on_quit, dump::print_all))
        {
            Some(Err(error)) if error.kind() == io::ErrorKind::Unsupported => {
                static WARNED: Once = Once::new();
                WARNED.call_once(|| eprintln!("warning: TURNSTILE_DUMP_SIGNAL is ignored, as this target has no such signal"));
                None
            }
            outcome => outcome.transpose()?,
        };
        let on_inversion = settings.on_inversion.clone().filter(|_| enabled);
        Ok(Self {
            _hook: listens.then(poll_hook::install),
            _listed: dump::Listed::new(runtime),
            _dump: dump,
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
