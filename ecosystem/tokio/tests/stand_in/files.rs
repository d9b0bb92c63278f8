//! Files: cancellation, failure and shutdown.

use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};
#[cfg(target_os = "linux")]
use std::os::fd::{AsRawFd, OwnedFd};
use std::task::Poll;

use fastrand::Rng;
use tempfile::{NamedTempFile, tempdir, tempfile};
use tokio::fs::{self, File};
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt, BufReader};

use crate::support::{hold_a_blocking_thread, poll_once, wait_until, with_one_blocking_thread};

fn holding(bytes: &[u8]) -> File {
    let mut file = tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file.rewind().unwrap();
    file.into()
}

#[tokio::test]
async fn a_file_agrees_with_the_standard_one_whatever_reads_are_cancelled() -> std::io::Result<()> {
    for seed in 0..30 {
        let mut rng = Rng::with_seed(seed);
        let (mut ours, mut model) = (holding(b""), tempfile()?);
        ours.set_max_buf_size(rng.usize(1..64));
        for _ in 0..60 {
            let mut bytes = vec![0; rng.usize(1..40)];
            match rng.u8(..7) {
                0 | 1 => {
                    rng.fill(&mut bytes);
                    ours.write_all(&bytes).await?;
                    model.write_all(&bytes)?;
                }
                2 => {
                    let count = ours.read(&mut bytes).await?;
                    let mut expected = vec![0; count.max(1)];
                    assert_eq!(model.read(&mut expected)?, count, "seed {seed}");
                    assert_eq!(bytes[..count], expected[..count], "seed {seed}");
                }
                3 => {
                    ours.flush().await?;
                    if let Poll::Ready(count) = poll_once(ours.read(&mut bytes)) {
                        model.seek_relative(count? as i64)?;
                    }
                }
                4 => {
                    let to = SeekFrom::Current(rng.i64(-60..10));
                    assert_eq!(ours.seek(to).await.ok(), model.seek(to).ok(), "seed {seed}");
                }
                5 => {
                    ours.set_len(bytes.len() as u64).await?;
                    model.set_len(bytes.len() as u64)?;
                }
                _ => {
                    assert_eq!(ours.metadata().await?.len(), model.metadata()?.len(), "seed {seed}")
                }
            }
        }
        let state = |mut file: std::fs::File| {
            let (position, mut bytes) = (file.stream_position().unwrap(), Vec::new());
            file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
            (position, bytes)
        };
        assert_eq!(state(ours.into_std().await), state(model), "seed {seed}");
    }
    Ok(())
}

#[test]
fn a_write_waits_for_a_cancelled_truncation() {
    with_one_blocking_thread().block_on(async {
        let (mut file, held) = (holding(b"old"), hold_a_blocking_thread());
        assert!(poll_once(file.set_len(0)).is_pending());
        assert!(poll_once(file.write(b"n")).is_pending());
        let mut file = file.try_into_std().expect_err("the job has it");
        drop(held);
        file.write_all(b"n").await.unwrap();
        assert_eq!(file.metadata().await.unwrap().len(), 1);
    });
}

#[tokio::test]
async fn a_failed_seek_keeps_what_was_read_ahead() {
    let mut reader = BufReader::new(holding(b"abc"));
    assert_eq!(reader.read_u8().await.unwrap(), b'a');
    assert!(reader.seek(SeekFrom::Current(-9)).await.is_err());
    assert_eq!(reader.read_u8().await.unwrap(), b'b');
}

#[test]
fn an_accepted_write_is_made_though_shutdown_finds_it_queued_and_does_not_wait() {
    let (runtime, target) = (with_one_blocking_thread(), NamedTempFile::new().unwrap());
    let held = runtime.block_on(async {
        let held = hold_a_blocking_thread();
        File::from(target.reopen().unwrap()).write_all(b"last words").await.unwrap();
        held
    });
    runtime.shutdown_background();
    assert_eq!(std::fs::read(&target).unwrap(), b"");
    drop(held);
    wait_until(|| std::fs::read(&target).unwrap() == b"last words");
}

#[test]
fn after_shutdown_a_call_fails_and_a_read_is_not_the_end() {
    let handle = with_one_blocking_thread().handle().clone();
    let _entered = handle.enter();
    let mut file = holding(b"abc");
    let Poll::Ready(Err(error)) = poll_once(file.read_u8()) else { panic!("no error") };
    assert_eq!(error.kind(), ErrorKind::Other);
    assert!(matches!(poll_once(file.write(b"refused")), Poll::Ready(Err(_))));
    assert!(matches!(poll_once(file.rewind()), Poll::Ready(Err(_))));
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_full_disk_is_reported_once_by_whatever_comes_next() {
    let mut full = File::options().read(true).write(true).open("/dev/full").await.unwrap();
    for next in 0..5 {
        full.write_all(b"accepted").await.unwrap();
        full.read_u8().await.expect("a read leaves the error for a writer");
        let outcome = match next {
            0 => full.write_all(b"more").await,
            1 => full.flush().await,
            2 => full.shutdown().await,
            3 => full.sync_all().await,
            _ => full.sync_data().await,
        };
        assert_eq!(outcome.unwrap_err().raw_os_error(), Some(libc::ENOSPC));
        full.flush().await.unwrap();
    }
    assert_eq!(fs::write("/dev/full", b"x").await.unwrap_err().kind(), ErrorKind::StorageFull);
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_closed_pipe_is_reported() {
    let mut file = File::from(OwnedFd::from(std::io::pipe().unwrap().1));
    let error = loop {
        // Another test's child may hold the other end for a moment, between `fork` and `exec`.
        if let Err(error) = file.write_all(b"unheard").await {
            break error;
        }
    };
    assert_eq!(error.kind(), ErrorKind::BrokenPipe);
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_stream_with_no_position_keeps_what_was_read_ahead_across_a_write() {
    let (near, mut far) = std::os::unix::net::UnixStream::pair().unwrap();
    let mut file = File::from(OwnedFd::from(near));
    assert!(poll_once(file.read(&mut [0; 8])).is_pending());
    file.metadata().await.expect("it does not wait for the read");
    far.write_all(b"ab").unwrap();
    assert_eq!(file.read_u8().await.unwrap(), b'a');
    file.write_all(b"reply").await.unwrap();
    file.flush().await.unwrap();
    assert_eq!(file.read_u8().await.unwrap(), b'b');
}

#[test]
#[expect(unsafe_code, reason = "only a handler without SA_RESTART interrupts a read")]
#[cfg(target_os = "linux")]
fn a_signal_does_not_fail_a_read() {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    static HEARD: AtomicBool = AtomicBool::new(false);
    extern "C" fn note(_: libc::c_int) {
        HEARD.store(true, SeqCst);
    }

    // SAFETY: zeros are a valid `sigaction`, and the handler only stores to an atomic.
    unsafe {
        let action =
            libc::sigaction { sa_sigaction: note as *const () as usize, ..std::mem::zeroed() };
        assert_eq!(libc::sigaction(libc::SIGRTMAX(), &action, std::ptr::null_mut()), 0);
    }
    with_one_blocking_thread().block_on(async {
        // SAFETY: neither call has a precondition.
        let ids = || unsafe { (libc::pthread_self(), libc::gettid()) };
        let (thread, id) = tokio::task::spawn_blocking(ids).await.unwrap();
        let (reader, mut writer) = std::io::pipe().unwrap();
        let (mut file, mut byte) = (File::from(OwnedFd::from(reader)), [0]);
        assert!(poll_once(file.read(&mut byte)).is_pending());
        let reading = format!("{} {:#x} ", libc::SYS_read, file.as_raw_fd());
        let call = || std::fs::read_to_string(format!("/proc/self/task/{id}/syscall")).unwrap();
        wait_until(|| call().starts_with(&reading));
        // SAFETY: the thread is alive, since it is in the read.
        assert_eq!(unsafe { libc::pthread_kill(thread, libc::SIGRTMAX()) }, 0);
        wait_until(|| HEARD.load(SeqCst));
        writer.write_all(b"x").unwrap();
        assert_eq!(file.read(&mut byte).await.unwrap(), 1);
    });
}

#[tokio::test]
async fn a_long_listing_is_whole_though_each_wait_is_cancelled() {
    let directory = tempdir().unwrap();
    let names: Vec<_> = (100..292).map(|n| n.to_string()).collect();
    for name in &names {
        std::fs::write(directory.path().join(name), "").unwrap();
    }
    let (mut entries, mut found) = (fs::read_dir(&directory).await.unwrap(), Vec::new());
    loop {
        match poll_once(entries.next_entry()).map(Result::unwrap) {
            Poll::Ready(Some(entry)) => found.push(entry.file_name().into_string().unwrap()),
            Poll::Ready(None) => break,
            Poll::Pending => tokio::task::yield_now().await,
        }
    }
    found.sort();
    assert_eq!(found, names);
}

#[tokio::test]
async fn a_path_that_owns_its_file_lasts_until_the_call_ends() {
    let (source, target) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
    let (source_path, target_path) = (source.path().to_owned(), target.path().to_owned());
    fs::copy(source, target).await.unwrap();
    assert!(!source_path.exists() && !target_path.exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_is_still_reported_after_a_cancelled_sync() {
    with_one_blocking_thread().block_on(async {
        let mut full = File::create("/dev/full").await.unwrap();
        full.write_all(b"record").await.unwrap();
        tokio::task::spawn_blocking(|| ()).await.unwrap();
        let held = hold_a_blocking_thread();
        assert!(poll_once(full.sync_all()).is_pending());
        drop(held);
        assert_eq!(full.flush().await.unwrap_err().kind(), ErrorKind::StorageFull);
    });
}

#[tokio::test]
async fn changes_of_length_take_effect_in_order() {
    let file = File::from_std(tempfile().unwrap());
    for _ in 0..1000 {
        tokio::try_join!(biased; file.set_len(0), file.set_len(100)).unwrap();
        assert_eq!(file.metadata().await.unwrap().len(), 100);
    }
}

#[tokio::test]
async fn a_cancelled_read_leaves_no_stale_end_of_file() {
    let target = NamedTempFile::new().unwrap();
    let mut file = File::open(&target).await.unwrap();
    _ = poll_once(file.read(&mut [0]));
    file.flush().await.unwrap();
    std::fs::write(&target, b"!").unwrap();
    assert_eq!(file.read_u8().await.unwrap(), b'!');
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn metadata_does_not_wait_for_a_blocked_write() {
    let (reader, writer) = std::io::pipe().unwrap();
    let mut file = File::from(OwnedFd::from(writer));
    file.write_all(&vec![0; 1 << 20]).await.unwrap();
    assert!(!file.metadata().await.unwrap().is_file());
    drop(reader);
    assert_eq!(file.flush().await.unwrap_err().kind(), ErrorKind::BrokenPipe);
}
