//! Console events, and the ends of children. Windows reports each on a thread of its own, which
//! can wake the listeners itself.

#![cfg_attr(not(feature = "signal"), allow(dead_code))]

use std::ffi::c_void;
use std::os::windows::io::{AsHandle, AsRawHandle, OwnedHandle};
use std::process::Child;
use std::sync::Mutex;
use std::{io, ptr, thread};

use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::Threading::{
    INFINITE, RegisterWaitForSingleObject, UnregisterWait, WT_EXECUTEONLYONCE,
};

use crate::plumbing::Unpoison;
use crate::sys::Socket;
use crate::sys::signal::{deliver_signals, has_listeners, raise};

pub(crate) mod numbers {
    use windows_sys::Win32::System::Console::*;

    pub(crate) const CTRL_C: i32 = CTRL_C_EVENT as i32;
    pub(crate) const CTRL_BREAK: i32 = CTRL_BREAK_EVENT as i32;
    pub(crate) const CTRL_CLOSE: i32 = CTRL_CLOSE_EVENT as i32;
    pub(crate) const CTRL_LOGOFF: i32 = CTRL_LOGOFF_EVENT as i32;
    pub(crate) const CTRL_SHUTDOWN: i32 = CTRL_SHUTDOWN_EVENT as i32;
}

/// No thread of ours is needed to wake listeners.
pub(crate) struct SignalRelay;

impl SignalRelay {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn start(&self) -> io::Result<()> {
        Ok(())
    }
}

pub(in crate::sys) fn can_handle(signal: i32) -> bool {
    (0..=ExitSignal::NUMBER).contains(&signal)
}

pub(in crate::sys) fn handle(signal: i32) -> io::Result<()> {
    static IS_INSTALLED: Mutex<bool> = Mutex::new(false);
    let mut is_installed = IS_INSTALLED.lock().unpoison();
    if signal != ExitSignal::NUMBER && !*is_installed {
        // SAFETY: the handler is a safe function.
        if unsafe { SetConsoleCtrlHandler(Some(on_event), 1) } == 0 {
            return Err(io::Error::last_os_error());
        }
        *is_installed = true;
    }
    Ok(())
}

/// Returns zero to pass the event on to the next handler. The last one ends the process.
extern "system" fn on_event(event: u32) -> i32 {
    let signal = event as i32;
    if !(0..ExitSignal::NUMBER).contains(&signal) || !has_listeners(signal) {
        return 0;
    }
    raise(signal);
    deliver_signals();
    if signal >= numbers::CTRL_CLOSE {
        // The process is ended as soon as this returns, so the listeners would get no time.
        loop {
            thread::park();
        }
    }
    1
}

/// No source can be polled for the end of a child.
pub(crate) fn exit_source(_: &Child) -> io::Result<Socket> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Has a signal raised when one child ends.
pub(crate) struct ExitSignal {
    /// The wait's handle, as an integer so that this is `Send`.
    wait: usize,
    _process: OwnedHandle,
}

impl ExitSignal {
    /// Above those of the console's events.
    pub(crate) const NUMBER: i32 = numbers::CTRL_SHUTDOWN + 1;

    pub(crate) fn new(child: &Child) -> io::Result<Self> {
        extern "system" fn on_exit(_: *mut c_void, _timed_out: bool) {
            raise(ExitSignal::NUMBER);
            deliver_signals();
        }

        let (process, mut wait) = (child.as_handle().try_clone_to_owned()?, ptr::null_mut());
        let (handle, once) = (process.as_raw_handle(), WT_EXECUTEONLYONCE);
        // SAFETY: the handle stays open until the wait is withdrawn, and the callback takes no data.
        match unsafe {
            RegisterWaitForSingleObject(
                &mut wait,
                handle,
                Some(on_exit),
                ptr::null(),
                INFINITE,
                once,
            )
        } {
            0 => Err(io::Error::last_os_error()),
            _ => Ok(Self { wait: wait.expose_provenance(), _process: process }),
        }
    }
}

impl Drop for ExitSignal {
    fn drop(&mut self) {
        // SAFETY: it is withdrawn once. A callback that is running uses nothing of ours.
        unsafe { UnregisterWait(ptr::with_exposed_provenance_mut(self.wait)) };
    }
}

/// Lets a child run on. Windows has no zombies, so closing its handle is enough.
pub fn abandon(child: Child) {
    drop(child);
}
