//! How to create and open a named pipe.

use std::ffi::{OsStr, c_void};
use std::{io, ptr};

use super::{NamedPipeClient, NamedPipeServer, PipeMode, register};
use crate::sys::named_pipe::{ClientSettings, NamedPipe, ServerSettings};

/// How to create an instance of a named pipe.
#[derive(Clone, Debug)]
pub struct ServerOptions(ServerSettings);

impl ServerOptions {
    /// For a stream of bytes in both directions, to local clients, with buffers of 64 KiB.
    pub fn new() -> Self {
        Self(ServerSettings {
            inbound: true,
            outbound: true,
            first_instance: false,
            write_dac: false,
            write_owner: false,
            system_security: false,
            messages: false,
            reject_remote: true,
            max_instances: None,
            out_buffer: 64 << 10,
            in_buffer: 64 << 10,
        })
    }

    /// Whether it carries bytes or messages.
    pub fn pipe_mode(&mut self, pipe_mode: PipeMode) -> &mut Self {
        self.0.messages = pipe_mode == PipeMode::Message;
        self
    }

    /// Whether clients may write to it.
    pub fn access_inbound(&mut self, allowed: bool) -> &mut Self {
        self.0.inbound = allowed;
        self
    }

    /// Whether clients may read from it.
    pub fn access_outbound(&mut self, allowed: bool) -> &mut Self {
        self.0.outbound = allowed;
        self
    }

    /// Makes creating fail with `PermissionDenied` if the pipe has an instance already.
    pub fn first_pipe_instance(&mut self, first: bool) -> &mut Self {
        self.0.first_instance = first;
        self
    }

    /// Asks for the right to change who may use it (`WRITE_DAC`).
    pub fn write_dac(&mut self, requested: bool) -> &mut Self {
        self.0.write_dac = requested;
        self
    }

    /// Asks for the right to change its owner (`WRITE_OWNER`).
    pub fn write_owner(&mut self, requested: bool) -> &mut Self {
        self.0.write_owner = requested;
        self
    }

    /// Asks for the right to change how it is audited (`ACCESS_SYSTEM_SECURITY`).
    pub fn access_system_security(&mut self, requested: bool) -> &mut Self {
        self.0.system_security = requested;
        self
    }

    /// Whether clients on other machines are refused.
    pub fn reject_remote_clients(&mut self, reject: bool) -> &mut Self {
        self.0.reject_remote = reject;
        self
    }

    /// The most instances that the pipe may have. By default there is no limit.
    ///
    /// # Panics
    /// If that is above 254.
    #[track_caller]
    pub fn max_instances(&mut self, instances: usize) -> &mut Self {
        assert!(instances < 255, "a limit on a pipe's instances must be at most 254");
        self.0.max_instances = Some(instances as u8);
        self
    }

    /// The size of the outgoing buffer, in bytes.
    pub fn out_buffer_size(&mut self, buffer: u32) -> &mut Self {
        self.0.out_buffer = buffer;
        self
    }

    /// The size of the incoming buffer, in bytes.
    pub fn in_buffer_size(&mut self, buffer: u32) -> &mut Self {
        self.0.in_buffer = buffer;
        self
    }

    /// Creates an instance of the pipe `addr`. It fails outside a runtime.
    pub fn create(&self, addr: impl AsRef<OsStr>) -> io::Result<NamedPipeServer> {
        // SAFETY: the pointer may be null.
        unsafe { self.create_with_security_attributes_raw(addr, ptr::null_mut()) }
    }

    /// As [`create`](Self::create), with security attributes.
    ///
    /// # Safety
    /// `attrs` is null, or points to a valid `SECURITY_ATTRIBUTES`.
    pub unsafe fn create_with_security_attributes_raw(
        &self,
        addr: impl AsRef<OsStr>,
        attrs: *mut c_void,
    ) -> io::Result<NamedPipeServer> {
        // SAFETY: the caller's promise.
        let io = register(|| unsafe { NamedPipe::create(addr.as_ref(), &self.0, attrs) })?;
        Ok(NamedPipeServer { io })
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}

/// How to open a named pipe.
#[derive(Clone, Debug)]
pub struct ClientOptions(ClientSettings);

impl ClientOptions {
    /// For reading and writing bytes.
    pub fn new() -> Self {
        Self(ClientSettings { read: true, write: true, qos_flags: None, messages: false })
    }

    /// Whether it may read.
    pub fn read(&mut self, allowed: bool) -> &mut Self {
        self.0.read = allowed;
        self
    }

    /// Whether it may write.
    pub fn write(&mut self, allowed: bool) -> &mut Self {
        self.0.write = allowed;
        self
    }

    /// How far the server may act as this client. The default is `SECURITY_IDENTIFICATION`.
    pub fn security_qos_flags(&mut self, flags: u32) -> &mut Self {
        self.0.qos_flags = Some(flags);
        self
    }

    /// Whether it reads bytes or messages.
    pub fn pipe_mode(&mut self, pipe_mode: PipeMode) -> &mut Self {
        self.0.messages = pipe_mode == PipeMode::Message;
        self
    }

    /// Opens the pipe `addr`. It fails with `NotFound` if that has no instance, with `ERROR_PIPE_BUSY`
    /// if each has a client, and outside a runtime.
    pub fn open(&self, addr: impl AsRef<OsStr>) -> io::Result<NamedPipeClient> {
        // SAFETY: the pointer may be null.
        unsafe { self.open_with_security_attributes_raw(addr, ptr::null_mut()) }
    }

    /// As [`open`](Self::open), with security attributes.
    ///
    /// # Safety
    /// `attrs` is null, or points to a valid `SECURITY_ATTRIBUTES`.
    pub unsafe fn open_with_security_attributes_raw(
        &self,
        addr: impl AsRef<OsStr>,
        attrs: *mut c_void,
    ) -> io::Result<NamedPipeClient> {
        // SAFETY: the caller's promise.
        let io = register(|| unsafe { NamedPipe::open(addr.as_ref(), &self.0, attrs) })?;
        Ok(NamedPipeClient { io })
    }
}

impl Default for ClientOptions {
    fn default() -> Self {
        Self::new()
    }
}
