//! What a program may say about scheduling.

use std::sync::Arc;

type Callback = Option<Arc<dyn Fn() + Send + Sync>>;

#[derive(Clone)]
pub(crate) struct Tuning {
    /// The most polls between two looks for events.
    pub(crate) event_interval: Option<u32>,
    /// The most polls between two looks at the injector.
    pub(crate) global_queue_interval: Option<u32>,
    pub(crate) events_per_look: usize,
    pub(crate) events_per_busy_look: Option<usize>,
    pub(crate) on_park: Callback,
    pub(crate) on_unpark: Callback,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            event_interval: None,
            global_queue_interval: None,
            events_per_look: 512,
            events_per_busy_look: None,
            on_park: None,
            on_unpark: None,
        }
    }
}

impl Tuning {
    pub(super) fn events_per_busy_look(&self) -> usize {
        self.events_per_busy_look.unwrap_or(self.events_per_look)
    }

    pub(super) fn before_parking(&self) {
        self.on_park.iter().for_each(|callback| callback());
    }

    pub(super) fn after_parking(&self) {
        self.on_unpark.iter().for_each(|callback| callback());
    }
}
