//! Collects children that were dropped while they ran, so that none stays a zombie.
//!
//! They can outlive any runtime, so a thread of its own does it, for as long as there are any. It
//! looks at growing intervals, which takes neither a descriptor for each nor the process's SIGCHLD.

#![cfg_attr(not(feature = "signal"), allow(dead_code))]

use std::process::Child;
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::Duration;

use crate::plumbing::Unpoison;
use crate::sys::PerProcess;

/// A killed child is gone by about then.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Arrivals {
    children: Vec<Child>,
    has_thread: bool,
}

static ARRIVALS: PerProcess<(Mutex<Arrivals>, Condvar)> = PerProcess::new();

/// Lets a child run on, and collects it when it ends.
pub fn abandon(child: Child) {
    let (arrivals, arrived) = ARRIVALS.get();
    let mut arrivals = arrivals.lock().unpoison();
    arrivals.children.push(child);
    if arrivals.has_thread {
        arrived.notify_one();
    } else {
        // If the system refuses, the next orphan tries again.
        arrivals.has_thread =
            thread::Builder::new().name("turnstile-reap".into()).spawn(collect).is_ok();
    }
}

fn collect() {
    let (mut running, mut pause) = (Vec::new(), FIRST_PAUSE);
    loop {
        let (arrivals, arrived) = ARRIVALS.get();
        let mut arrivals = arrivals.lock().unpoison();
        if running.is_empty() && arrivals.children.is_empty() {
            arrivals.has_thread = false;
            return;
        }
        (arrivals, _) = arrived
            .wait_timeout_while(arrivals, pause, |arrivals| arrivals.children.is_empty())
            .unpoison();
        pause =
            if arrivals.children.is_empty() { LONGEST_PAUSE.min(pause * 2) } else { FIRST_PAUSE };
        running.append(&mut arrivals.children);
        drop(arrivals);
        running.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
    }
}
