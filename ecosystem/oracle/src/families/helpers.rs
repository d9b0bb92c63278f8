//! I/O helpers and buffers, over streams that give short counts, `Pending`, errors and ends.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice, SeekFrom};
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use bytes::{Buf, BufMut};

use super::support::{self, budget, bytes, letters, show, unless_it_panics};
use super::tokio::io::{
    self as tio, AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncSeek, AsyncSeekExt, AsyncWrite, AsyncWriteExt,
    BufReader, BufStream, BufWriter, ReadBuf,
};
use crate::script::Step;
use crate::transcript::{Rule, reached};

/// What a stream does next.
#[derive(Clone, Copy, Debug)]
enum Next {
    /// Gives or takes this many bytes, in as many calls as that needs.
    Bytes(usize),
    Pending,
    Fail(ErrorKind),
    /// Puts a byte in the reader's buffer, and then fails.
    SpillAndFail,
    End,
}

#[derive(Default)]
struct State {
    reads: VecDeque<Next>,
    writes: VecDeque<Next>,
    /// For flushes, shutdowns and seeks.
    others: VecDeque<Next>,
    text: &'static [u8],
    position: u64,
    seek: Option<SeekFrom>,
    /// What was written, with a mark for each flush, shutdown and seek.
    written: Vec<u8>,
    is_vectored: bool,
}

#[derive(Clone, Default)]
struct Stream(Rc<RefCell<State>>);

/// How many of `wanted` bytes may move now.
fn advance(script: &mut VecDeque<Next>, wanted: usize, otherwise: usize) -> Poll<io::Result<usize>> {
    Poll::Ready(match script.pop_front() {
        None => Ok(otherwise),
        Some(Next::Bytes(count)) => {
            if count > wanted {
                script.push_front(Next::Bytes(count - wanted));
            }
            Ok(count.min(wanted))
        }
        Some(Next::Pending) => return Poll::Pending,
        Some(Next::Fail(kind)) => Err(kind.into()),
        Some(Next::SpillAndFail) => Err(ErrorKind::TimedOut.into()),
        Some(Next::End) => Ok(0),
    })
}

impl Stream {
    fn other(&self, mark: u8) -> Poll<io::Result<()>> {
        let state = &mut *self.0.borrow_mut();
        advance(&mut state.others, usize::MAX, 0).map_ok(|_| state.written.push(mark))
    }

    fn describe(&self) -> String {
        let State { reads, position, written, .. } = &mut *self.0.borrow_mut();
        format!("at {position} with {} reads left, wrote {}", reads.len(), bytes(&std::mem::take(written)))
    }
}

impl AsyncRead for Stream {
    fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let State { reads, text, position, .. } = &mut *self.0.borrow_mut();
        if matches!(reads.front(), Some(Next::SpillAndFail)) && buf.remaining() > 0 {
            buf.put_slice(b"?");
        }
        advance(reads, buf.remaining(), 0).map_ok(|count| {
            for _ in 0..count {
                buf.put_slice(&[text[*position as usize % text.len()]]);
                *position += 1;
            }
        })
    }
}

impl AsyncWrite for Stream {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        let State { writes, written, .. } = &mut *self.0.borrow_mut();
        advance(writes, buf.len(), buf.len()).map_ok(|count| (written.extend(&buf[..count]), count).1)
    }

    fn poll_write_vectored(self: Pin<&mut Self>, cx: &mut Context<'_>, bufs: &[IoSlice<'_>]) -> Poll<io::Result<usize>> {
        let used = if self.is_write_vectored() { bufs.len() } else { 1 };
        let bytes = bufs.iter().filter(|buf| !buf.is_empty()).take(used).flat_map(|buf| buf.to_vec());
        self.poll_write(cx, &Vec::from_iter(bytes))
    }

    fn is_write_vectored(&self) -> bool {
        self.0.borrow().is_vectored
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.other(b'F')
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.other(b'S')
    }
}

impl AsyncSeek for Stream {
    fn start_seek(self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        let earlier = self.0.borrow_mut().seek.replace(position);
        earlier.map_or(Ok(()), |_| Err(ErrorKind::ResourceBusy.into()))
    }

    fn poll_complete(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<u64>> {
        let outcome = if self.0.borrow().seek.is_some() { std::task::ready!(self.other(b'K')) } else { Ok(()) };
        let State { seek, position, .. } = &mut *self.0.borrow_mut();
        let target = match (seek.take(), outcome?) {
            (Some(SeekFrom::Start(target)), ()) => Some(target),
            (Some(SeekFrom::Current(offset)), ()) => position.checked_add_signed(offset),
            (Some(SeekFrom::End(offset)), ()) => 50_u64.checked_add_signed(offset),
            (None, ()) => Some(*position),
        };
        Poll::Ready(target.inspect(|&target| *position = target).ok_or(ErrorKind::InvalidInput.into()))
    }
}

trait Full: AsyncBufRead + AsyncWrite + AsyncSeek + Unpin {}
impl<T: AsyncBufRead + AsyncWrite + AsyncSeek + Unpin> Full for T {}

/// Polls a call until it is ready, or gives up on it.
fn call<T: std::fmt::Debug>(polls: usize, future: impl Future<Output = io::Result<T>>) -> String {
    let (mut future, cx) = (pin!(future), &mut Context::from_waker(Waker::noop()));
    let ready = |poll| match future.as_mut().poll(cx) {
        Poll::Ready(result) => Some(format!("{} at poll {poll}", show(result))),
        Poll::Pending => None,
    };
    (1..=polls).find_map(ready).unwrap_or_else(|| format!("cancelled after {polls}"))
}

fn read(reader: &mut (impl AsyncRead + Unpin + ?Sized), kind: usize, size: usize, polls: usize) -> String {
    let (mut buf, mut vec, mut text) = (vec![b'.'; size], letters(20, size % 2), "é".repeat(size % 2));
    match kind % 7 {
        0 => format!("read({size}): {}", call(polls, async { reader.read(&mut buf).await.map(|count| bytes(&buf[..count])) })),
        1 => format!("read_exact({size}): {} {}", call(polls, reader.read_exact(&mut buf)), bytes(&buf)),
        2 => {
            vec.reserve(size);
            format!("read_buf({size}): {} {}", call(polls, reader.read_buf(&mut (&mut vec).limit(size))), bytes(&vec))
        }
        3 => {
            let outcome = call(polls, reader.read_to_end(&mut vec));
            // Whether a spilt byte gets here depends on how the vector grows.
            vec.retain(|&byte| byte != b'?');
            format!("read_to_end: {outcome} {}", bytes(&vec))
        }
        4 => {
            // tokio's can panic if a byte is spilt.
            let outcome = unless_it_panics(|| call(polls, reader.read_to_string(&mut text)));
            if outcome == "a panic" && super::IS_REAL || outcome.contains("TimedOut") {
                return "read_to_string: failed".into();
            }
            // What a cancelled call leaves there is not specified.
 let is_specified = outcome.contains("poll");
            format!("read_to_string: {outcome} {:?}", is_specified.then(|| bytes(text.as_bytes())))
        }
        5 => format!("read_u8: {}", call(polls, reader.read_u8())),
        _ => format!("read_u32_le: {}", call(polls, reader.read_u32_le())),
    }
}

fn read_buffered(reader: &mut (impl AsyncBufRead + Unpin), kind: usize, size: usize, polls: usize) -> String {
    let (mut vec, mut text) = (letters(20, size % 2), "é".repeat(size % 2));
    match kind % 5 {
        0 => {
            let mut len = 0;
            let outcome = call(polls, async { reader.fill_buf().await.inspect(|all| len = all.len()).map(bytes) });
            reader.consume(size.min(len));
            format!("fill_buf and consume({size}): {outcome}")
        }
        1 => format!("read_until: {} {}", call(polls, reader.read_until(b'\n', &mut vec)), bytes(&vec)),
        2 => {
            let outcome = call(polls, reader.read_line(&mut text));
            format!("read_line: {outcome} {:?}", outcome.contains("poll").then(|| bytes(text.as_bytes())))
        }
        3 => {
            let mut lines = reader.lines();
            format!("lines: {:?}", [(); 3].map(|()| unless_it_panics(|| call(polls, lines.next_line()))))
        }
        _ => {
            let mut pieces = reader.split(b'\n');
            format!("split: {:?}", [(); 3].map(|()| call(polls, pieces.next_segment())))
        }
    }
}

fn write(mut writer: &mut (impl AsyncWrite + Unpin + ?Sized), kind: usize, size: usize, polls: usize) -> String {
    let (data, writer) = (letters(size, size), &mut writer);
    let (front, back) = data.split_at(size / 3);
    let mut chain = Buf::chain(front, back);
    match kind % 9 {
        0 => format!("write({size}): {}", call(polls, writer.write(&data))),
        1 => format!("write_all({size}): {}", call(polls, writer.write_all(&data))),
        2 => format!("write_vectored({size}): {}", call(polls, writer.write_vectored(&[front, back, front].map(IoSlice::new)))),
        3 => format!("write_buf({size}): {} {}", call(polls, writer.write_buf(&mut chain)), chain.remaining()),
        4 => format!("write_all_buf({size}): {} {}", call(polls, writer.write_all_buf(&mut chain)), chain.remaining()),
        5 => format!("write_u8: {}", call(polls, writer.write_u8(b'8'))),
        6 => format!("write_u32: {}", call(polls, writer.write_u32(0x3132_3334))),
        7 => format!("flush: {}, vectored {}", call(polls, writer.flush()), writer.is_write_vectored()),
        _ => format!("shutdown: {}", call(polls, writer.shutdown())),
    }
}

fn seek(stream: &mut (impl AsyncSeek + Unpin), kind: usize, size: usize, polls: usize) -> String {
    let offset = size as i64;
    let targets = [SeekFrom::Start(size as u64), SeekFrom::Current(offset), SeekFrom::Current(-offset), SeekFrom::End(-offset), SeekFrom::Current(i64::MIN)];
    let outcome = call(polls, stream.seek(targets[kind % 5]));
    if outcome.starts_with("cancelled") {
        // tokio's reader goes on to give bytes from before the seek, and then from after it.
        reached(Rule::NoDataIsLost);
    }
    format!("seek({:?}): {outcome}", targets[kind % 5])
}

fn script_stream(streams: &[Stream; 2], step: &mut Step) {
    use Next::*;
    let which = step.pick(&[0, 0, 1]);
    let (reset, interrupted) = (Fail(ErrorKind::ConnectionReset), Fail(ErrorKind::Interrupted));
    let next = step.pick(&[Bytes(1), Bytes(2), Bytes(5), Bytes(9), Bytes(40), Bytes(9000), Pending, Pending, Pending, reset, interrupted, SpillAndFail, End]);
    let state = &mut *streams[which].0.borrow_mut();
    let (name, script) = match step.below(7) {
        0..=3 => ("read", &mut state.reads),
        4 | 5 => ("write", &mut state.writes),
        _ => ("flush, shutdown or seek", &mut state.others),
    };
    say!("stream {which} will {name}: {next:?}");
    script.push_back(next);
}

pub fn run(steps: &[Step]) {
    let mut setup = steps[0];
    let (layers, capacity, is_vectored) = (setup.below(3), setup.pick(&[4, 1, 7, 64]), setup.one_in(2));
    let text = setup.pick::<&[u8]>(&[b"abc\nde\r\n\nfghijklm\r", "é\nü€\r\n".as_bytes(), b"ab\xff\ncd\n", b"xyz"]);
    let streams = [(); 2].map(|()| Stream(Rc::new(State { text, is_vectored, ..State::default() }.into())));
    let [mut first, mut second] = streams.clone();
    let (name, mut buffered): (_, Box<dyn Full>) = match layers {
        0 => ("BufReader", Box::new(BufReader::with_capacity(capacity, first.clone()))),
        1 => ("BufStream", Box::new(BufStream::with_capacity(capacity, capacity, first.clone()))),
        _ => ("BufWriter<BufReader>", Box::new(BufWriter::with_capacity(capacity, BufReader::with_capacity(capacity, first.clone())))),
    };
    let (mut near, far) = tio::duplex(capacity);
    let mut far = Some(far);
    say!("{name} of {capacity} on {}, vectored {is_vectored}", bytes(text));
    support::runtime().block_on(async {
        for mut step in steps[1..].iter().copied() {
            let target = step.below(64);
            if target >= 32 {
                script_stream(&streams, &mut step);
                continue;
            }
            let (kind, size, polls) = (step.below(7 * 5 * 9), step.pick(&[1, 0, 2, 3, 4, 8, 70]), step.pick(&[20, 20, 1, 2]));
            let outcome = unless_it_panics(|| match (target, &mut far) {
                (0 | 1, _) => format!("plain {}", read(&mut first, kind, size, polls)),
                (2 | 3, _) => format!("plain {}", write(&mut first, kind, size, polls)),
                (4..=6, _) => format!("buffered {}", read(&mut *buffered, kind, size, polls)),
                (7..=9, _) => format!("buffered {}", read_buffered(&mut buffered, kind, size, polls)),
                (10..=13, _) => format!("buffered {}", write(&mut *buffered, kind, size, polls)),
                (14 | 15, _) => format!("buffered {}", seek(&mut buffered, kind, size, polls)),
                (16 | 17, _) => {
                    let mut part = (&mut buffered).take(step.pick(&[3, 0, 10]));
                    let call = if target == 16 { read } else { read_buffered };
                    format!("take({}) {}, leaving {}", part.limit(), call(&mut part, kind, size, polls), part.limit())
                }
                (18, _) => format!("chain {}", read(&mut (&mut first).chain(&mut second), kind, size, polls)),
                (19, _) => format!("chain {}", read_buffered(&mut (&mut buffered).chain(&b"1\n2"[..]), kind, size, polls)),
                (20 | 21, _) => format!("copy: {}", call(polls, tio::copy(&mut first, &mut second))),
                (22, _) => format!("copy_buf: {}", call(polls, tio::copy_buf(&mut buffered, &mut second))),
                (23, _) => format!("copy_bidirectional({size}): {}", call(polls, tio::copy_bidirectional_with_sizes(&mut first, &mut second, size, capacity))),
                (24, _) => format!("copy in memory: {}", call(polls, tio::copy(&mut &vec![7; size * 30_000][..], &mut Vec::new()))),
                (25, _) => format!("near {}", write(&mut near, kind, size, polls)),
                (26, _) => format!("near {}", read(&mut near, kind, size, polls)),
                (27, Some(far)) => format!("far {}", read(far, kind, size, polls)),
                (28, Some(far)) => format!("far {}", write(far, kind, size, polls)),
                (29, far) => format!("far is dropped: {}", far.take().is_some()),
                (30, _) => format!("repeat {}", read(&mut tio::repeat(b'r').take(9), kind % 3, size, polls)),
                _ => format!("empty {}; sink {}", read_buffered(&mut tio::empty(), kind, size, polls), write(&mut tio::sink(), kind, size, polls)),
            });
            // A poll of `copy_buf` that only flushes is charged here, and not on tokio.
            let is_exact = target != 22 || outcome.ends_with("poll 1");
            say!("{outcome}, budget {:?}", is_exact.then(budget));
            streams.iter().zip(0..).for_each(|(stream, which)| say!("  stream {which} is {}", stream.describe()));
            super::tokio::task::yield_now().await;
        }
    });
}
