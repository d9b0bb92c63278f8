//! loom models of the timers' one alarm. A timer that it does not cover leaves its model asleep for ever.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};

use loom::thread;

use super::{Driver, Nanos, Timer};
use crate::sys::poller::Alarm;

const HOUR: Nanos = 3_600_000_000_000;

/// loom does not see it, so it orders nothing.
#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

fn set(driver: &Driver, wait: Nanos, waker: &Waker) -> Timer {
    let mut timer = driver.timers.timer(None);
    timer.ring_after(wait, waker);
    timer
}

#[test]
fn a_timer_set_while_the_alarm_is_being_answered_has_an_alarm_of_its_own() {
    loom::model(|| {
        let driver = Arc::new(Driver::new(1));
        let poller = driver.poller.clone().unwrap();
        // The alarm is for an earlier timer, which has gone.
        drop(set(&driver, HOUR, Waker::noop()));
        poller.ring(Alarm::Timers);
        let answering = thread::spawn({
            let driver = driver.clone();
            move || driver.timers.fire_due()
        });
        let _timer = set(&driver, 2 * HOUR, Waker::noop());
        answering.join().unwrap();
        poller.ring(Alarm::Timers);
    });
}

#[test]
fn a_timer_polled_against_shutdown_is_woken_or_sees_it() {
    loom::model(|| {
        let (driver, flag) = (Arc::new(Driver::new(1)), Arc::new(Flag::default()));
        let closing = thread::spawn({
            let driver = driver.clone();
            move || driver.timers.shut_down()
        });
        let _timer = set(&driver, HOUR, &flag.clone().into());
        let has_seen = driver.timers.is_shut_down();
        closing.join().unwrap();
        assert!(has_seen || flag.0.load(Relaxed));
    });
}
