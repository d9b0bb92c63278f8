//! The exported macros. Those that need parsing call on to `turnstile-macros`.

#[doc(hidden)]
mod branches;
#[doc(hidden)]
mod entry;
#[doc(hidden)]
pub mod support;

/// Waits for the first of several futures, runs its handler, and cancels the rest.
///
/// A branch is `pattern = future => handler`, or `pattern = future, if guard => handler`. It is
/// disabled if its guard is false, or once its future gives something that does not match. If all
/// are disabled, a last branch `else => handler` runs. Guards are evaluated first, then every
/// future expression, though a disabled one is never polled.
///
/// ```
/// use runtime::time::{Duration, sleep};
///
/// # runtime::block_on(async {
/// let (jobs, mut inbox) = runtime::sync::mpsc::channel(1);
/// jobs.send(7).await.unwrap();
/// let job = runtime::select! {
///     Some(job) = inbox.recv() => Some(job),
///     () = sleep(Duration::from_secs(60)) => None,
/// };
/// assert_eq!(job, Some(7));
/// # });
/// ```
///
/// # Fairness
///
/// Each poll starts at a random branch. Put `biased;` first to poll from top to bottom. It
/// yields if the task's [budget](crate::task::coop) is spent, but charges nothing itself.
///
/// # Cancel safety
///
/// The futures are dropped before the handler runs. A branch on `&mut future` drops only the
/// reference, so that future keeps its place in any queue, and may be handed a lock while nobody
/// polls it.
///
/// # Panics
///
/// If every branch is disabled and there is no `else`.
#[macro_export]
macro_rules! select {
    (biased; $($branches:tt)*) => { $crate::macro_support::select!($crate biased { $($branches)* }) };
    ($($branches:tt)*) => { $crate::macro_support::select!($crate { $($branches)* }) };
}

/// Waits for all the futures, concurrently within this task, and gives a tuple of their outputs.
///
/// They take turns at being polled first, unless the list starts with `biased;`.
///
/// ```
/// # runtime::block_on(async {
/// assert_eq!(runtime::join!(async { 1 }, async { "two" }), (1, "two"));
/// # });
/// ```
#[macro_export]
macro_rules! join {
    (biased; $($future:expr),* $(,)?) => { $crate::macro_support::join!($crate biased { $(($future))* }) };
    ($($future:expr),* $(,)?) => { $crate::macro_support::join!($crate { $(($future))* }) };
}

/// As [`join!`] for futures of `Result`s, but the first error cancels the rest and is returned.
///
/// ```
/// # runtime::block_on(async {
/// let never = std::future::pending::<Result<u8, _>>();
/// assert_eq!(runtime::try_join!(never, async { Err::<u8, _>("no") }), Err("no"));
/// # });
/// ```
#[macro_export]
macro_rules! try_join {
    (biased; $($future:expr),* $(,)?) => { $crate::macro_support::try_join!($crate biased { $(($future))* }) };
    ($($future:expr),* $(,)?) => { $crate::macro_support::try_join!($crate { $(($future))* }) };
}

/// Pins variables to the stack, under the same names.
///
/// ```
/// # runtime::block_on(async {
/// let first = async { 1 };
/// runtime::pin!(first);
/// runtime::pin! { let second = async { 2 }; }
/// assert_eq!((&mut first).await + (&mut second).await, 3);
/// # });
/// ```
#[macro_export]
macro_rules! pin {
    ($($name:ident),* $(,)?) => {
        $(
            #[allow(unused_mut)]
            let mut $name = ::core::pin::pin!($name);
        )*
    };
    ($(let $name:ident = $value:expr;)*) => {
        $(
            let $name = $value;
            $crate::pin!($name);
        )*
    };
}

/// Declares [`LocalKey`](crate::task::LocalKey)s, whose values follow a future from thread to thread.
///
/// ```
/// runtime::task_local! {
///     static REQUEST: u32;
/// }
///
/// # runtime::block_on(async {
/// assert_eq!(REQUEST.scope(7, async { REQUEST.get() }).await, 7);
/// # });
/// ```
#[macro_export]
macro_rules! task_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty);* $(;)?) => {
        $(
            $(#[$attribute])*
            $visibility static $name: $crate::task::LocalKey<$type> = {
                ::std::thread_local! {
                    static __SLOT: ::std::cell::RefCell<::std::option::Option<$type>> =
                        const { ::std::cell::RefCell::new(::std::option::Option::None) };
                }
                $crate::task::LocalKey { slot: __SLOT }
            };
        )*
    };
}
