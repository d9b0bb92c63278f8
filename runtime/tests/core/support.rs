//! What several topics use.

use std::future::{pending, poll_fn};
use std::panic::resume_unwind;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use runtime::sync::oneshot;
use runtime::task::JoinHandle;
use runtime::{Builder, Runtime};

pub const MS: Duration = Duration::from_millis(1);
pub const HOUR: Duration = Duration::from_secs(3600);

/// Runs `test`, and fails if it hangs.
pub fn guarded(test: impl FnOnce() + Send + 'static) {
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        test();
    });
    let waited = ended.recv_timeout(Duration::from_secs(60));
    assert_eq!(waited, Err(RecvTimeoutError::Disconnected), "the test hangs");
    thread.join().unwrap_or_else(|panic| resume_unwind(panic));
}

pub fn single() -> Runtime {
    Builder::new_current_thread().build().unwrap()
}

pub fn multi(workers: usize) -> Runtime {
    Builder::new_multi_thread().worker_threads(workers).build().unwrap()
}

/// Runs `test` with a builder of each flavour. One worker is a case apart: it has no sibling to share with.
pub fn each_builder(test: fn(&mut Builder)) {
    guarded(move || {
        println!("current thread");
        test(&mut Builder::new_current_thread());
        for workers in [1, 2] {
            println!("{workers} workers");
            test(Builder::new_multi_thread().worker_threads(workers));
        }
    });
}

/// Runs `test` with a runtime of each flavour.
pub fn each_runtime(test: impl Fn(Runtime) + Send + 'static) {
    guarded(move || {
        for start in [single, || multi(1), || multi(2)] {
            let runtime = start();
            println!("{runtime:?}");
            test(runtime);
        }
    });
}

/// Runs `test` as the main future of a runtime of each flavour.
pub fn on_each<F: Future<Output = ()> + 'static>(test: fn() -> F) {
    each_runtime(move |runtime| runtime.block_on(test()));
}

/// Runs a closure when dropped.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

pub fn on_drop(f: impl FnOnce() + Send + Sync + 'static) -> OnDrop {
    OnDrop(Some(Box::new(f)))
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

/// Counts events, among them its wakes as a waker.
#[derive(Default)]
pub struct Counter(AtomicUsize);

impl Counter {
    pub fn new() -> Arc<Self> {
        Arc::default()
    }

    pub fn add(&self) {
        self.0.fetch_add(1, SeqCst);
    }

    pub fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    /// A value that counts when it is dropped.
    pub fn token(self: &Arc<Self>) -> OnDrop {
        let this = self.clone();
        on_drop(move || this.add())
    }

    /// Lets tasks run until the count is at least `count`.
    pub async fn reaches(&self, count: usize) {
        while self.get() < count {
            runtime::time::sleep(MS).await;
        }
    }
}

impl Wake for Counter {
    fn wake(self: Arc<Self>) {
        self.add();
    }
}

pub fn poll_with<F: Future>(future: Pin<&mut F>, waker: &Waker) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(waker))
}

pub async fn own_waker() -> Waker {
    poll_fn(|cx| Poll::Ready(cx.waker().clone())).await
}

/// Never finishes, and owns `value` whether or not it is polled.
pub async fn hold<T>(value: T) {
    let _value = value;
    pending().await
}

/// Spawns [`hold`], and returns once it has been polled.
pub async fn spawn_holding<T: Send + 'static>(value: T) -> JoinHandle<()> {
    let (started, has_started) = oneshot::channel();
    let task = runtime::spawn(async move {
        started.send(()).unwrap();
        hold(value).await;
    });
    has_started.await.unwrap();
    task
}

/// Two connected streams, on which a write is seen at once.
#[cfg(unix)]
pub fn socket_pair() -> (runtime::net::UnixStream, runtime::net::UnixStream) {
    runtime::net::UnixStream::pair().unwrap()
}

/// Two connected streams.
#[cfg(not(unix))]
pub fn socket_pair() -> (runtime::net::TcpStream, runtime::net::TcpStream) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let near = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let ends = [near, listener.accept().unwrap().0];
    ends.iter().for_each(|end| end.set_nodelay(true).unwrap());
    ends.map(|end| runtime::net::TcpStream::from_std(end).unwrap()).into()
}
