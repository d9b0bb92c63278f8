//! Named pipes.

#![expect(unsafe_code, reason = "it passes on unsafe methods")]

use std::ffi::{OsStr, c_void};
use std::io::Result;
use std::os::windows::io::RawHandle;
use std::task::{Context, Poll};

use runtime::net::windows::named_pipe as inner;
pub use runtime::net::windows::named_pipe::{PipeEnd, PipeInfo, PipeMode};

use crate::io::{Interest, Ready};
use crate::net::newtype::{custom_io, wrapper};
use crate::net::pass_on;
use crate::net::stream::{reading_side, writing_side};

/// One end of a pipe, and the options that make it.
macro_rules! pipe_end {
    (
        $(#[$doc:meta])* $ty:ident($of:path), $options:ident, $open:ident, $open_raw:ident;
        $($setter:ident($value:ty),)*
    ) => {
        wrapper!($(#[$doc])* file $ty($of));
        reading_side!($ty, $of);
        writing_side!($ty, $of);

        impl $ty {
            /// Takes over this end of a pipe.
            ///
            /// # Safety
            /// Nothing else owns the handle, which is open for overlapped I/O.
            pub unsafe fn from_raw_handle(handle: RawHandle) -> Result<Self> {
                // SAFETY: the caller's promise is the same.
                unsafe { <$of>::from_raw_handle(handle) }.map(Self)
            }

            custom_io!($of);
            pass_on! { $of:
                fn info(&self) -> Result<PipeInfo>;
                async fn ready(&self, interest: Interest) -> Result<Ready>;
                fn poll_read_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
                fn poll_write_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
            }
        }

        #[doc = concat!("How to make a [`", stringify!($ty), "`].")]
        #[derive(Clone, Debug, Default)]
        pub struct $options(inner::$options);

        impl $options {
            /// The defaults.
            pub fn new() -> Self {
                Self::default()
            }

            $(
                #[doc = pass_on!(@doc inner::$options, $setter)]
                #[track_caller]
                pub fn $setter(&mut self, value: $value) -> &mut Self {
                    self.0.$setter(value);
                    self
                }
            )*

            #[doc = pass_on!(@doc inner::$options, $open)]
            pub fn $open(&self, addr: impl AsRef<OsStr>) -> Result<$ty> {
                self.0.$open(addr).map($ty)
            }

            #[doc = pass_on!(@doc inner::$options, $open_raw)]
            ///
            /// # Safety
            /// `attrs` is null, or points to a valid `SECURITY_ATTRIBUTES`.
            pub unsafe fn $open_raw(
                &self,
                addr: impl AsRef<OsStr>,
                attrs: *mut c_void,
            ) -> Result<$ty> {
                // SAFETY: the caller's promise is the same.
                unsafe { self.0.$open_raw(addr, attrs) }.map($ty)
            }
        }
    };
}

pipe_end! {
    /// The server's end of a named pipe.
    NamedPipeServer(inner::NamedPipeServer), ServerOptions, create, create_with_security_attributes_raw;
    pipe_mode(PipeMode),
    access_inbound(bool),
    access_outbound(bool),
    first_pipe_instance(bool),
    write_dac(bool),
    write_owner(bool),
    access_system_security(bool),
    reject_remote_clients(bool),
    max_instances(usize),
    out_buffer_size(u32),
    in_buffer_size(u32),
}

pipe_end! {
    /// The client's end of a named pipe.
    NamedPipeClient(inner::NamedPipeClient), ClientOptions, open, open_with_security_attributes_raw;
    read(bool),
    write(bool),
    security_qos_flags(u32),
    pipe_mode(PipeMode),
}

impl NamedPipeServer {
    pass_on! { inner::NamedPipeServer:
        async fn connect(&self) -> Result<()>;
        fn disconnect(&self) -> Result<()>;
    }
}
