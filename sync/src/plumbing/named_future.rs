//! Gives a private future a public name.

/// Declares `Name[generics][arguments](Inner) -> Output = convert;`: a future that polls `Inner`
/// and passes its output through `convert`.
macro_rules! named_future {
    (
        $(#[$doc:meta])*
        $name:ident[$($generics:tt)*][$($arguments:tt)*]($inner:ty) -> $output:ty = $convert:expr;
    ) => {
        pin_project_lite::pin_project! {
            $(#[$doc])*
            #[must_use = "futures do nothing unless they are awaited"]
            pub struct $name<$($generics)*> {
                #[pin]
                inner: $inner,
            }
        }

        impl<$($generics)*> Future for $name<$($arguments)*> {
            type Output = $output;

            #[inline(always)]
            fn poll(
                self: std::pin::Pin<&mut Self>,
                cx: &mut std::task::Context<'_>,
            ) -> std::task::Poll<$output> {
                self.project().inner.poll(cx).map($convert)
            }
        }

        impl<$($generics)*> futures_core::FusedFuture for $name<$($arguments)*> {
            fn is_terminated(&self) -> bool {
                futures_core::FusedFuture::is_terminated(&self.inner)
            }
        }

        $crate::plumbing::named_future::opaque_debug!($name[$($generics)*][$($arguments)*]);
    };
}

/// Implements `Debug` as just the type's name.
macro_rules! opaque_debug {
    ($name:ident[$($generics:tt)*][$($arguments:tt)*]) => {
        impl<$($generics)*> std::fmt::Debug for $name<$($arguments)*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub(crate) use {named_future, opaque_debug};
