//! Asynchronous I/O traits and readiness.
