//! A task: one allocation, governed by one [state word](state).
//!
//! # Safety rules
//!
//! 1. A [`Runnable`] exists exactly while `ACTIVE` is set, and there is only ever one. It has sole
//!    use of `home` and `waker_stores`, and of the stage until `COMPLETE` is set.
//! 2. Once `COMPLETE` is set, the stage belongs to the [`Joiner`]. If that has gone by then, the
//!    `Runnable` drops the output first.
//! 3. The join waker belongs to the `Joiner` while `JOIN_WAKER` is clear. Whoever sets `COMPLETE`
//!    with `JOIN_WAKER` set takes it, and the bit is then never cleared.
//! 4. A task is in a [`Home`]'s list from before `ACTIVE` is first cleared until just before it
//!    completes. So an unfinished task is always either active or listed, and is never freed.
//! 5. Whoever leaves the task complete, inactive, and with no joiner, handle or waker, frees it.
//! 6. The waker count may be off while `ACTIVE` is set, because the thread that polls the task
//!    counts its own clones without atomics. It settles up before it clears `ACTIVE`.

mod error;
mod home;
mod id;
mod inspect;
mod join;
mod notes;
mod origin;
mod poll_hook;
mod priority;
mod raw;
mod runnable;
mod state;
mod waker;
mod waker_stores;

#[cfg(all(test, turnstile_loom))]
mod models;

pub use error::JoinError;
pub(crate) use error::{Cause, panic_log};
pub(crate) use home::{Home, Schedule};
pub use id::Id;
pub(crate) use id::with_fresh_ids;
pub(crate) use inspect::with_current_task;
pub(crate) use join::{Joiner, TaskRef};
pub(crate) use notes::{Notes, Tracing};
pub(crate) use origin::{Origin, with_current_notes};
pub(crate) use poll_hook::{HookGuard, PollHook, Polled, may_block};
pub use priority::Priority;
pub(crate) use raw::{new, new_local};
pub(crate) use runnable::{Ran, Runnable};
pub(crate) use waker::{
    can_be_woken, current_id, current_task, has_woken_itself, is_current_waker, is_polling,
    is_tracing_waker, wake_contained,
};
pub(crate) use waker_stores::{ListedBy, WakerStore};
