//! A pipeline through every kind of channel, which must deliver exactly what was sent.
//!
//! Actors send into an `mpsc`, a relay moves that to an `mpmc`, and two more move that to an
//! unbounded channel, whose sink publishes its count on a `watch` and a `broadcast`. The relays keep
//! dropping their waits and starting them again.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;
use runtime::sync::broadcast::error::RecvError;
use runtime::sync::{Latch, Notify, SetOnce, broadcast, mpmc, mpsc, oneshot, watch};
use runtime::task::{JoinHandle, yield_now};
use runtime::{select, spawn};

use crate::actor::{dawdle, moment};

struct Message {
    number: u64,
    receipt: Option<Receipt>,
}

/// How the sink tells a sender that its message has arrived.
enum Receipt {
    Oneshot(oneshot::Sender<u64>),
    Notify(Arc<Notify>),
    Latch(Arc<Latch>),
    SetOnce(Arc<SetOnce<u64>>),
}

/// How many messages, and a sum that depends on which they were.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Total {
    count: u64,
    squares: u64,
}

pub struct Messages {
    entrance: mpsc::Sender<Message>,
    next_number: AtomicU64,
    sent: [AtomicU64; 2],
    arrived: watch::Receiver<Total>,
    counts: broadcast::Sender<u64>,
    sink: JoinHandle<()>,
}

/// Waits for `wait()`, but drops the first attempt if it takes more than a turn.
async fn restlessly<F: Future>(mut wait: impl FnMut() -> F) -> F::Output {
    select! {
        output = wait() => output,
        () = yield_now() => wait().await,
    }
}

async fn sink(
    mut inbox: mpsc::UnboundedReceiver<Message>,
    arrived: watch::Sender<Total>,
    counts: broadcast::Sender<u64>,
) {
    while let Some(Message { number, receipt }) = inbox.recv().await {
        arrived.send_modify(|total| {
            total.count += 1;
            total.squares += number * number;
        });
        _ = counts.send(arrived.borrow().count);
        match receipt {
            Some(Receipt::Oneshot(reply)) => _ = reply.send(number),
            Some(Receipt::Notify(notify)) => notify.notify_one(),
            Some(Receipt::Latch(latch)) => latch.count_down(),
            Some(Receipt::SetOnce(cell)) => cell.set(number).unwrap(),
            None => {}
        }
    }
}

impl Messages {
    pub fn start() -> Self {
        let ((entrance, mut first), (middle, second)) = (mpsc::channel(3), mpmc::channel(2));
        let ((exit, third), (publish, arrived)) =
            (mpsc::unbounded_channel(), watch::channel(Total::default()));
        spawn(async move {
            while let Some(message) =
                select! { next = first.recv() => next, () = yield_now() => first.recv().await }
            {
                restlessly(|| middle.reserve()).await.unwrap().send(message);
            }
        });
        for (second, exit) in vec![(second, exit); 2] {
            spawn(async move {
                while let Some(message) = restlessly(|| second.recv()).await {
                    assert!(exit.send(message).is_ok());
                }
            });
        }
        let counts = broadcast::Sender::new(4);
        let sink = spawn(sink(third, publish, counts.clone()));
        Self {
            entrance,
            next_number: AtomicU64::new(1),
            sent: Default::default(),
            arrived,
            counts,
            sink,
        }
    }

    fn record_sent(&self, number: u64) {
        self.sent[0].fetch_add(1, Relaxed);
        self.sent[1].fetch_add(number * number, Relaxed);
    }

    /// A send that is dropped has sent nothing, and so is not recorded.
    async fn send(&self, receipt: Option<Receipt>) -> u64 {
        let number = self.next_number.fetch_add(1, Relaxed);
        assert!(self.entrance.send(Message { number, receipt }).await.is_ok());
        self.record_sent(number);
        number
    }

    pub async fn use_one(&self, rng: &mut Rng) {
        match rng.u8(..8) {
            0 => {
                let (reply, replied) = oneshot::channel();
                assert_eq!(self.send(Some(Receipt::Oneshot(reply))).await, replied.await.unwrap());
            }
            1 => {
                let notify = Arc::new(Notify::new());
                self.send(Some(Receipt::Notify(notify.clone()))).await;
                notify.notified().await;
            }
            2 => {
                let latch = Arc::new(Latch::new(2));
                for _ in 0..2 {
                    self.send(Some(Receipt::Latch(latch.clone()))).await;
                }
                latch.wait().await;
            }
            3 => {
                let mut arrived = self.arrived.clone();
                let before = arrived.borrow_and_update().count;
                self.send(None).await;
                arrived.changed().await.unwrap();
                assert!(arrived.borrow().count > before);
            }
            4 => {
                let cell = Arc::new(SetOnce::new());
                assert_eq!(
                    self.send(Some(Receipt::SetOnce(cell.clone()))).await,
                    *cell.wait().await
                );
            }
            5 => self.follow_counts().await,
            6 => {
                let number = self.next_number.fetch_add(1, Relaxed);
                let message = Message { number, receipt: None };
                if self.entrance.send_timeout(message, moment(rng)).await.is_ok() {
                    self.record_sent(number);
                }
            }
            _ => {
                let _unused = self.entrance.reserve().await.unwrap();
                dawdle(rng).await;
            }
        }
    }

    /// Each count is either seen, in order, or reported as missed.
    async fn follow_counts(&self) {
        let (mut counts, mut expected) = (self.counts.subscribe(), None);
        for _ in 0..3 {
            self.send(None).await;
            match counts.recv().await {
                Ok(count) => assert_eq!(expected.replace(count + 1).unwrap_or(count), count),
                Err(RecvError::Lagged(missed)) => expected = expected.map(|count| count + missed),
                Err(RecvError::Closed) => unreachable!(),
            }
        }
    }

    pub fn use_one_blocking(&self) {
        let (number, (reply, replied)) =
            (self.next_number.fetch_add(1, Relaxed), oneshot::channel());
        let receipt = Some(Receipt::Oneshot(reply));
        assert!(self.entrance.blocking_send(Message { number, receipt }).is_ok());
        self.record_sent(number);
        assert_eq!(replied.blocking_recv(), Ok(number));
    }

    /// Closes the pipeline, checks what came out of it, and returns how many that was.
    pub async fn audit(self) -> u64 {
        // It waits for ever if a slot has been lost.
        drop(self.entrance.reserve_many(self.entrance.max_capacity()).await.unwrap());
        drop(self.entrance);
        self.sink.await.unwrap();
        assert!(self.counts.is_empty() && self.counts.receiver_count() == 0);
        let [count, squares] = self.sent.map(AtomicU64::into_inner);
        assert_eq!(*self.arrived.borrow(), Total { count, squares });
        count
    }
}
