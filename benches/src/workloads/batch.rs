//! Requests to a server whose workers are full of batch work.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;

use runtime::task::{Priority, set_priority};

use super::network::listen;
use super::requests::{Connection, PAUSE, repeat, serve, with_server};
use super::work_micros;
use crate::contenders::{Executor, Runtime, Turnstile};
use crate::measure::{Metric, Sample, Usage, nanos_each, quantile};
use crate::setup::Setup;

/// The batch work, and the percentile of the requests' latency by which a round is judged.
#[derive(Clone, Copy)]
pub struct Load {
    pub tasks_for_each_worker: usize,
    /// The length of a piece of work.
    pub micros: u32,
    /// Each piece is a task of its own. Otherwise a task yields after each.
    pub spawns_pieces: bool,
    pub percentile: Metric,
}

struct Batch {
    load: Load,
    pieces: AtomicU64,
    stop: AtomicBool,
}

impl Batch {
    fn new(load: Load) -> Arc<Self> {
        Arc::new(Self { load, pieces: AtomicU64::new(0), stop: AtomicBool::new(false) })
    }

    /// Starts the tasks, each of which first calls `prepare`. The future ends when they have.
    fn start<E: Executor>(
        self: &Arc<Self>,
        setup: Setup,
        prepare: fn(),
    ) -> impl Future<Output = ()> + use<E> {
        let task = |_| {
            let batch = self.clone();
            E::spawn(async move {
                prepare();
                while !batch.stop.load(Relaxed) {
                    let Load { micros, spawns_pieces, .. } = batch.load;
                    if spawns_pieces {
                        E::spawn(async move { work_micros(micros) }).await;
                    } else {
                        work_micros(micros);
                        E::yield_now().await;
                    }
                    batch.pieces.fetch_add(1, Relaxed);
                }
            })
        };
        let tasks: Vec<_> =
            (0..self.load.tasks_for_each_worker * setup.workers).map(task).collect();
        async {
            for task in tasks {
                task.await;
            }
        }
    }

    /// Sends a round of requests, and then stops the batch.
    fn measure(&self, setup: Setup, address: SocketAddr) -> Sample {
        let mut connection = Connection::warm(address).expect("loopback works");
        let (usage, before) = (Usage::start(), self.pieces.load(Relaxed));
        let times = repeat(setup, 400, || {
            thread::sleep(PAUSE);
            connection.round_trip()
        });
        let piece = nanos_each(usage.elapsed(), (self.pieces.load(Relaxed) - before).max(1));
        let load = usage.load();
        self.stop.store(true, Relaxed);

        let found = Metric::PERCENTILES.iter().find(|(metric, _)| *metric == self.load.percentile);
        let &(metric, share) = found.expect("the metric is a percentile");
        let latency = quantile(&mut times.expect("loopback works"), share);
        [(metric, latency), (Metric::Load, load), (Metric::Batch, piece)].into()
    }
}

/// The server and the batch are equals on one runtime.
pub fn shared<R: Runtime>(setup: Setup, load: Load) -> Sample {
    let batch = Batch::new(load);
    with_server::<R>(setup, async |address| {
        let tasks = batch.start::<R>(setup, || ());
        let sample = batch.measure(setup, address);
        tasks.await;
        Ok(sample)
    })
}

/// The server's tasks are high, and the batch's are low.
pub fn prioritised(setup: Setup, load: Load) -> Sample {
    let batch = Batch::new(load);
    let round = async {
        let (listener, address) = listen::<Turnstile>()?;
        // A task has its spawner's priority, so those of the connections are high too.
        let _server = Turnstile::spawn(async {
            set_priority(Priority::High);
            serve::<Turnstile>(listener).await;
        });
        let tasks = batch.start::<Turnstile>(setup, || set_priority(Priority::Low));
        let sample = batch.measure(setup, address);
        tasks.await;
        io::Result::Ok(sample)
    };
    Turnstile::run(setup, round).expect("loopback works")
}

/// The server and the batch have a runtime each, and the kernel chooses between their threads.
pub fn apart<R: Runtime>(setup: Setup, load: Load) -> Sample {
    let batch = Batch::new(load);
    thread::scope(|scope| {
        scope.spawn(|| R::run(setup, async { batch.start::<R>(setup, || ()).await }));
        with_server::<R>(setup, async |address| Ok(batch.measure(setup, address)))
    })
}
