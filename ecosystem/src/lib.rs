//! Other people's libraries, running on Turnstile with no tokio runtime. The tests are the content.

/// Compiles and runs the porting guide's examples.
#[cfg(doctest)]
#[doc = include_str!("../../docs/porting.md")]
struct PortingGuide;
