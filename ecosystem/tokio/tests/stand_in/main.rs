//! The stand-in's own tests. tokio's are run on it by `.ci/tokio-tests/run`.

mod children;
#[cfg(windows)]
mod console;
mod files;
mod helpers;
#[cfg(target_os = "linux")]
mod processes;
#[cfg(target_os = "linux")]
mod sockets;
mod support;
