#![doc = include_str!("../README.md")]

mod entry;
mod function;
mod join;
mod options;
mod select;
mod tokens;
mod tree;

use proc_macro::TokenStream;
use quote::quote;

use crate::options::Kind;

/// Runs an `async fn` on a new runtime, which is multi-thread by default.
///
/// ```
/// #[runtime::main(worker_threads = 2)]
/// async fn main() {
///     assert_eq!(runtime::spawn(async { 7 }).await.unwrap(), 7);
/// }
/// ```
///
/// | Option | Meaning |
/// |---|---|
/// | `flavor = "multi_thread"`, `"current_thread"` or `"local"` | the scheduler; `local` is current-thread, and allows `spawn_local` |
/// | `worker_threads = 4` | the number of workers, for `multi_thread` |
/// | `start_paused = true` | starts on the virtual clock, for `current_thread` and `local` |
/// | `name = "api"` | the runtime's name |
/// | `crate = "name"` | the path of the `runtime` crate, if it was renamed |
#[proc_macro_attribute]
pub fn main(options: TokenStream, item: TokenStream) -> TokenStream {
    entry::expand(Kind::Main, quote!(::runtime), options.into(), item.into()).into()
}

/// Runs an `async fn` as a test on a new runtime, which is current-thread by default. A deadlock
/// fails the test with its report.
///
/// ```no_run
/// #[runtime::test(start_paused = true)]
/// async fn an_hour_passes_at_once() {
///     runtime::time::sleep(std::time::Duration::from_secs(3600)).await;
/// }
/// ```
///
/// It takes the options of [`macro@main`], and one more. `schedules = 1000` runs the test under the
/// explorer, that many times with its tasks in different orders. `TURNSTILE_SCHEDULES=1000` in the
/// environment does so for every test that the explorer can control, and `TURNSTILE_SEED=n` replays
/// just one schedule.
#[proc_macro_attribute]
pub fn test(options: TokenStream, item: TokenStream) -> TokenStream {
    entry::expand(Kind::Test, quote!(::runtime), options.into(), item.into()).into()
}

// The stand-in's attributes. Their path is relative, so that `use library::tokio` is enough.

#[doc(hidden)]
#[proc_macro_attribute]
pub fn tokio_main(options: TokenStream, item: TokenStream) -> TokenStream {
    entry::expand(Kind::Main, quote!(tokio), options.into(), item.into()).into()
}

#[doc(hidden)]
#[proc_macro_attribute]
pub fn tokio_test(options: TokenStream, item: TokenStream) -> TokenStream {
    entry::expand(Kind::Test, quote!(tokio), options.into(), item.into()).into()
}

// The runtime wraps these three in macros that pass its own path, `$crate`, as the first token.

#[doc(hidden)]
#[proc_macro]
pub fn select(input: TokenStream) -> TokenStream {
    select::expand(input.into()).unwrap_or_else(tokens::Error::into_tokens).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn join(input: TokenStream) -> TokenStream {
    join::expand(join::Kind::All, input.into()).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn try_join(input: TokenStream) -> TokenStream {
    join::expand(join::Kind::UntilError, input.into()).into()
}
