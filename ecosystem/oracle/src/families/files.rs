//! `File`, `fs` and the standard streams: results, and what ends up in the file.
//!
//! The pool has one thread, and a job of ours keeps it until a step lets the others run. So a
//! call is cancelled in the same state on both tokios.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::path::Path;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::mpsc;
use std::task::Poll;

use futures_util::FutureExt;

use super::support::{bytes, letters, poll_once, show};
use super::tokio::fs::{self, File};
use super::tokio::io::{AsyncReadExt, AsyncSeek, AsyncSeekExt, AsyncWriteExt, stdin, stdout};
use super::tokio::runtime::Builder;
use super::tokio::task::{spawn_blocking, yield_now};
use super::tokio::try_join;
use crate::script::Step;
use crate::transcript::{Rule, reached};

/// Keeps the pool's thread until it is dropped.
struct Gate(#[expect(dead_code, reason = "dropping it opens the gate")] mpsc::Sender<()>);

impl Gate {
    fn new() -> Self {
        let (open, opened) = mpsc::channel();
        spawn_blocking(move || opened.recv());
        Self(open)
    }

    /// Runs the jobs that are queued now.
    async fn let_through(&mut self) {
        let (done, is_done) = mpsc::channel();
        spawn_blocking(move || done.send(()));
        *self = Self::new();
        is_done.recv().unwrap();
        yield_now().await;
    }

    /// Polls a call until it is ready, with a run of the pool between polls. It is cancelled after
    /// `polls` of them.
    async fn call<T: std::fmt::Debug>(&mut self, polls: usize, future: impl Future<Output = io::Result<T>>) -> String {
        let mut future = pin!(future);
        for poll in 1..=polls {
            if let Poll::Ready(result) = poll_once(future.as_mut()).await {
                return show(result);
            } else if poll < polls {
                self.let_through().await;
            }
        }
        format!("cancelled after {polls}")
    }
}

const TO_THE_END: usize = 1000;

/// Lowers the limit on a file's size, so that a write can fail part of the way, as on a full disk.
struct SizeLimit(libc::rlimit);

impl SizeLimit {
    fn new(size: u64) -> Self {
        let mut old = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: each pointer is to a valid `rlimit`, and ignoring a signal runs no code.
        unsafe {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::getrlimit(libc::RLIMIT_FSIZE, &mut old);
            libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur: size, ..old });
        }
        Self(old)
    }
}

impl Drop for SizeLimit {
    fn drop(&mut self) {
        // SAFETY: the pointer is to a valid `rlimit`.
        unsafe { libc::setrlimit(libc::RLIMIT_FSIZE, &self.0) };
    }
}

async fn one_file(gate: &mut Gate, folder: &Path, mut setup: Step, steps: &[Step]) {
    let path = folder.join("file");
    let (len, position) = (setup.pick(&[10, 0, 30]), setup.pick(&[0, 0, 4]));
    let (read, write, append) = setup.pick(&[(true, true, false), (true, true, false), (true, false, false), (false, true, false), (true, false, true)]);
    say!("{len} bytes, from {position}, opened to read {read}, write {write}, append {append}");
    std::fs::write(&path, vec![b'.'; len]).unwrap();
    let mut std = std::fs::File::options().read(read).write(write).append(append).open(&path).unwrap();
    std.seek(SeekFrom::Start(position)).unwrap();
    let (mut file, mut limit, mut may_have_read_ahead) = (File::from_std(std), None, false);
    for (mut step, number) in steps.iter().copied().zip(0..) {
        let (kind, size, polls) = (step.below(26), step.pick(&[3, 1, 0, 8, 40]), step.pick(&[TO_THE_END, TO_THE_END, TO_THE_END, 1, 1, 2]));
        let (mut buf, data, offset) = (vec![0; size], letters(number * 3, size), size as i64);
        may_have_read_ahead |= kind <= 2 && polls != TO_THE_END;
        match kind {
            0..=2 => say!("read({size}): {}", gate.call(polls, async { file.read(&mut buf).await.map(|count| bytes(&buf[..count])) }).await),
            3 => say!("read_to_end: {}", gate.call(TO_THE_END, async { file.read_to_end(&mut buf).await.map(|_| bytes(&buf[size..])) }).await),
            4..=6 => say!("write({size}): {}", gate.call(polls, file.write(&data)).await),
            7 | 8 => say!("write_all({size}): {}", gate.call(polls, file.write_all(&data)).await),
            9..=11 => {
                let target = step.pick(&[SeekFrom::Start(size as u64), SeekFrom::Current(offset), SeekFrom::Current(-offset), SeekFrom::End(-offset)]);
                // When it fails, tokio's forgets what a cancelled read had fetched.
                                let outcome = gate.call(polls, file.seek(target)).await;
                say!("seek({target:?}): {outcome}");
                if may_have_read_ahead && !outcome.starts_with("Ok") {
                    reached(Rule::NoDataIsLost);
                }
            }
            12 => say!("position: {}", gate.call(polls, file.stream_position()).await),
            13 | 14 => say!("flush: {}", gate.call(polls, file.flush()).await),
            15 => say!("shutdown: {}", gate.call(polls, file.shutdown()).await),
            16 => {
                // tokio's succeeds though a write has failed.
                let sync = async { file.sync_data().await.inspect_err(|_| reached(Rule::NoDataIsLost)) };
                say!("sync_data: {}", gate.call(polls, sync).await);
            }
            // Later on, what tokio says with no seek in progress need not be where it is.
            25 if number == 0 => {
                let complete = poll_fn(|cx| Pin::new(&mut file).poll_complete(cx));
                say!("poll_complete: {}", gate.call(polls, complete).await);
            }
            17 => say!("set_len({size}): {}", gate.call(polls, file.set_len(size as u64)).await),
            18 => say!("set_len twice: {}", gate.call(TO_THE_END, async { try_join!(biased; file.set_len(0), file.set_len(size as u64)) }).await),
            19 => say!("len: {}", gate.call(polls, async { Ok(file.metadata().await?.len()) }).await),
            20 => {
                let clone = async { file.try_clone().await?.stream_position().await };
                say!("a clone's position: {}", gate.call(TO_THE_END, clone).await);
            }
            21 => {
                if may_have_read_ahead {
 // tokio's forgets what a cancelled read had fetched.
 reached(Rule::NoDataIsLost);
 }
                let mut std = None;
                gate.call(TO_THE_END, async { Ok::<_, io::Error>(std.replace(file.into_std().await)) }).await;
                say!("into_std and back, at {}", show(std.as_ref().unwrap().stream_position()));
                file = File::from_std(std.unwrap());
            }
            22 => file.set_max_buf_size(size.max(1)),
            23 => {
                gate.let_through().await;
                drop(limit.take());
                if step.one_in(2) {
                    say!("another handle appends {size}");
                    std::fs::File::options().append(true).open(&path).unwrap().write_all(&data).unwrap();
                } else {
                    say!("the disk is full at {size}");
                    limit = Some(SizeLimit::new(size as u64));
                }
            }
            _ => {
                gate.let_through().await;
                say!("the file has {}", bytes(&std::fs::read(&path).unwrap()));
            }
        }
    }
    drop(file);
    gate.let_through().await;
    say!("in the end it has {}", bytes(&std::fs::read(&path).unwrap()));
}

async fn paths(gate: &mut Gate, folder: &Path, steps: &[Step]) {
    const NAMES: [&str; 6] = ["a", "b", "a/b", "a/b/c", "b/", "a\0"];
    for mut step in steps.iter().copied() {
        let (kind, names, polls) = (step.below(17), [step.pick(&NAMES), step.pick(&NAMES)], step.pick(&[TO_THE_END, TO_THE_END, 1]));
        let [path, other] = &names.map(|name| folder.join(name));
        let list = async {
            let (mut entries, mut found) = (fs::read_dir(path).await?, Vec::new());
            while let Some(entry) = entries.next_entry().await? {
                found.push((entry.file_name(), entry.file_type().await?.is_dir(), entry.metadata().await?.is_symlink()));
            }
            found.sort();
            Ok(found)
        };
        let open = async {
            let mut options = fs::OpenOptions::new();
            let bits = step.below(64);
            let [read, write, append, truncate, create, new] = std::array::from_fn(|bit| bits >> bit & 1 == 1);
            options.read(read).write(write).append(append).truncate(truncate).create(create).create_new(new);
            options.open(path).await.map(|_| bits)
        };
        let outcome = match kind {
            0 | 1 => gate.call(polls, fs::write(path, names[1])).await,
            2 => gate.call(polls, fs::read_to_string(path)).await,
            3 => gate.call(polls, fs::create_dir(path)).await,
            4 => gate.call(polls, fs::create_dir_all(path)).await,
            5 => gate.call(polls, fs::remove_file(path)).await,
            6 => gate.call(polls, fs::remove_dir(path)).await,
            7 => gate.call(polls, fs::remove_dir_all(path)).await,
            8 => gate.call(polls, fs::rename(path, other)).await,
            9 => gate.call(polls, fs::copy(path, other)).await,
            10 => gate.call(polls, fs::hard_link(path, other)).await,
            11 => gate.call(polls, fs::symlink(names[1], path)).await,
            12 => gate.call(polls, fs::read_link(path)).await,
            13 => gate.call(polls, fs::try_exists(path)).await,
            14 => gate.call(polls, async { Ok(fs::metadata(path).await?.is_dir()) }).await,
            15 => gate.call(TO_THE_END, list).await,
            _ => gate.call(polls, open).await,
        };
        say!("call {kind} on {names:?}: {outcome}");
    }
}

/// Puts a file in the place of a standard stream, until it is dropped.
struct Redirect(i32, OwnedFd);

impl Redirect {
    fn new(stream: impl AsFd, file: &impl AsFd) -> Self {
        let saved = Self(stream.as_fd().as_raw_fd(), stream.as_fd().try_clone_to_owned().unwrap());
        saved.point_at(file);
        saved
    }

    fn point_at(&self, file: &impl AsFd) {
        // SAFETY: both are open, and the standard stream stays open.
        assert_eq!(unsafe { libc::dup2(file.as_fd().as_raw_fd(), self.0) }, self.0);
    }
}

impl Drop for Redirect {
    fn drop(&mut self) {
        self.point_at(&self.1);
    }
}

async fn standard_streams(gate: &mut Gate, folder: &Path, steps: &[Step]) {
    let [input, output] = ["input", "output"].map(|name| folder.join(name));
    std::fs::write(&input, letters(0, 20)).unwrap();
    let _input = Redirect::new(io::stdin(), &std::fs::File::open(input).unwrap());
    let _output = Redirect::new(io::stdout(), &std::fs::File::create(&output).unwrap());
    let (mut readers, mut writers) = ([stdin(), stdin()], [stdout(), stdout()]);
    for (mut step, number) in steps.iter().copied().zip(0..) {
        let (kind, which, size, polls) = (step.below(8), step.below(2), step.pick(&[3, 1, 0, 8]), step.pick(&[TO_THE_END, TO_THE_END, 1]));
        // An empty read is ready sooner here.
 let mut buf = vec![0; size.max(1)];
        let outcome = match kind {
            0 | 1 => gate.call(polls, async { readers[which].read(&mut buf).await.map(|count| bytes(&buf[..count])) }).await,
            2..=4 => gate.call(polls, writers[which].write(&[letters(number, size), vec![b'\n'; number % 2]].concat())).await,
            // A flush needs no trip to the pool here, so it is ready sooner.
5 => (gate.call(TO_THE_END, writers[which].flush()).await, gate.let_through().await).0,
            6 => {
                (readers[which], writers[which]) = (stdin(), stdout());
                "new handles".into()
            }
            _ => format!("{:?}", gate.let_through().await),
        };
        say!("call {kind} of {size} on handle {which}: {outcome}");
        if kind <= 1 && outcome.starts_with("cancelled") {
            reached(Rule::NoDataIsLost);
        }
    }
    // Whatever the process has read ahead would otherwise reach the next script.
    let mut rest = Vec::new();
    let drain = async { stdin().read_to_end(&mut rest).await.and(stdin().read_to_end(&mut rest).await).and(stdout().flush().await) };
    say!("{}", gate.call(TO_THE_END, drain).await);
    gate.let_through().await;
    io::stdin().read_to_end(&mut Vec::new()).and(io::stdout().flush()).unwrap();
    say!("left to read: {}, written: {}", bytes(&rest), bytes(&std::fs::read(output).unwrap()));
}

pub fn run(steps: &[Step]) {
    let mut setup = steps[0];
    // Nothing here is about the disk, and a sync in memory is quicker.
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let runtime = Builder::new_current_thread().max_blocking_threads(1).build().unwrap();
    runtime.block_on(async {
        let (gate, folder) = (&mut Gate::new(), folder.path());
        match setup.below(8) {
            0..=5 => {
                if let Err(panic) = AssertUnwindSafe(one_file(gate, folder, setup, &steps[1..])).catch_unwind().await {
                    if super::IS_REAL { reached(Rule::AFileDoesNotPanicAfterACancelledCall) } else { resume_unwind(panic) }
                }
            }
            6 => paths(gate, folder, &steps[1..]).await,
            _ => standard_streams(gate, folder, &steps[1..]).await,
        }
    });
}
