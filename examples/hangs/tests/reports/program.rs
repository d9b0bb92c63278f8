use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

pub const PATIENCE: Duration = Duration::from_secs(1);
/// Only a guard against a hang.
const GUARD: Duration = Duration::from_secs(120);
const SCREEN: usize = 24;

pub struct Program {
    child: Child,
    lines: Receiver<String>,
    output: String,
    deadline: Instant,
}

impl Program {
    /// Starts `hangs` with diagnostics on and a short patience, unless `variables` says otherwise.
    pub fn start(arguments: &[&str], variables: &[(&str, &str)]) -> Self {
        Self::start_copy(env!("CARGO_BIN_EXE_hangs").as_ref(), arguments, variables)
    }

    pub fn start_copy(path: &Path, arguments: &[&str], variables: &[(&str, &str)]) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        // A job in the background ignores SIGQUIT, and no test wants a core file.
        let mut child = Command::new("sh")
            .args(["-c", "ulimit -c 0; exec env --default-signal=QUIT \"$@\"", "sh"])
            // The emulator, if the tests are for another processor.
            .args(std::env::var_os("HANGS_RUNNER"))
            .arg(path)
            .args(arguments)
            .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
            .env("TURNSTILE_DIAGNOSTICS", "1")
            .env("TURNSTILE_PATIENCE", PATIENCE.as_secs_f64().to_string())
            .envs(variables.iter().copied())
            .stdout(Stdio::piped())
            .stderr(writer)
            .spawn()
            .unwrap();
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(reader).lines().try_for_each(|line| sender.send(line.unwrap()))
        });
        // By its first output it has its signal handlers.
        let _ = child.stdout.as_mut().unwrap().read(&mut [0]);
        Self { child, lines, output: String::new(), deadline: Instant::now() + GUARD }
    }

    pub fn wait_for_stdout(&mut self, line: &str) {
        let mut lines = BufReader::new(self.child.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|printed| printed.unwrap() == line));
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Reads one line of standard error, and returns false at the end.
    fn read_line(&mut self) -> bool {
        match self.lines.recv_timeout(self.deadline.saturating_duration_since(Instant::now())) {
            Ok(line) => self.output += &(line + "\n"),
            Err(RecvTimeoutError::Disconnected) => return false,
            Err(RecvTimeoutError::Timeout) => panic!("it has printed only this:\n{}", self.output),
        }
        true
    }

    /// Reads until standard error has had `text` `count` times.
    pub fn wait_for(&mut self, text: &str, count: usize) {
        while self.output.matches(text).count() < count {
            assert!(self.read_line(), "it ended without {text:?}:\n{}", self.output);
        }
    }

    /// Its status, and all of its standard error.
    pub fn finish(mut self) -> (ExitStatus, String) {
        while self.read_line() {}
        (self.child.wait().unwrap(), std::mem::take(&mut self.output))
    }

    pub fn keep_on_one_core(&self) {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let cores = status.split_once("Cpus_allowed_list:").unwrap().1;
        let first = cores.trim().split(|c: char| !c.is_ascii_digit()).next().unwrap();
        let arguments = ["--all-tasks", "--cpu-list", "--pid", first, &self.child.id().to_string()];
        assert!(Command::new("taskset").args(arguments).output().unwrap().status.success());
    }

    /// Asks for a dump with SIGUSR1, and for a second to show where that one ends.
    pub fn dump(&mut self) -> String {
        for _ in 0..2 {
            self.signal("USR1");
            self.wait_for("dump: ", self.output.matches("dump: ").count() + 1);
        }
        self.output.rsplit("dump: ").nth(1).unwrap().to_owned()
    }

    /// Asks for dumps until the program has got to its culprit, and returns that one.
    pub fn dump_with_culprit(&mut self) -> String {
        loop {
            let dump = self.dump();
            if names_culprit(&first_screen(&dump)) {
                return dump;
            }
            assert!(
                Instant::now() + GUARD / 2 < self.deadline,
                "no culprit is on the first screen:\n{dump}"
            );
            thread::sleep(Duration::from_millis(100));
        }
    }

    pub fn output(&self) -> &str {
        &self.output
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn first_screen(report: &str) -> String {
    report.lines().take(SCREEN).collect::<Vec<_>>().join("\n")
}

/// Whether a wait, a stack or a job in the report is at a line that is marked as a culprit.
pub fn names_culprit(report: &str) -> bool {
    let sources = [
        ("cycles", include_str!("../../src/cycles.rs")),
        ("stalls", include_str!("../../src/stalls.rs")),
        ("patient", include_str!("../../src/patient.rs")),
    ];
    sources.iter().any(|(name, source)| {
        let mut marked = source.lines().zip(1..).filter(|(line, _)| line.ends_with("// culprit"));
        marked.any(|(_, number)| report.contains(&format!("hangs/src/{name}.rs:{number}:")))
    })
}

#[track_caller]
pub fn assert_only_users_lines(report: &str) {
    for folder in ["/rustc/", "library/", "runtime/src/", "sync/src/", "tokio/src/"] {
        assert!(!report.contains(folder), "{report}");
    }
}

#[track_caller]
pub fn assert_ends_quietly(program: Program) {
    let (status, output) = program.finish();
    assert!(status.success() && output.is_empty(), "{status}:\n{output}");
}
