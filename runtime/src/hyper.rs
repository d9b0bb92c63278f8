//! Running hyper on this runtime.
