//! loom models of the ring, and of parking against waking.
