//! loom models of the task cell.
