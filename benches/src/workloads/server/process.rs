//! Builds, starts and watches the server of `benches/server`.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs};

use crate::measure::proc_field;
use crate::setup::Setup;

/// Names a folder that already holds both servers.
const PREBUILT: &str = "TURNSTILE_BENCH_SERVERS";

static FOLDER: LazyLock<PathBuf> =
    LazyLock::new(|| env::var_os(PREBUILT).map_or_else(build, PathBuf::from));

fn build() -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this is a workspace member");
    let target = root.join("target");
    for package in ["benches/server", "benches/server/patched"] {
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        cargo.args(["build", "--release", "--target-dir"]).arg(&target);
        let status = cargo.current_dir(root.join(package)).status();
        assert!(status.expect("cargo runs").success(), "{package} does not build");
    }
    target.join("release")
}

/// Has the servers built, so that no round waits for that. A smoke run builds nothing.
pub fn prepare(smoke: bool) -> Result<(), String> {
    if !cfg!(target_os = "linux") {
        return Err("it reads Linux's /proc".to_owned());
    }
    if smoke && env::var_os(PREBUILT).is_none() {
        return Err(format!("{PREBUILT} is not set"));
    }
    LazyLock::force(&FOLDER);
    Ok(())
}

/// Stops when dropped, or by itself if this process ends first.
pub struct Server {
    child: Child,
    pub address: SocketAddr,
}

/// What all of a server's threads have used so far.
#[derive(Default)]
pub struct Spent {
    pub processor: Duration,
    pub switches: u64,
}

impl Server {
    pub fn start(runtime: &str, setup: Setup) -> Self {
        let program = FOLDER.join(format!("axum-{runtime}"));
        let mut child = Command::new(&program)
            .arg((30 + 2 * setup.scaled(1)).to_string())
            .env("TOKIO_WORKER_THREADS", setup.workers.to_string())
            .env("TURNSTILE_DIAGNOSTICS", if setup.diagnostics { "1" } else { "0" })
            .stdout(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {}: {error}", program.display()));
        let output = BufReader::new(child.stdout.take().expect("the output is piped"));
        let address = output.lines().next().and_then(|line| line.ok()?.parse().ok());
        let address = address.unwrap_or_else(|| panic!("{} did not start", program.display()));
        Self { child, address }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn spent(&self) -> Spent {
        let mut spent = Spent::default();
        for thread in fs::read_dir(format!("/proc/{}/task", self.id())).expect("the server runs") {
            let folder = thread.expect("the server runs").path();
            let times = fs::read_to_string(folder.join("schedstat")).expect("the thread runs");
            let nanos = times.split(' ').next().and_then(|nanos| nanos.parse().ok());
            spent.processor += Duration::from_nanos(nanos.expect("schedstat starts with a time"));
            for key in ["voluntary_ctxt_switches", "nonvoluntary_ctxt_switches"] {
                let count = proc_field(folder.join("status"), key).and_then(|n| n.parse().ok());
                spent.switches += count.unwrap_or(0);
            }
        }
        spent
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().expect("our own child can be ended");
        self.child.wait().expect("our own child can be waited for");
    }
}
