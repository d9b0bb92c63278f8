use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use runtime::diagnostics::{Deadlock, Recovery, Task};
use runtime::sync::{Barrier, Mutex};
use runtime::task::JoinHandle;
use runtime::{Builder, Runtime};

/// Only a guard against a hang.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// A runtime whose deadlock reports can be received.
pub struct Watched {
    pub runtime: Runtime,
    reports: mpsc::Receiver<Deadlock>,
}

impl Watched {
    pub fn new(recovery: Recovery) -> Self {
        let (sender, reports) = mpsc::channel();
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(2).on_deadlock(move |deadlock| {
            let _ = sender.send(deadlock.clone());
            recovery
        });
        Self { runtime: builder.build().unwrap(), reports }
    }

    #[track_caller]
    pub fn spawn<T: Send + 'static>(
        &self,
        name: &str,
        task: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        let _entered = self.runtime.enter();
        runtime::task::Builder::new().name(name).spawn(task).unwrap()
    }

    pub fn report(&self) -> Deadlock {
        self.reports.recv_timeout(PATIENCE).expect("no deadlock was reported")
    }

    /// Waits until no task is running or ready.
    pub fn settle(&self) {
        let start = Instant::now();
        while self.runtime.handle().dump().to_string().contains("is running") {
            assert!(start.elapsed() < PATIENCE, "the tasks never settled");
            std::thread::yield_now();
        }
    }

    /// Makes two real deadlocks, one after the other, and checks that nothing else is reported.
    /// Whatever was there before has then had its grace period and a look of its own.
    pub fn assert_nothing_reported(&self) {
        for _ in 0..2 {
            self.spawn("canary", lock_twice());
            let report = self.report();
            assert_eq!(names(report.tasks()), ["canary"], "{report}");
        }
    }

    /// Task `i` takes lock `i`, and once all have, asks for the next.
    pub fn ring(&self, names: &[&'static str]) -> Vec<JoinHandle<()>> {
        let locks: Arc<[_]> = names.iter().map(|name| Mutex::new(()).named(name)).collect();
        let barrier = Arc::new(Barrier::new(names.len()));
        let task = |(index, name): (usize, &&str)| {
            let (locks, barrier) = (locks.clone(), barrier.clone());
            self.spawn(name, async move {
                let _own = locks[index].lock().await;
                barrier.wait().await;
                let _next = locks[(index + 1) % locks.len()].lock().await;
            })
        };
        names.iter().enumerate().map(task).collect()
    }
}

pub async fn lock_twice() {
    let lock = Mutex::new(());
    let _first = lock.lock().await;
    let _second = lock.lock().await;
}

pub fn names(tasks: &[Task]) -> Vec<&str> {
    let mut names: Vec<_> = tasks.iter().map(|task| task.name().unwrap_or("main")).collect();
    names.sort_unstable();
    names
}

/// For sharing with tasks without a clone at every use. It stays reachable, so it is not a leak.
pub fn forever<T: Send + Sync>(value: T) -> &'static T {
    static KEPT: std::sync::Mutex<Vec<&'static (dyn Send + Sync)>> =
        std::sync::Mutex::new(Vec::new());
    let value: &'static T = Box::leak(Box::new(value));
    KEPT.lock().unwrap().push(value);
    value
}
