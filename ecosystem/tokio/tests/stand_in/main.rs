//! The stand-in's own tests. tokio's are run on it by `.ci/tokio-tests/run`.

mod files;
mod helpers;
mod processes;
mod sockets;
mod support;
