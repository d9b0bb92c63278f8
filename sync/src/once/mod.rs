//! The cells that are written once.

mod once_cell;
mod set_once;
#[expect(unsafe_code, reason = "the value is read with no guard once it is there")]
mod slot;

pub use once_cell::{OnceCell, SetError};
pub use set_once::{SetOnce, SetOnceError};
