//! loom models of the pool. A job that has no thread leaves its model asleep for ever, and no
//! keep-alive ever passes.

use std::io;
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use loom::sync::mpsc;
use loom::thread::{self, JoinHandle};

use super::{IfRefused, Job, Pool, Shift, Submitted};
use crate::task_cell::{self, Joiner, Origin};

struct Model {
    pool: Pool,
    /// loom does not see this lock, so it orders nothing.
    threads: Mutex<Vec<JoinHandle<()>>>,
    /// The system refuses any more.
    most_threads: usize,
}

fn model(most_threads: usize, body: impl Fn(&Arc<Model>) + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(move || {
        let pool = Pool::new(1, 2, Duration::MAX);
        // The lock is made at its first use, and loom must not switch threads meanwhile.
        drop(pool.lock());
        let model = Arc::new(Model { pool, threads: Mutex::default(), most_threads });
        body(&model);
        model.finish();
    });
}

impl Model {
    fn hire(self: &Arc<Self>) -> io::Result<()> {
        if self.threads.lock().unwrap().len() == self.most_threads {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let this = self.clone();
        let thread = thread::spawn(move || this.pool.serve(None, || ()));
        self.threads.lock().unwrap().push(thread);
        Ok(())
    }

    fn submit(
        self: &Arc<Self>,
        job: impl FnOnce() + Send + 'static,
    ) -> (io::Result<Submitted>, Joiner<()>) {
        let (task, joiner) = task_cell::new(async { job() }, Origin::Spawned(Location::caller()));
        let job = Job { task, is_mandatory: false };
        (self.pool.submit(job, IfRefused::Queue, &|| self.hire()), joiner)
    }

    fn finish(&self) {
        drop(self.pool.close());
        let threads = std::mem::take(&mut *self.threads.lock().unwrap());
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    }
}

#[test]
fn a_job_that_waits_for_the_next_does_not_keep_it_from_a_thread() {
    model(3, |model| {
        let ((release, released), (done, is_done)) = (mpsc::channel(), mpsc::channel());
        let first = move || released.recv().map(|()| done.send(()).unwrap()).unwrap();
        model.submit(first).0.unwrap();
        model.submit(move || release.send(()).unwrap()).0.unwrap();
        is_done.recv().unwrap();
    });
}

#[test]
fn a_shift_that_is_refused_a_thread_gets_the_one_whose_job_ends() {
    model(1, |model| {
        let (done, is_done) = mpsc::channel();
        model.submit(|| ()).0.unwrap();
        let shift = Shift { worker: 0, run: Box::new(move || done.send(()).unwrap()) };
        let _refused_or_not = model.pool.offer(shift, &|| model.hire());
        is_done.recv().unwrap();
    });
}

#[test]
fn a_job_below_the_cap_runs_though_closing_comes_at_once() {
    model(2, |model| {
        let mut jobs = [(); 2].map(|()| model.submit(|| ()).1);
        model.finish();
        assert!(jobs.iter_mut().all(|job| !job.register_waker(std::task::Waker::noop())
            && job.take_result().unwrap().is_ok()));
    });
}

#[test]
fn a_job_against_closing_runs_or_is_cancelled() {
    model(1, |model| {
        let this = model.clone();
        let closer = thread::spawn(move || drop(this.pool.close()));
        let (submitted, mut job) = model.submit(|| ());
        closer.join().unwrap();
        model.finish();
        assert!(!job.register_waker(std::task::Waker::noop()));
        assert_eq!(job.take_result().unwrap().is_ok(), submitted.unwrap() == Submitted::Queued);
    });
}
