//! A file or standard stream, whose system calls block and so run on the blocking pool.
//!
//! Its reads, writes and seeks are one queue: each waits for the one before. A job belongs to the
//! stream and not to the future that started it, so cancelling loses nothing:
//!
//! - A read fills a buffer of ours, where the bytes stay until somebody takes them.
//! - A write is accepted at once and made later. Its error is kept for the next write or flush.

use std::io::{self, IoSlice, SeekFrom};
use std::mem;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use runtime::sync::hook::unconstrained;
use runtime::task::{JoinHandle, spawn_blocking_at, spawn_write_at};

use super::read_ahead::ReadAhead;
use super::{AsyncRead, AsyncSeek, AsyncWrite, ReadBuf};

/// The most that one job reads or writes, unless the user says otherwise.
pub(crate) const MAX_TRANSFER: usize = 2 << 20;

/// The blocking calls. A device leaves out those that its wrapper does not offer.
pub(crate) trait Device: Send + Sync + 'static {
    fn read(&self, _: &mut ReadBuf<'_>) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn write_all(&self, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn seek(&self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }

    /// Called when a write is accepted. What it returns is dropped once that has been made, or refused.
    fn begin_write(self: &Arc<Self>, _: &[u8]) -> impl Send + 'static + use<Self> {}
}

/// The user's line that reports give for a job.
pub(crate) type Site = &'static Location<'static>;

/// The error of a job that shutdown cancelled before it ran. Programs match on this message.
pub(crate) fn never_ran() -> io::Error {
    io::Error::other("background task failed")
}

/// Runs `call` on the blocking pool.
pub(crate) async fn unblock<T: Send + 'static>(
    site: Site,
    call: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    spawn_blocking_at(site, call)?.await.unwrap_or_else(|_| Err(never_ran()))
}

/// They go with each job and come back, so that the two sides share nothing.
#[derive(Default)]
struct Buffers {
    ahead: ReadAhead,
    outgoing: Vec<u8>,
}

impl Buffers {
    /// Moves `device` back over what was read ahead, to where the caller believes it to be.
    fn unread(&mut self, device: &impl Device) -> io::Result<()> {
        let count = self.ahead.unread().len();
        if count > 0 {
            match device.seek(SeekFrom::Current(-(count as i64))) {
                // A pipe or terminal has no position, and the bytes are still the next to read.
                Err(error) if error.kind() == io::ErrorKind::NotSeekable => return Ok(()),
                outcome => outcome?,
            };
            self.ahead.consume(count);
        }
        Ok(())
    }
}

/// How a job ended.
enum Done {
    Read(io::Result<()>),
    Write(io::Result<()>),
    Seek(io::Result<u64>),
    Other(io::Result<()>),
    /// Shutdown dropped it before it ran, which never happens to a write.
    Cancelled,
}

/// The async traits for a [`Device`].
pub(crate) struct Blocking<D> {
    device: Arc<D>,
    job: Option<JoinHandle<(Done, Buffers)>>,
    buffers: Buffers,
    write_error: Option<io::Error>,
    /// Where the last seek ended.
    position: u64,
    pub(crate) max_transfer: usize,
    /// Where it was opened. A poll method cannot know its caller.
    pub(crate) site: Site,
}

impl<D: Device> Blocking<D> {
    pub(crate) fn new(device: Arc<D>, site: Site) -> Self {
        let (job, buffers, write_error, position) = Default::default();
        Self { device, job, buffers, write_error, position, max_transfer: MAX_TRANSFER, site }
    }

    /// Makes a job of `work`. None may be in progress.
    fn job<W>(&mut self, work: W) -> impl FnOnce() -> (Done, Buffers) + Send + use<D, W>
    where
        W: FnOnce(&D, &mut Buffers) -> Done + Send,
    {
        let (device, mut buffers) = (self.device.clone(), mem::take(&mut self.buffers));
        move || (work(&device, &mut buffers), buffers)
    }

    fn start(
        &mut self,
        site: Site,
        work: impl FnOnce(&D, &mut Buffers) -> Done + Send + 'static,
    ) -> io::Result<()> {
        self.job = Some(spawn_blocking_at(site, self.job(work))?);
        Ok(())
    }

    /// Waits for the job in progress, if there is one. The error of a write is kept, and the
    /// caller may ignore any other outcome.
    fn poll_job(&mut self, cx: &mut Context<'_>) -> Poll<Option<Done>> {
        let Some(job) = &mut self.job else { return Poll::Ready(None) };
        let outcome = ready!(Pin::new(job).poll(cx));
        self.job = None;
        let done;
        (done, self.buffers) = outcome.unwrap_or_else(|_| (Done::Cancelled, Buffers::default()));
        match done {
            Done::Write(Err(error)) => {
                self.write_error = Some(error);
                return Poll::Ready(None);
            }
            Done::Seek(Ok(position)) => self.position = position,
            _ => {}
        }
        Poll::Ready(Some(done))
    }

    /// Waits until no job is in progress.
    pub(crate) async fn idle(&mut self) {
        std::future::poll_fn(|cx| self.poll_job(cx)).await;
    }

    /// Waits until the last write has been made, or is known to have failed.
    pub(crate) fn poll_written(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.write_error.is_some() { Poll::Ready(()) } else { self.poll_job(cx).map(drop) }
    }

    /// Gives the error of an earlier write, once.
    pub(crate) fn check_writes(&mut self) -> io::Result<()> {
        self.write_error.take().map_or(Ok(()), Err)
    }

    /// Leaves the device where the caller believes it to be. Returns false if a job is in progress.
    pub(crate) fn try_finish(&mut self) -> bool {
        let is_idle =
            unconstrained(|| self.poll_job(&mut Context::from_waker(Waker::noop()))).is_ready();
        // There is nobody to tell if this fails. It does not wait for the disk.
        let _ = self.buffers.unread(&*self.device);
        is_idle
    }

    /// Runs `call` in its turn, with nothing read ahead.
    pub(crate) async fn run(
        &mut self,
        site: Site,
        call: impl FnOnce(&D) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        self.idle().await;
        self.start(site, |device, buffers| {
            Done::Other(buffers.unread(device).and_then(|()| call(device)))
        })?;
        match std::future::poll_fn(|cx| self.poll_job(cx)).await {
            Some(Done::Other(outcome)) => outcome,
            _ => Err(never_ran()),
        }
    }
}

impl<D: Device> AsyncRead for Blocking<D> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let mut has_asked = false;
        loop {
            let has_read = match ready!(this.poll_job(cx)) {
                Some(Done::Read(outcome)) => outcome.map(|()| true)?,
                // An earlier job may have been another runtime's.
                Some(Done::Cancelled) if has_asked => return Poll::Ready(Err(never_ran())),
                _ => false,
            };
            let ahead = &mut this.buffers.ahead;
            if has_read || !ahead.unread().is_empty() || buf.remaining() == 0 {
                ahead.consume(buf.put_prefix(ahead.unread()));
                return Poll::Ready(Ok(()));
            }
            let size = buf.remaining().min(this.max_transfer);
            this.start(this.site, move |device, buffers| {
                loop {
                    match buffers.ahead.refill(size, |buf| device.read(buf)) {
                        Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                        outcome => return Done::Read(outcome),
                    }
                }
            })?;
            has_asked = true;
        }
    }
}

impl<D: Device> AsyncWrite for Blocking<D> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ready!(self.as_mut().poll_flush(cx))?;
        let this = self.get_mut();
        let outgoing = &mut this.buffers.outgoing;
        outgoing.clear();
        for buf in bufs {
            outgoing.extend_from_slice(&buf[..buf.len().min(this.max_transfer - outgoing.len())]);
        }
        let (count, writing) = (outgoing.len(), this.device.begin_write(outgoing));
        let job = this.job(move |device, buffers| {
            let _writing = writing;
            Done::Write(buffers.unread(device).and_then(|()| device.write_all(&buffers.outgoing)))
        });
        this.job = Some(spawn_write_at(this.site, job)?);
        Poll::Ready(Ok(count))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_written(cx));
        Poll::Ready(self.check_writes())
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}

impl<D: Device> AsyncSeek for Blocking<D> {
    fn start_seek(self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        let this = self.get_mut();
        if this.job.is_some() {
            let message = "another operation is in progress: call `poll_complete` before a seek";
            return Err(io::Error::other(message));
        }
        this.start(this.site, move |device, buffers| {
            Done::Seek(buffers.unread(device).and_then(|()| device.seek(position)))
        })
    }

    fn poll_complete(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        Poll::Ready(match ready!(self.poll_job(cx)) {
            Some(Done::Seek(outcome)) => outcome,
            Some(Done::Other(Err(error))) => Err(error),
            Some(Done::Cancelled) => Err(never_ran()),
            _ => Ok(self.position),
        })
    }
}
