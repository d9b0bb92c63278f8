//! Other people's libraries, running on Turnstile with no tokio runtime. The tests are the content.

/// Compiles and runs the code in the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../README.md")]
    struct Readme;
    #[doc = include_str!("../../docs/deadlocks.md")]
    struct Deadlocks;
    #[doc = include_str!("../../docs/explorer.md")]
    struct Explorer;
    #[doc = include_str!("../../docs/primitives.md")]
    struct Primitives;
    #[doc = include_str!("../../docs/priorities.md")]
    struct Priorities;
}
