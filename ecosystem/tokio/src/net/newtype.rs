//! Wrapping one of Turnstile's types.
//!
//! Each method is passed on by name. With `Deref`, a library's trait method of the same name would
//! be found first, and one that means to call ours would call itself for ever.

/// Defines methods that call those of the same name on `self.0`. Their docs link to `$of`.
macro_rules! pass_on {
    ($of:path:) => {};
    ($of:path:
        $(#[$attr:meta])* fn $name:ident $(<$t:ident $(: $bound:path)?>)?
            (&self $(, $arg:ident: $ty:ty)*) -> $output:ty;
        $($rest:tt)*
    ) => {
        #[doc = $crate::net::pass_on!(@doc $of, $name)]
        $(#[$attr])*
        #[inline]
        pub fn $name $(<$t $(: $bound)?>)? (&self $(, $arg: $ty)*) -> $output {
            self.0.$name($($arg),*)
        }
        $crate::net::pass_on!($of: $($rest)*);
    };
    ($of:path:
        async fn $name:ident $(<$t:ident $(: $bound:path)?>)?
            (&self $(, $arg:ident: $ty:ty)*) -> $output:ty;
        $($rest:tt)*
    ) => {
        #[doc = $crate::net::pass_on!(@doc $of, $name)]
        pub async fn $name $(<$t $(: $bound)?>)? (&self $(, $arg: $ty)*) -> $output {
            self.0.$name($($arg),*).await
        }
        $crate::net::pass_on!($of: $($rest)*);
    };
    (@doc $of:path, $name:ident) => {
        concat!("As [`", stringify!($of), "::", stringify!($name), "`].")
    };
}
pub(super) use pass_on;

/// Declares `$ty` around `$inner`, which is a `socket` or a `file`. With a twin `$std` in the standard
/// library it also gets the conversions, and an `unregistered` socket gets the raw ones.
macro_rules! wrapper {
    ($(#[$doc:meta])* unregistered $ty:ident($inner:path)) => {
        wrapper!($(#[$doc])* socket $ty($inner));
        runtime::raw::raw_socket!($ty, |this| this.0, |inner: $inner| Self(inner));
    };
    ($(#[$doc:meta])* $kind:ident $ty:ident($inner:path)) => {
        $(#[$doc])*
        #[repr(transparent)]
        pub struct $ty(pub(in $crate::net) $inner);

        runtime::raw::lend!($kind $ty, |this| this.0);

        impl std::fmt::Debug for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
    ($(#[$doc:meta])* $ty:ident($inner:path), $std:ty) => {
        wrapper!($(#[$doc])* socket $ty($inner));

        impl $ty {
            /// Takes over a socket from the standard library, and makes it non-blocking.
            #[track_caller]
            pub fn from_std(socket: $std) -> std::io::Result<Self> {
                <$inner>::from_std(socket).map(Self)
            }

            /// Takes the socket out of its runtime. It stays non-blocking.
            pub fn into_std(self) -> std::io::Result<$std> {
                self.0.into_std()
            }
        }

        impl TryFrom<$std> for $ty {
            type Error = std::io::Error;

            #[track_caller]
            fn try_from(socket: $std) -> std::io::Result<Self> {
                Self::from_std(socket)
            }
        }
    };
}
pub(super) use wrapper;

/// The methods that run the caller's own system call.
macro_rules! custom_io {
    ($of:path) => {
        $crate::net::pass_on! { $of:
            fn try_io<R>(&self, interest: Interest, f: impl FnOnce() -> Result<R>) -> Result<R>;
            async fn async_io<R>(&self, interest: Interest, f: impl FnMut() -> Result<R>)
                -> Result<R>;
        }
    };
}
pub(super) use custom_io;

/// The options of IP packets, which TCP and UDP sockets share.
macro_rules! ip_options {
    ($of:path) => {
        $crate::net::pass_on! { $of:
            fn tos_v4(&self) -> Result<u32>;
            fn set_tos_v4(&self, tos: u32) -> Result<()>;
            #[cfg(any(
                target_os = "linux", target_os = "android", target_os = "macos",
                target_os = "freebsd", target_os = "netbsd", target_os = "openbsd",
            ))]
            fn tclass_v6(&self) -> Result<u32>;
            #[cfg(any(
                target_os = "linux", target_os = "android", target_os = "macos",
                target_os = "freebsd", target_os = "netbsd", target_os = "openbsd",
            ))]
            fn set_tclass_v6(&self, tclass: u32) -> Result<()>;
            #[cfg(any(target_os = "linux", target_os = "android"))]
            fn device(&self) -> Result<Option<Vec<u8>>>;
            #[cfg(any(target_os = "linux", target_os = "android"))]
            fn bind_device(&self, interface: Option<&[u8]>) -> Result<()>;
        }

        #[doc(hidden)]
        #[deprecated = "it is now `tos_v4`"]
        pub fn tos(&self) -> Result<u32> {
            self.tos_v4()
        }

        #[doc(hidden)]
        #[deprecated = "it is now `set_tos_v4`"]
        pub fn set_tos(&self, tos: u32) -> Result<()> {
            self.set_tos_v4(tos)
        }
    };
}
pub(super) use ip_options;
