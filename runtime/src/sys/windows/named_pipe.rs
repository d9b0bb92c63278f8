//! Named pipes. mio keeps an overlapped read and write going, and reports their ends as readiness.

use std::ffi::{OsStr, c_void};
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::{
    AsHandle, AsRawHandle, BorrowedHandle, FromRawHandle, IntoRawHandle, OwnedHandle,
};
use std::ptr;

use windows_sys::Win32::Foundation::{GENERIC_READ, GENERIC_WRITE, HANDLE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::Pipes::*;

use super::{Registry, read_zeroed};
use crate::sys::numbers::Number;
use crate::sys::poller::{Filter, Source, Token};
use crate::sys::{Descriptor, Stream};

/// The most that one read zeroes of an uninitialised buffer.
const MAX_READ: usize = 64 << 10;

/// Either end of a named pipe.
#[derive(Debug)]
pub struct NamedPipe {
    mio: mio::windows::NamedPipe,
    number: Number,
}

// No code of the caller's runs while mio's state is half changed.
impl std::panic::UnwindSafe for NamedPipe {}
impl std::panic::RefUnwindSafe for NamedPipe {}

#[derive(Clone, Debug)]
pub(crate) struct ServerSettings {
    pub(crate) inbound: bool,
    pub(crate) outbound: bool,
    pub(crate) first_instance: bool,
    pub(crate) write_dac: bool,
    pub(crate) write_owner: bool,
    pub(crate) system_security: bool,
    pub(crate) messages: bool,
    pub(crate) reject_remote: bool,
    pub(crate) max_instances: Option<u8>,
    pub(crate) out_buffer: u32,
    pub(crate) in_buffer: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct ClientSettings {
    pub(crate) read: bool,
    pub(crate) write: bool,
    pub(crate) qos_flags: Option<u32>,
    pub(crate) messages: bool,
}

#[derive(Default)]
pub(crate) struct Info {
    pub(crate) messages: bool,
    pub(crate) is_server: bool,
    pub(crate) max_instances: u32,
    pub(crate) out_buffer: u32,
    pub(crate) in_buffer: u32,
}

fn flags<const N: usize>(choices: [(bool, u32); N]) -> u32 {
    choices.into_iter().filter(|choice| choice.0).fold(0, |all, choice| all | choice.1)
}

fn wide(name: &OsStr) -> io::Result<Vec<u16>> {
    if name.as_encoded_bytes().contains(&0) {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "a pipe's name has a zero inside"));
    }
    Ok(name.encode_wide().chain([0]).collect())
}

/// # Safety
/// `handle` has just been returned by a call that opens one.
unsafe fn opened(handle: HANDLE) -> io::Result<OwnedHandle> {
    if handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: it is new, so nothing else owns it.
    Ok(unsafe { OwnedHandle::from_raw_handle(handle) })
}

fn check(status: i32) -> io::Result<()> {
    if status == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

impl NamedPipe {
    /// # Safety
    /// The handle is a pipe's, opened for overlapped I/O, and tied to no completion port.
    pub(crate) unsafe fn from_handle(handle: OwnedHandle) -> Self {
        // SAFETY: the caller's promise, and the handle is given away.
        let mio = unsafe { mio::windows::NamedPipe::from_raw_handle(handle.into_raw_handle()) };
        Self { mio, number: Number::new() }
    }

    /// # Safety
    /// `security` is null, or points to a valid `SECURITY_ATTRIBUTES`.
    pub(crate) unsafe fn create(
        name: &OsStr,
        settings: &ServerSettings,
        security: *mut c_void,
    ) -> io::Result<Self> {
        const ACCESS_SYSTEM_SECURITY: u32 = 1 << 24;
        let open_mode = flags([
            (true, FILE_FLAG_OVERLAPPED),
            (settings.inbound, PIPE_ACCESS_INBOUND),
            (settings.outbound, PIPE_ACCESS_OUTBOUND),
            (settings.first_instance, FILE_FLAG_FIRST_PIPE_INSTANCE),
            (settings.write_dac, WRITE_DAC),
            (settings.write_owner, WRITE_OWNER),
            (settings.system_security, ACCESS_SYSTEM_SECURITY),
        ]);
        let pipe_mode = flags([
            (settings.messages, PIPE_TYPE_MESSAGE | PIPE_READMODE_MESSAGE),
            (settings.reject_remote, PIPE_REJECT_REMOTE_CLIENTS),
        ]);
        let (name, default_timeout) = (wide(name)?, 0);
        // SAFETY: the name ends in a zero, the pipe is overlapped, and the caller's promise.
        unsafe {
            let handle = opened(CreateNamedPipeW(
                name.as_ptr(),
                open_mode,
                pipe_mode,
                settings.max_instances.map_or(PIPE_UNLIMITED_INSTANCES, u32::from),
                settings.out_buffer,
                settings.in_buffer,
                default_timeout,
                security.cast(),
            ))?;
            Ok(Self::from_handle(handle))
        }
    }

    /// # Safety
    /// As for [`Self::create`].
    pub(crate) unsafe fn open(
        name: &OsStr,
        settings: &ClientSettings,
        security: *mut c_void,
    ) -> io::Result<Self> {
        let access = flags([(settings.read, GENERIC_READ), (settings.write, GENERIC_WRITE)]);
        // By default the server may learn who the client is, but not act as it.
        let qos = settings.qos_flags.unwrap_or(SECURITY_IDENTIFICATION) | SECURITY_SQOS_PRESENT;
        let (name, unshared) = (wide(name)?, 0);
        // SAFETY: the name ends in a zero, the pipe is overlapped, and the caller's promise. Of the
        // three settings of the second call, any may be null.
        unsafe {
            let handle = opened(CreateFileW(
                name.as_ptr(),
                access,
                unshared,
                security.cast(),
                OPEN_EXISTING,
                qos | FILE_FLAG_OVERLAPPED,
                ptr::null_mut(),
            ))?;
            if settings.messages {
                let (pipe, mode) = (handle.as_raw_handle(), PIPE_READMODE_MESSAGE);
                check(SetNamedPipeHandleState(pipe, &mode, ptr::null(), ptr::null()))?;
            }
            Ok(Self::from_handle(handle))
        }
    }

    /// Reports `WouldBlock` until a client has come, and is then writable.
    pub(crate) fn connect(&self) -> io::Result<()> {
        self.mio.connect()
    }

    pub(crate) fn disconnect(&self) -> io::Result<()> {
        self.mio.disconnect()
    }

    pub(crate) fn info(&self) -> io::Result<Info> {
        let (mut info, mut flags) = (Info::default(), 0);
        let Info { out_buffer, in_buffer, max_instances, .. } = &mut info;
        let pipe = self.mio.as_raw_handle();
        // SAFETY: it writes one integer through each pointer.
        check(unsafe { GetNamedPipeInfo(pipe, &mut flags, out_buffer, in_buffer, max_instances) })?;
        let is_set = |flag| flags & flag != 0;
        Ok(Info { messages: is_set(PIPE_TYPE_MESSAGE), is_server: is_set(PIPE_SERVER_END), ..info })
    }
}

impl AsHandle for NamedPipe {
    fn as_handle(&self) -> BorrowedHandle<'_> {
        // SAFETY: the pipe is borrowed, and keeps it open.
        unsafe { BorrowedHandle::borrow_raw(self.mio.as_raw_handle()) }
    }
}

impl Source for NamedPipe {
    fn descriptor(&self) -> Descriptor {
        self.number.0
    }

    fn register(&mut self, registry: &Registry, token: Token, filter: Filter) -> io::Result<()> {
        registry.register(&mut self.mio, mio::Token(token), filter.to_mio())
    }
}

impl Stream for NamedPipe {
    fn read(&self, buf: &mut [u8]) -> io::Result<usize> {
        (&self.mio).read(buf)
    }

    fn read_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        let len = buf.len().min(MAX_READ);
        read_zeroed(&self.mio, &mut buf[..len])
    }

    fn read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        (&self.mio).read_vectored(bufs)
    }

    fn write(&self, buf: &[u8]) -> io::Result<usize> {
        (&self.mio).write(buf)
    }

    fn write_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        (&self.mio).write_vectored(bufs)
    }
}
