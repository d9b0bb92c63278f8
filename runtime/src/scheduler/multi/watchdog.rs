//! The thread that keeps tasks, sockets and timers from being stranded behind a busy worker.
//!
//! It ticks only while some worker is awake. A worker starts it by setting an alarm, which wakes no
//! thread if the worker is asleep again within the tick.

use std::sync::atomic::Ordering::Relaxed;

use super::Multi;

impl Multi {
    pub(crate) fn run_watchdog(&self) {
        let Some(mut alarm) = self.idle.watchdog.as_ref().and_then(|poller| poller.try_lock())
        else {
            return;
        };
        let mut seen = vec![0; self.workers()];
        // Workers start awake.
        self.idle.rewind_watchdog();
        while !self.inject.is_closed() {
            alarm.poll(true);
            if alarm.alarm_rang() {
                self.tick(&mut seen);
                self.idle.rewind_watchdog();
            }
        }
    }

    fn tick(&self, seen: &mut [u32]) {
        for (remote, seen) in self.remotes.iter().zip(seen) {
            let progress = remote.progress.load(Relaxed);
            let stalled = std::mem::replace(seen, progress) == progress;
            if stalled && (remote.ring.has_next() || remote.ring.len() > 0) {
                self.evacuate(&remote.ring);
            }
        }
        if self.has_surplus() || !self.remotes.iter().any(|remote| remote.parker.is_polling()) {
            self.wake_sleeper();
        }
    }
}
