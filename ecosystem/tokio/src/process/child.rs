//! A process that has started.

use std::io;
use std::process::{self, ExitStatus, Output};

use runtime::Handle;

use super::exit::ExitWatch;
use super::{ChildStderr, ChildStdin, ChildStdout, orphans};
use crate::io::{AsyncRead, AsyncReadExt};

/// A process that has started. Dropping this leaves it running, unless `kill_on_drop` was set.
#[derive(Debug)]
pub struct Child {
    process: Process,
    /// Its standard input, if that was piped.
    pub stdin: Option<ChildStdin>,
    /// Its standard output, if that was piped.
    pub stdout: Option<ChildStdout>,
    /// Its standard error, if that was piped.
    pub stderr: Option<ChildStderr>,
}

/// The destructor is here, so that the pipes can be moved out of a [`Child`].
#[derive(Debug)]
struct Process {
    /// Taken only by the destructor.
    std: Option<process::Child>,
    is_collected: bool,
    kill_on_drop: bool,
    /// Made by the first wait on each runtime, since the one that spawned it may be gone or idle.
    watch: Option<(runtime::Id, ExitWatch)>,
}

impl Process {
    fn std(&mut self) -> &mut process::Child {
        self.std.as_mut().expect("it has not been dropped")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // After an error somebody else has collected it, and its id may be another's by now.
        if let Some(mut child) = self.std.take()
            && let Ok(None) = child.try_wait()
        {
            if self.kill_on_drop {
                let _ = child.kill();
            }
            orphans::adopt(child);
        }
    }
}

impl Child {
    pub(super) fn new(mut std: process::Child, kill_on_drop: bool) -> io::Result<Self> {
        let (stdin, stdout, stderr) = (std.stdin.take(), std.stdout.take(), std.stderr.take());
        // If this fails, the caller hears that nothing started.
        let mut process =
            Process { std: Some(std), is_collected: false, kill_on_drop: true, watch: None };
        let stdin = stdin.map(ChildStdin::from_std).transpose()?;
        let stdout = stdout.map(ChildStdout::from_std).transpose()?;
        let stderr = stderr.map(ChildStderr::from_std).transpose()?;
        process.kill_on_drop = kill_on_drop;
        Ok(Self { process, stdin, stdout, stderr })
    }

    /// The process id, until the exit status has been collected.
    pub fn id(&self) -> Option<u32> {
        self.process.std.as_ref().filter(|_| !self.process.is_collected).map(process::Child::id)
    }

    /// Sends SIGKILL, unless the exit status has been collected.
    pub fn start_kill(&mut self) -> io::Result<()> {
        self.process.std().kill()
    }

    /// Sends SIGKILL, and waits for the process to end.
    pub async fn kill(&mut self) -> io::Result<()> {
        self.start_kill()?;
        self.wait().await.map(drop)
    }

    /// The exit status, if the process has ended.
    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        let status = self.process.std().try_wait()?;
        if status.is_some() {
            (self.process.is_collected, self.process.watch) = (true, None);
        }
        Ok(status)
    }

    /// Closes `stdin`, and waits for the process to end. Cancelling loses nothing else.
    pub async fn wait(&mut self) -> io::Result<ExitStatus> {
        self.stdin = None;
        runtime::task::coop::consume_budget().await;
        loop {
            if let Some(status) = self.try_wait()? {
                return Ok(status);
            }
            let here = Handle::current().id();
            match &mut self.process.watch {
                Some((runtime, watch)) if *runtime == here => watch.changed().await?,
                // It may end before the watch begins, so look once more before waiting.
                _ => self.process.watch = Some((here, ExitWatch::new(self.process.std().id())?)),
            }
        }
    }

    /// As [`Self::wait`], and meanwhile reads both outputs to their ends.
    pub async fn wait_with_output(mut self) -> io::Result<Output> {
        async fn gather(pipe: &mut Option<impl AsyncRead + Unpin>) -> io::Result<Vec<u8>> {
            let mut bytes = Vec::new();
            if let Some(pipe) = pipe {
                pipe.read_to_end(&mut bytes).await?;
            }
            Ok(bytes)
        }

        let (mut stdout, mut stderr) = (self.stdout.take(), self.stderr.take());
        let (status, stdout, stderr) =
            runtime::try_join!(self.wait(), gather(&mut stdout), gather(&mut stderr))?;
        Ok(Output { status, stdout, stderr })
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::process::Stdio;
    use std::time::Duration;

    use runtime::signal::unix::{SignalKind, signal};
    use runtime::time::timeout;

    use super::*;
    use crate::process::Command;

    #[runtime::test]
    async fn without_a_pidfd_the_exit_is_heard_by_signal() {
        let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
        let watch = ExitWatch::AnyChild(signal(SignalKind::child()).unwrap());
        child.process.watch = Some((Handle::current().id(), watch));
        let stdin = child.stdin.take();
        let mut wait = pin!(child.wait());

        Command::new("true").status().await.unwrap();
        assert!(timeout(Duration::from_millis(10), &mut wait).await.is_err(), "another's exit");
        drop(stdin);
        // A timer would poll it again, and so hide a lost wake.
        assert!(wait.await.unwrap().success());
    }
}
