//! The [`Builder`]'s methods that are about scheduling.

use std::sync::Arc;

use super::Builder;

impl Builder {
    /// Calls `f` on a worker that is about to sleep. It may spawn or wake tasks, and the worker then
    /// stays awake. On a current-thread runtime, a panic in it comes out of `block_on`.
    pub fn on_thread_park<F: Fn() + Send + Sync + 'static>(&mut self, f: F) -> &mut Self {
        self.tuning.on_park = Some(Arc::new(f));
        self
    }

    /// Calls `f` on a worker that has woken, before it runs any task.
    pub fn on_thread_unpark<F: Fn() + Send + Sync + 'static>(&mut self, f: F) -> &mut Self {
        self.tuning.on_unpark = Some(Arc::new(f));
        self
    }

    /// Has a busy worker look for I/O and timers at least once in `val` polls. On one thread the
    /// default is 61. One of several workers looks every 50 µs in any case.
    ///
    /// # Panics
    /// If `val` is zero.
    #[track_caller]
    pub fn event_interval(&mut self, val: u32) -> &mut Self {
        assert!(val > 0, "`event_interval` must be at least one poll");
        self.tuning.event_interval = Some(val);
        self
    }

    /// Has a busy worker look for tasks from other threads at least once in `val` polls. On one
    /// thread the default is 31. One of several workers looks every few microseconds in any case.
    ///
    /// # Panics
    /// If `val` is zero.
    #[track_caller]
    pub fn global_queue_interval(&mut self, val: u32) -> &mut Self {
        assert!(val > 0, "`global_queue_interval` must be at least one poll");
        self.tuning.global_queue_interval = Some(val);
        self
    }

    /// The most I/O events that a worker takes at once. The default is 512.
    ///
    /// # Panics
    /// If `capacity` is zero.
    #[track_caller]
    pub fn max_io_events_per_tick(&mut self, capacity: usize) -> &mut Self {
        assert!(capacity > 0, "`max_io_events_per_tick` must be at least one");
        self.tuning.events_per_look = capacity;
        self
    }

    /// The same for a worker that still has tasks to run. The default is
    /// [`max_io_events_per_tick`](Self::max_io_events_per_tick).
    ///
    /// # Panics
    /// If `capacity` is zero.
    #[track_caller]
    pub fn max_io_events_per_busy_tick(&mut self, capacity: usize) -> &mut Self {
        assert!(capacity > 0, "`max_io_events_per_busy_tick` must be at least one");
        self.tuning.events_per_busy_look = Some(capacity);
        self
    }
}
