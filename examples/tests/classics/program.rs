//! Starting an example, and collecting what it did.

use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::common::example;

/// Only a guard against a hang.
const PATIENCE: Duration = Duration::from_secs(180);

pub struct Outcome {
    pub stdout: String,
    pub stderr: String,
}

/// The command for an example's name and its arguments, with spaces between them.
pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(example(words.next().unwrap()));
    command.args(words).env_remove("TURNSTILE_SEED").stdout(Stdio::piped());
    command
}

/// The output of a run that must succeed without complaint.
pub fn succeeds(line: &str) -> String {
    let Outcome { stdout, stderr } = exits_with(0, &mut command(line));
    assert_eq!(stderr, "", "{line}");
    stdout
}

pub fn exits_with(status: i32, command: &mut Command) -> Outcome {
    let mut child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let (stdout, stderr) = (collect(child.stdout.take()), collect(child.stderr.take()));
    let (Ok(stdout), Ok(stderr)) = (stdout.recv_timeout(PATIENCE), stderr.recv_timeout(PATIENCE))
    else {
        child.kill().unwrap();
        child.wait().unwrap();
        panic!("{command:?} hung");
    };
    assert_eq!(child.wait().unwrap().code(), Some(status), "{command:?}\n{stdout}{stderr}");
    Outcome { stdout, stderr }
}

fn collect(pipe: Option<impl Read + Send + 'static>) -> mpsc::Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut bytes = Vec::new();
        if let Some(mut pipe) = pipe {
            pipe.read_to_end(&mut bytes).unwrap();
        }
        sender.send(String::from_utf8_lossy(&bytes).into_owned())
    });
    receiver
}

#[track_caller]
pub fn assert_mentions(text: &str, expected: &str) {
    assert!(text.contains(expected), "no {expected:?} in:\n{text}");
}
