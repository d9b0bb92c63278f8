//! A file or standard stream, whose system calls block and so run on the blocking pool.
//!
//! A read fills a buffer of ours, so cancelling it loses nothing. A write is accepted at once and
//! made later, and its error waits for the next write or flush. Each poll method first waits for
//! every job that has been started, so the jobs keep their order and it never waits for a lock.

use std::future::poll_fn;
use std::io::{self, IoSlice, SeekFrom};
use std::panic::Location;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use runtime::sync::oneshot;
use runtime::task::{self, JoinHandle, spawn_blocking_at};

use super::read_ahead::ReadAhead;
use super::{AsyncRead, AsyncSeek, AsyncWrite, ReadBuf};
use crate::lock::lock;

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

/// What the jobs work on.
pub(crate) struct Shared<D> {
    pub(crate) device: D,
    /// Locked before `incoming`, where both are.
    outgoing: Mutex<Outgoing>,
    incoming: Mutex<Incoming>,
}

#[derive(Default)]
struct Outgoing {
    accepted: Vec<u8>,
    error: Option<io::Error>,
}

#[derive(Default)]
struct Incoming {
    ahead: ReadAhead,
    reply: Option<Reply>,
}

/// How the last read or seek ended, until the caller has been told.
enum Reply {
    Read(io::Result<()>),
    Seek(io::Result<u64>),
}

impl<D: Device> Shared<D> {
    /// Makes the write that was accepted, if nobody has yet.
    fn finish_write(&self) {
        let outgoing = &mut *lock(&self.outgoing);
        if !outgoing.accepted.is_empty() {
            let outcome = self.unread().and_then(|()| self.device.write_all(&outgoing.accepted));
            outgoing.error = outcome.err();
            outgoing.accepted.clear();
        }
    }

    /// Gives the error of an earlier write, once.
    pub(crate) fn check_writes(&self) -> io::Result<()> {
        lock(&self.outgoing).error.take().map_or(Ok(()), Err)
    }

    /// Moves the device back over what was read ahead, to where the caller believes it to be.
    pub(crate) fn unread(&self) -> io::Result<()> {
        let incoming = &mut *lock(&self.incoming);
        let count = incoming.ahead.unread().len();
        if count > 0 {
            match self.device.seek(SeekFrom::Current(-(count as i64))) {
                // A pipe or terminal has no position, and the bytes are still the next to read.
                Err(error) if error.kind() == io::ErrorKind::NotSeekable => return Ok(()),
                outcome => outcome?,
            };
            incoming.ahead.consume(count);
        }
        incoming.reply.take_if(|reply| matches!(reply, Reply::Read(Ok(()))));
        Ok(())
    }

    fn read_ahead(&self, size: usize) {
        let incoming = &mut *lock(&self.incoming);
        let outcome = loop {
            match incoming.ahead.refill(size, |buf| self.device.read(buf)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome,
            }
        };
        incoming.reply = Some(Reply::Read(outcome));
    }
}

/// Writes when it is dropped, so that even a job which shutdown cancels loses nothing.
struct WriteJob<D: Device>(Arc<Shared<D>>);

impl<D: Device> Drop for WriteJob<D> {
    fn drop(&mut self) {
        self.0.finish_write();
    }
}

/// The async traits for a [`Device`].
pub(crate) struct Blocking<D> {
    shared: Arc<Shared<D>>,
    /// Jobs that may still be running, and that no future is waiting for.
    jobs: Mutex<Vec<JoinHandle<()>>>,
    /// The most that one job reads or writes.
    pub(crate) max_transfer: usize,
    /// Where the last seek ended.
    position: u64,
    /// Where it was opened. A poll method cannot know its caller.
    site: Site,
}

impl<D: Device> Blocking<D> {
    pub(crate) fn new(device: D, site: Site) -> Self {
        let shared = Shared { device, outgoing: Mutex::default(), incoming: Mutex::default() };
        Self {
            shared: Arc::new(shared),
            jobs: Mutex::default(),
            max_transfer: 2 << 20,
            position: 0,
            site,
        }
    }

    pub(crate) fn device(&self) -> &D {
        &self.shared.device
    }

    /// Runs `call` on the pool, after any write that has been accepted. If the future is dropped,
    /// later reads, writes and seeks still wait for it.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        site: Site,
        call: impl FnOnce(&Shared<D>) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        struct Awaited<'a>(Option<JoinHandle<()>>, &'a Mutex<Vec<JoinHandle<()>>>);
        impl Drop for Awaited<'_> {
            fn drop(&mut self) {
                let mut jobs = lock(self.1);
                jobs.extend(self.0.take());
                jobs.retain(|job| !job.is_finished());
            }
        }

        let (shared, (sender, mut reply)) = (self.shared.clone(), oneshot::channel());
        let job = spawn_blocking_at(site, move || {
            shared.finish_write();
            let _ = sender.send(call(&shared));
        })?;
        let mut awaited = Awaited(None, &self.jobs);
        let _ = awaited.0.insert(job).await;
        awaited.0 = None;
        reply.try_recv().unwrap_or_else(|_| Err(never_ran()))
    }

    /// The device, at the caller's position, unless a job still has it.
    pub(crate) fn try_into_device(self) -> Result<D, Self> {
        match Arc::try_unwrap(self.shared) {
            Ok(shared) => {
                // There is nobody to tell if this fails. It does not wait for the disk.
                let _ = shared.unread();
                Ok(shared.device)
            }
            Err(shared) => Err(Self { shared, ..self }),
        }
    }

    pub(crate) async fn into_device(mut self) -> D {
        loop {
            poll_fn(|cx| self.poll_idle(cx)).await;
            match self.try_into_device() {
                Ok(device) => return device,
                Err(busy) => self = busy,
            }
            // Only the job of a leaked future is left.
            task::yield_now().await;
        }
    }

    fn jobs(&mut self) -> &mut Vec<JoinHandle<()>> {
        self.jobs.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn poll_idle(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while let Some(job) = self.jobs().last_mut() {
            // What a job did, or that it never ran, shows in `shared`.
            let _ = ready!(Pin::new(job).poll(cx));
            self.jobs().pop();
        }
        Poll::Ready(())
    }

    /// Starts a job that will replace `if_cancelled` with its own reply.
    fn ask(
        &mut self,
        if_cancelled: Reply,
        job: impl FnOnce(&Shared<D>) + Send + 'static,
    ) -> io::Result<()> {
        lock(&self.shared.incoming).reply = Some(if_cancelled);
        let shared = self.shared.clone();
        let job = spawn_blocking_at(self.site, move || job(&shared))
            .inspect_err(|_| lock(&self.shared.incoming).reply = None)?;
        self.jobs().push(job);
        Ok(())
    }
}

impl<D: Device> AsyncRead for Blocking<D> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        while buf.remaining() > 0 {
            ready!(this.poll_idle(cx));
            let mut incoming = lock(&this.shared.incoming);
            let count = buf.put_prefix(incoming.ahead.unread());
            incoming.ahead.consume(count);
            match incoming.reply.take() {
                _ if count > 0 => break,
                Some(Reply::Read(outcome)) => return Poll::Ready(outcome),
                _ => drop(incoming),
            }
            let size = buf.remaining().min(this.max_transfer);
            this.ask(Reply::Read(Err(never_ran())), move |shared| shared.read_ahead(size))?;
        }
        Poll::Ready(Ok(()))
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
        task::check_blocking_pool()?;
        let mut outgoing = lock(&self.shared.outgoing);
        for buf in bufs {
            let room = self.max_transfer - outgoing.accepted.len();
            outgoing.accepted.extend_from_slice(&buf[..buf.len().min(room)]);
        }
        let count = outgoing.accepted.len();
        drop(outgoing);
        let write = WriteJob(self.shared.clone());
        // If no thread can be had, the job has been dropped, and so has written on this one.
        let job = spawn_blocking_at(self.site, move || drop(write));
        self.jobs().extend(job.ok());
        Poll::Ready(Ok(count))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_idle(cx));
        Poll::Ready(self.shared.check_writes())
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}

impl<D: Device> AsyncSeek for Blocking<D> {
    fn start_seek(mut self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        if !self.jobs().is_empty() {
            let message = "another operation is in progress: call `poll_complete` before a seek";
            return Err(io::Error::other(message));
        }
        self.ask(Reply::Seek(Err(never_ran())), move |shared| {
            let outcome = shared.unread().and_then(|()| shared.device.seek(position));
            lock(&shared.incoming).reply = Some(Reply::Seek(outcome));
        })
    }

    fn poll_complete(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        ready!(self.poll_idle(cx));
        let reply =
            lock(&self.shared.incoming).reply.take_if(|reply| matches!(reply, Reply::Seek(_)));
        if let Some(Reply::Seek(outcome)) = reply {
            self.position = outcome?;
        }
        Poll::Ready(Ok(self.position))
    }
}
