//! The conditions of one round.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Setup {
    pub workers: usize,
    /// Multiplies the length of the round.
    pub scale: f64,
    /// Whether Turnstile's diagnostics are on.
    pub diagnostics: bool,
}

impl Setup {
    pub fn scaled(self, count: u64) -> u64 {
        (count as f64 * self.scale).ceil() as u64
    }
}
