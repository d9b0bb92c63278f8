//! The I/O helpers, on streams that are as awkward as the traits allow.

use std::io::{Cursor, ErrorKind, IoSlice, Result, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use fastrand::Rng;
use tokio::io::{
    self, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncSeekExt, AsyncWrite, AsyncWriteExt,
    BufReader, BufWriter, ReadBuf,
};

use crate::support::poll_once;

/// Moves a few bytes at a time, and often waits or is interrupted first.
struct Choppy<S>(S, Rng);

fn choppy<S>(stream: S, seed: u64) -> Choppy<S> {
    Choppy(stream, Rng::with_seed(seed))
}

impl<S> Choppy<S> {
    fn poll_allowance(&mut self, cx: &mut Context<'_>, wanted: usize) -> Poll<Result<usize>> {
        match self.1.u8(..4) {
            0 => Poll::Ready(Err(ErrorKind::Interrupted.into())),
            1 => {
                cx.waker().wake_by_ref();
                Poll::Pending
            }
            _ => Poll::Ready(Ok(self.1.usize(1..8).min(wanted))),
        }
    }
}

impl AsyncRead for Choppy<&[u8]> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<Result<()>> {
        let count = ready!(self.poll_allowance(cx, buf.remaining()))?.min(self.0.len());
        buf.put_slice(self.0.split_off(..count).unwrap());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Choppy<Vec<u8>> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<Result<usize>> {
        let count = ready!(self.poll_allowance(cx, buf.len()))?;
        self.0.extend(&buf[..count]);
        Poll::Ready(Ok(count))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }
}

struct ReadWith<F>(F);

impl<F: FnMut(&mut ReadBuf<'_>) -> Result<()> + Unpin> AsyncRead for ReadWith<F> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<Result<()>> {
        Poll::Ready(self.0(buf))
    }
}

fn read_with(read: impl FnMut(&mut ReadBuf<'_>) -> Result<()> + Unpin) -> impl AsyncRead + Unpin {
    ReadWith(read)
}

const TEXT: &str = "één\r\n\ntwee, and a line that is longer than any of the small buffers\nvier\r";

#[tokio::test]
async fn what_is_written_in_pieces_is_read_back_in_pieces() -> Result<()> {
    for seed in 0..200 {
        let mut writer = BufWriter::with_capacity(seed as usize % 20, choppy(Vec::new(), seed));
        writer.write_u16(0x0102).await?;
        writer.write_i128_le(-3).await?;
        writer.write_f64(0.25).await?;
        writer.write_all_buf(&mut Buf::chain(&b"ab"[..], &b"cde"[..])).await?;
        writer.write_all(TEXT.as_bytes()).await?;
        writer.shutdown().await?;
        let bytes = writer.into_inner().0;
        assert_eq!(bytes[..4], [1, 2, 0xfd, 0xff]);

        let mut reader = BufReader::with_capacity(1 + seed as usize % 20, choppy(&bytes[..], seed));
        assert_eq!(reader.read_u16().await?, 0x0102);
        assert_eq!(reader.read_i128_le().await?, -3);
        assert_eq!(reader.read_f64().await?, 0.25);
        let mut letters = [0; 5];
        reader.read_exact(&mut letters).await?;
        assert_eq!(&letters, b"abcde");
        let mut text = String::new();
        let count = reader.read_line(&mut text).await? + reader.read_to_string(&mut text).await?;
        assert_eq!((&*text, count), (TEXT, TEXT.len()));
        assert_eq!(reader.read_u8().await.unwrap_err().kind(), ErrorKind::UnexpectedEof);
    }
    Ok(())
}

#[tokio::test]
async fn a_copy_survives_short_and_interrupted_calls_on_both_sides() {
    for seed in 0..200 {
        let (front, back) = TEXT.as_bytes().split_at(seed as usize % TEXT.len());
        let mut reader = AsyncReadExt::chain(choppy(front, seed), choppy(back, !seed)).take(60);
        let mut writer = choppy(Vec::new(), seed + 1);
        assert_eq!(io::copy(&mut reader, &mut writer).await.unwrap(), 60);
        assert_eq!(writer.0, TEXT.as_bytes()[..60]);
    }
}

/// Makes a new future for each poll.
macro_rules! cancelling_every_wait {
    ($future:expr) => {
        loop {
            if let Poll::Ready(outcome) = poll_once($future) {
                break outcome.unwrap();
            }
        }
    };
}

#[test]
fn cancel_safe_helpers_lose_and_repeat_nothing() {
    for seed in 0..200 {
        let source = || BufReader::with_capacity(5, choppy(TEXT.as_bytes(), seed));
        let mut lines = source().lines();
        let lines: Vec<_> =
            std::iter::from_fn(|| cancelling_every_wait!(lines.next_line())).collect();
        assert_eq!(lines, TEXT.lines().collect::<Vec<_>>());

        let (mut reader, mut bytes) = (source(), Vec::new());
        cancelling_every_wait!(reader.read_until(b',', &mut bytes));
        assert!(bytes.ends_with(b"twee,"));
        cancelling_every_wait!(reader.read_to_end(&mut bytes));
        assert_eq!(bytes, TEXT.as_bytes());

        let (mut writer, mut rest) = (BufWriter::new(choppy(Vec::new(), seed)), TEXT.as_bytes());
        cancelling_every_wait!(writer.write_all_buf(&mut rest));
        cancelling_every_wait!(writer.flush());
        assert_eq!(writer.get_ref().0, TEXT.as_bytes());
    }
}

#[test]
fn a_cancelled_read_of_text_keeps_what_the_string_held() {
    let (near, mut far) = io::duplex(8);
    let (mut near, mut text) = (BufReader::new(near), String::from("kept"));
    assert!(poll_once(far.write_all(b"half")).is_ready());
    assert!(poll_once(near.read_line(&mut text)).is_pending());
    assert!(poll_once(near.read_to_string(&mut text)).is_pending());
    assert_eq!(text, "kept");
}

#[tokio::test]
async fn a_writer_that_takes_nothing_is_an_error() {
    let full = || Cursor::new(Box::<[u8]>::from([0; 2]));
    let mut buffered = BufWriter::new(full());
    buffered.write_all(b"abc").await.unwrap();
    let errors = [
        full().write_all(b"abc").await,
        full().write_all_buf(&mut &b"abc"[..]).await,
        full().write_u32(7).await,
        io::copy(&mut &b"abc"[..], &mut full()).await.map(drop),
        buffered.flush().await,
    ];
    assert_eq!(errors.map(|error| error.unwrap_err().kind()), [ErrorKind::WriteZero; 5]);
    assert_eq!(buffered.buffer(), b"c");
}

#[tokio::test]
async fn endless_interruptions_yield() {
    let mut reader = read_with(|_| Err(ErrorKind::Interrupted.into()));
    tokio::select! { biased; _ = reader.read_u8() => unreachable!(), () = async {} => {} }
    let mut sink = io::sink();
    tokio::select! { biased; _ = io::copy(&mut reader, &mut sink) => unreachable!(), () = async {} => {} }
}

#[tokio::test]
async fn memory_is_not_zeroed_for_a_reader_and_what_it_zeroes_is_remembered() {
    let mut seen = Vec::new();
    let mut reader = read_with(|buf| {
        seen.push(buf.initialized().len());
        buf.initialize_unfilled_to(10);
        buf.advance(usize::from(seen.len() < 4));
        Ok(())
    });
    let mut bytes = Vec::with_capacity(100);
    reader.read_buf(&mut bytes).await.unwrap();
    reader.take(50).read_to_end(&mut bytes).await.unwrap();
    assert_eq!(seen, [0, 0, 9, 9]);
}

#[test]
fn a_reader_cannot_pass_off_another_buffer_as_ours() {
    fn cheat() -> impl AsyncRead + Unpin {
        read_with(|buf| {
            *buf = ReadBuf::new(&mut []);
            Ok(())
        })
    }

    let attempts: [fn(); 4] = [
        || drop(poll_once(cheat().read_buf(&mut Vec::with_capacity(64)))),
        || drop(poll_once(cheat().read_to_end(&mut Vec::with_capacity(64)))),
        || drop(poll_once(cheat().take(9).read(&mut [0; 64]))),
        || drop(poll_once(BufReader::new(cheat()).fill_buf())),
    ];
    for attempt in attempts {
        let panic = std::panic::catch_unwind(attempt).unwrap_err();
        assert!(panic.downcast_ref::<&str>().unwrap().contains("replaced the `ReadBuf`"));
    }
}

#[tokio::test]
async fn a_direction_that_is_always_ready_does_not_starve_the_other() {
    let (near, mut far) = io::duplex(64);
    let mut a = io::join(io::repeat(0), near);
    let mut b = io::join(&b"reply"[..], io::sink());
    let mut reply = Vec::new();
    let mut copy = std::pin::pin!(io::copy_bidirectional(&mut a, &mut b));
    for _ in 0..4 {
        assert!(poll_once(&mut copy).is_pending());
        tokio::task::yield_now().await;
    }
    assert!(poll_once(far.read_to_end(&mut reply)).is_ready());
    assert_eq!(reply, b"reply");
}

#[tokio::test]
async fn a_pipe_in_memory_wraps_around_and_reports_a_closed_end() {
    let (mut near, mut far) = io::duplex(8);
    let parts = [IoSlice::new(b"abcde"), IoSlice::new(b"fghij")];
    assert_eq!(near.write_vectored(&parts).await.unwrap(), 8);
    assert!(poll_once(near.write(b"i")).is_pending());
    far.read_exact(&mut [0; 6]).await.unwrap();
    near.write_all(b"ijkl").await.unwrap();
    drop(near);

    let mut rest = [0; 8];
    assert_eq!(far.read(&mut rest).await.unwrap(), 6);
    assert_eq!(&rest[..6], b"ghijkl");
    assert_eq!(far.read(&mut rest).await.unwrap(), 0);
    assert_eq!(far.write(b"late").await.unwrap_err().kind(), ErrorKind::BrokenPipe);
}

#[tokio::test]
async fn a_seek_counts_from_what_the_caller_has_read() {
    let mut reader = BufReader::new(Cursor::new(b"0123456789"));
    assert_eq!(reader.read_u8().await.unwrap(), b'0');
    assert_eq!(reader.seek(SeekFrom::Current(2)).await.unwrap(), 3);
    assert_eq!(reader.read_u8().await.unwrap(), b'3');
    assert!(reader.seek(SeekFrom::Current(i64::MIN)).await.is_err());
    assert_eq!(reader.read_u8().await.unwrap(), b'4');
}

#[tokio::test(start_paused = true)]
async fn a_copy_reads_ahead_while_its_writer_is_full() {
    let (mut client, server) = io::duplex(64);
    let (mut reader, mut writer) = io::split(server);
    tokio::spawn(async move { io::copy(&mut reader, &mut writer).await });
    let echo =
        async { client.write_all(&[7; 1000]).await.and(client.read_exact(&mut [0; 1000]).await) };
    assert_eq!(
        tokio::time::timeout(std::time::Duration::from_secs(1), echo).await.unwrap().unwrap(),
        1000
    );
}

#[tokio::test]
async fn a_copy_in_memory_is_ready_at_once() {
    let (from, mut to) = (vec![7; 4 << 20], Vec::new());
    assert!(poll_once(io::copy(&mut &from[..], &mut to)).is_ready());
}

#[tokio::test]
async fn bytes_from_a_failed_read_are_not_delivered() {
    let spill = |buf: &mut ReadBuf<'_>| (buf.put_slice(b"?"), Err(ErrorKind::TimedOut.into())).1;
    let mut bytes = Vec::new();
    assert!(read_with(spill).read_buf(&mut bytes).await.is_err());
    let (mut buffered, mut part) = (io::BufReader::new(read_with(spill)), read_with(spill).take(5));
    assert!(buffered.read_u8().await.is_err() && part.read_u8().await.is_err());
    assert_eq!((&bytes[..], buffered.buffer(), part.limit()), (&[][..], &[][..], 5));
}

#[tokio::test]
async fn maybe_done_keeps_the_output_until_it_is_taken() {
    let mut future = std::pin::pin!(tokio::macros::support::maybe_done(async { 7 }));
    assert_eq!(future.as_mut().take_output(), None);
    future.as_mut().await;
    future.as_mut().await;
    assert_eq!(future.as_mut().output_mut(), Some(&mut 7));
    assert_eq!((future.as_mut().take_output(), future.take_output()), (Some(7), None));
}

#[tokio::test]
async fn a_failed_flush_frees_the_room_of_what_it_wrote() {
    let mut writer = BufWriter::with_capacity(4, Cursor::new(Box::<[u8]>::from([0; 2])));
    writer.write_all(b"abc").await.unwrap();
    assert_eq!(writer.flush().await.unwrap_err().kind(), ErrorKind::WriteZero);
    writer.write_all(b"def").await.unwrap();
    assert_eq!(writer.buffer(), b"cdef");
}
