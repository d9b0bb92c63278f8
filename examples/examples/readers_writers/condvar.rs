//! Four counts under one mutex. The policy is written out in the conditions, where it is easy to
//! read and to change. This one puts writers first.

use runtime::sync::{Condvar, Mutex};

use crate::Door;

#[derive(Default)]
struct Counts {
    active_readers: usize,
    waiting_readers: usize,
    active_writers: usize,
    waiting_writers: usize,
}

#[derive(Default)]
pub struct Counting {
    counts: Mutex<Counts>,
    ok_to_read: Condvar,
    ok_to_write: Condvar,
}

impl Door for Counting {
    async fn read(&self, reading: impl Future<Output = ()>) {
        let mut counts = self.counts.lock().await;
        counts.waiting_readers += 1;
        while counts.active_writers + counts.waiting_writers > 0 {
            counts = self.ok_to_read.wait(counts).await;
        }
        counts.waiting_readers -= 1;
        counts.active_readers += 1;
        drop(counts);

        reading.await;

        let mut counts = self.counts.lock().await;
        counts.active_readers -= 1;
        if counts.active_readers == 0 && counts.waiting_writers > 0 {
            self.ok_to_write.notify_one();
        }
    }

    async fn write(&self, writing: impl Future<Output = ()>) {
        let mut counts = self.counts.lock().await;
        counts.waiting_writers += 1;
        while counts.active_writers + counts.active_readers > 0 {
            counts = self.ok_to_write.wait(counts).await;
        }
        counts.waiting_writers -= 1;
        counts.active_writers += 1;
        drop(counts);

        writing.await;

        let mut counts = self.counts.lock().await;
        counts.active_writers -= 1;
        if counts.waiting_writers > 0 {
            self.ok_to_write.notify_one();
        } else if counts.waiting_readers > 0 {
            self.ok_to_read.notify_all();
        }
    }
}
