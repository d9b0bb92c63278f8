//! Waiting for the events of a Windows console.
//!
//! An event for which nobody is listening has its usual effect, and ends the process.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll};

use super::listener::Listener;
use crate::sys::signal_numbers;

macro_rules! console_event {
    ($(#[$doc:meta])* $function:ident, $type:ident, $number:ident) => {
        $(#[$doc])*
        ///
        /// # Panics
        /// Outside a runtime.
        #[track_caller]
        pub fn $function() -> io::Result<$type> {
            Listener::in_runtime(signal_numbers::$number).map($type)
        }

        #[doc = concat!("A listener from [`", stringify!($function), "`].")]
        #[derive(Debug)]
        #[must_use = "events are heard only while this is kept"]
        pub struct $type(Listener);

        impl $type {
            /// Waits for an event. All that have come since the last call count as one. It never
            /// returns `None`.
            ///
            /// # Cancel safety
            /// If it is cancelled, no event was consumed.
            pub async fn recv(&mut self) -> Option<()> {
                poll_fn(|cx| self.poll_recv(cx)).await
            }

            /// The polling form of [`recv`](Self::recv).
            pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<()>> {
                self.0.poll_recv(cx)
            }
        }
    };
}

console_event! {
    /// Starts listening for Ctrl-C.
    ctrl_c, CtrlC, CTRL_C
}
console_event! {
    /// Starts listening for Ctrl-Break.
    ctrl_break, CtrlBreak, CTRL_BREAK
}
console_event! {
    /// Starts listening for the console's closing. Windows ends the process a few seconds after it.
    ctrl_close, CtrlClose, CTRL_CLOSE
}
console_event! {
    /// Starts listening for a user's logging off, which only services are told of.
    ctrl_logoff, CtrlLogoff, CTRL_LOGOFF
}
console_event! {
    /// Starts listening for the system's shutdown, which only services are told of.
    ctrl_shutdown, CtrlShutdown, CTRL_SHUTDOWN
}
