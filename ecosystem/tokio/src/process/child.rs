//! A process that has started.

use std::future::poll_fn;
use std::io;
use std::process::{self, ExitStatus, Output};

use runtime::raw::{ChildExit, abandon};

use super::{ChildStderr, ChildStdin, ChildStdout};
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
    exit: ChildExit,
}

impl Process {
    fn std(&mut self) -> &mut process::Child {
        self.std.as_mut().expect("it has not been dropped")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.exit = ChildExit::default();
        // After an error somebody else has collected it, and its id may be another's by now.
        if let Some(mut child) = self.std.take()
            && let Ok(None) = child.try_wait()
        {
            if self.kill_on_drop {
                let _ = child.kill();
            }
            abandon(child);
        }
    }
}

impl Child {
    pub(super) fn new(mut std: process::Child, kill_on_drop: bool) -> io::Result<Self> {
        let (stdin, stdout, stderr) = (std.stdin.take(), std.stdout.take(), std.stderr.take());
        // If this fails, the caller hears that nothing started.
        let mut process = Process {
            std: Some(std),
            is_collected: false,
            kill_on_drop: true,
            exit: ChildExit::default(),
        };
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

    /// The process's handle, until the exit status has been collected.
    #[cfg(windows)]
    pub fn raw_handle(&self) -> Option<std::os::windows::io::RawHandle> {
        let running = self.process.std.as_ref().filter(|_| !self.process.is_collected);
        running.map(std::os::windows::io::AsRawHandle::as_raw_handle)
    }

    /// Kills the process, unless the exit status has been collected.
    pub fn start_kill(&mut self) -> io::Result<()> {
        self.process.std().kill()
    }

    /// Kills the process, and waits for it to end.
    pub async fn kill(&mut self) -> io::Result<()> {
        self.start_kill()?;
        self.wait().await.map(drop)
    }

    /// The exit status, if the process has ended.
    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        let status = self.process.std().try_wait()?;
        if status.is_some() {
            (self.process.is_collected, self.process.exit) = (true, ChildExit::default());
        }
        Ok(status)
    }

    /// Closes `stdin`, and waits for the process to end. Cancelling loses nothing else.
    pub async fn wait(&mut self) -> io::Result<ExitStatus> {
        self.stdin = None;
        runtime::task::coop::consume_budget().await;
        let Process { std, exit, is_collected, .. } = &mut self.process;
        let child = std.as_mut().expect("it has not been dropped");
        poll_fn(|cx| exit.poll(child, cx)).await.inspect(|_| *is_collected = true)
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
