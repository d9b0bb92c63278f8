//! What the examples share: flags and printing.
