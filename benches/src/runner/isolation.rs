//! Bounds a round in time. Threads cannot be stopped from outside, but a process can.

use std::error::Error;
use std::io::read_to_string;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::measure::Sample;
use crate::results::Stop;
use crate::rows::{self, Entry, Row};
use crate::setup::Setup;

/// The environment variable that carries an [`Order`] to a child.
const ORDER: &str = "TURNSTILE_BENCH_ORDER";

#[derive(Serialize, Deserialize)]
struct Order {
    row: String,
    contender: String,
    setup: Setup,
    smoke: bool,
    limit: Duration,
}

/// Runs one round in a new copy of this program.
pub fn in_child(
    row: &Row,
    entry: &Entry,
    setup: Setup,
    smoke: bool,
    limit: Duration,
) -> Result<Sample, Stop> {
    let (row, contender) = (row.about.name.clone(), entry.contender.to_owned());
    let order = Order { row, contender, setup, smoke, limit };
    let mut child = Command::new(std::env::current_exe().expect("this program has a path"))
        .env(ORDER, serde_json::to_string(&order).expect("an order is plain data"))
        .stdout(Stdio::piped())
        .spawn()
        .expect("this program can start a copy of itself");

    let output = child.stdout.take().expect("the output is piped");
    let (finished, reply) = mpsc::channel();
    thread::spawn(move || finished.send(read_to_string(output)));
    let reply = reply.recv_timeout(limit);
    if reply.is_err() {
        child.kill().expect("our own child can be ended");
    }
    child.wait().expect("our own child can be waited for");
    let reply = reply.map_err(|_| Stop::OutOfTime)?.map_err(|_| Stop::Failed)?;
    serde_json::from_str(&reply).map_err(|_| Stop::Failed)
}

/// If this process was started by [`in_child`], runs the round and prints its sample.
pub fn serve_parent() -> Option<Result<(), Box<dyn Error>>> {
    std::env::var(ORDER).ok().map(|order| {
        let order: Order = serde_json::from_str(&order)?;
        // In case the parent is gone.
        let _watchdog = Watchdog::start(order.row.clone(), order.limit * 10);
        let rows = rows::all(order.smoke).into_iter().filter(|row| row.about.name == order.row);
        let mut entries = rows.flat_map(|row| row.entries);
        let entry =
            entries.find(|entry| entry.contender == order.contender).ok_or("no such cell")?;
        println!("{}", serde_json::to_string(&(entry.run)(order.setup))?);
        Ok(())
    })
}

/// Ends the process unless it is dropped in time.
pub struct Watchdog {
    _alive: mpsc::Sender<()>,
}

impl Watchdog {
    pub fn start(doing: String, limit: Duration) -> Self {
        let (alive, dropped) = mpsc::channel();
        thread::spawn(move || {
            if dropped.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                eprintln!("\nerror: {doing} has not finished in {limit:?}");
                std::process::exit(1);
            }
        });
        Self { _alive: alive }
    }
}
