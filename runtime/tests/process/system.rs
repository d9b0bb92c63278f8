//! What the system says that this process holds, and the limits that it sets.

use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};

use crate::alone;

/// What a runtime must give back by the time that it has been dropped.
#[derive(Debug, PartialEq)]
pub struct Holdings {
    pub threads: usize,
    pub descriptors: usize,
}

impl Holdings {
    pub fn now() -> Self {
        let threads = each_thread("stat").filter(|stat| !is_exiting(stat)).count();
        Self { threads, descriptors: entries("/proc/self/fd").count() }
    }
}

/// Linux lets a `join` return while it still lists the thread, but marks the thread first.
fn is_exiting(stat: &str) -> bool {
    const PF_EXITING: u32 = 0x4;
    // The flags are the ninth field. The second is the name, which may hold spaces and brackets.
    let flags = stat.rsplit_once(')').unwrap().1.split_whitespace().nth(6).unwrap();
    flags.parse::<u32>().unwrap() & PF_EXITING != 0
}

/// The text of `file` for each thread in `/proc`.
pub fn each_thread(file: &str) -> impl Iterator<Item = String> {
    texts(entries("/proc/self/task").map(move |thread| thread.join(file)))
}

/// How many descriptors the process's epoll instances watch.
pub fn watched_descriptors() -> usize {
    texts(entries("/proc/self/fdinfo")).map(|info| info.matches("tfd:").count()).sum()
}

fn entries(directory: &str) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path())
}

/// Leaves out the files that go between being listed and being read.
fn texts(files: impl Iterator<Item = PathBuf>) -> impl Iterator<Item = String> {
    files.filter_map(|file| fs::read_to_string(file).ok())
}

/// A number from a `status` file in `/proc`.
pub fn status_field(status: &str, name: &str) -> u64 {
    let line = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    line.unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

/// The processor time that the process has used.
#[expect(unsafe_code, reason = "std has no such clock")]
pub fn processor_time() -> Duration {
    // SAFETY: it is plain integers, and the pointer is valid.
    let usage = unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        assert_eq!(libc::getrusage(libc::RUSAGE_SELF, &raw mut usage), 0);
        usage
    };
    let micros = |time: libc::timeval| time.tv_sec as u64 * 1_000_000 + time.tv_usec as u64;
    Duration::from_micros(micros(usage.ru_utime) + micros(usage.ru_stime))
}

/// The size of the address space/// The size of the address space in use, in bytes.
pub fn address_space() -> u64 {
    status_field(&fs::read_to_string("/proc/self/status").unwrap(), "VmSize") * 1024
}

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    AddressSpace,
    Descriptors,
}

/// Runs `f` with a soft limit set to `soft`.
#[expect(unsafe_code, reason = "std has no call for limits")]
pub fn with_limit<T>(limit: Limit, soft: u64, f: impl FnOnce() -> T) -> T {
    let resource = match limit {
        Limit::AddressSpace => libc::RLIMIT_AS,
        Limit::Descriptors => libc::RLIMIT_NOFILE,
    };
    let mut usual = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is valid.
    assert_eq!(unsafe { libc::getrlimit(resource, &mut usual) }, 0);
    let changed = libc::rlimit { rlim_cur: soft as _, ..usual };
    assert!(changed.rlim_cur <= usual.rlim_max, "the hard limit on {limit:?} is below {soft}");
    // SAFETY: as above.
    let set = |limit| assert_eq!(unsafe { libc::setrlimit(resource, &limit) }, 0);
    set(changed);
    let output = f();
    set(usual);
    output
}

#[test]
fn a_thread_is_counted_until_it_is_joined_and_no_longer() {
    alone(|| {
        let before = Holdings::now().threads;
        // Only a few joins in a thousand return while the thread is listed.
        for _ in 0..5000 {
            let (stop, stopped) = mpsc::channel::<()>();
            let thread = thread::spawn(move || stopped.recv());
            assert_eq!(Holdings::now().threads, before + 1);
            drop(stop);
            thread.join().unwrap().unwrap_err();
            assert_eq!(Holdings::now().threads, before);
        }
    });
}
