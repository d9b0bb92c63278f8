//! The four ways to run tasks.

use std::fmt::Debug;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::thread;
use std::time::Duration;

use runtime::task::{Priority, set_priority};
use smol::io::{AsyncReadExt, AsyncWriteExt};

use super::{Executor, Runtime, ServesHyper};
use crate::setup::Setup;

pub struct Turnstile;
pub struct Tokio;
pub struct Smol;
pub struct Threads<const PARKING_LOT: bool = false>;

/// Unwraps a join handle's result, and is no larger than the handle.
pub struct Joined<H>(H);

impl<T, E: Debug, H: Future<Output = Result<T, E>> + Unpin> Future for Joined<H> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        Pin::new(&mut self.0).poll(cx).map(|result| result.expect("the task runs to its end"))
    }
}

impl Turnstile {
    fn build(setup: Setup) -> io::Result<runtime::Runtime> {
        runtime::Builder::new_multi_thread()
            .worker_threads(setup.workers)
            .diagnostics(setup.diagnostics)
            .build()
    }
}

impl Tokio {
    fn build(setup: Setup) -> io::Result<tokio::runtime::Runtime> {
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(setup.workers)
            .enable_all()
            .build()
    }
}

/// Turnstile has tokio's names, so one text serves both.
macro_rules! runtime_with_tokio_names {
    ($contender:ty, $library:ident) => {
        impl Executor for $contender {
            type Task<T: Send + 'static> = Joined<$library::task::JoinHandle<T>>;

            fn run<T>(setup: Setup, main: impl Future<Output = T>) -> T {
                Self::build(setup).expect("the runtime starts").block_on(main)
            }
            fn spawn<T: Send + 'static>(
                task: impl Future<Output = T> + Send + 'static,
            ) -> Self::Task<T> {
                Joined($library::spawn(task))
            }
            fn yield_now() -> impl Future<Output = ()> + Send {
                $library::task::yield_now()
            }
        }

        impl Runtime for $contender {
            type Listener = $library::net::TcpListener;
            type Stream = $library::net::TcpStream;

            fn sleep(duration: Duration) -> impl Future + Send {
                $library::time::sleep(duration)
            }
            fn listen(listener: std::net::TcpListener) -> io::Result<Self::Listener> {
                listener.set_nonblocking(true)?;
                Self::Listener::from_std(listener)
            }
            async fn accept(listener: &Self::Listener) -> io::Result<Self::Stream> {
                let (stream, _) = listener.accept().await?;
                stream.set_nodelay(true).map(|()| stream)
            }
            async fn connect(address: SocketAddr) -> io::Result<Self::Stream> {
                let stream = Self::Stream::connect(address).await?;
                stream.set_nodelay(true).map(|()| stream)
            }
            fn read<'a>(
                stream: &'a mut Self::Stream,
                buffer: &'a mut [u8],
            ) -> impl Future<Output = io::Result<usize>> + Send {
                $library::io::AsyncReadExt::read(stream, buffer)
            }
            fn write_all<'a>(
                stream: &'a mut Self::Stream,
                bytes: &'a [u8],
            ) -> impl Future<Output = io::Result<()>> + Send {
                $library::io::AsyncWriteExt::write_all(stream, bytes)
            }
        }
    };
}
runtime_with_tokio_names!(Turnstile, runtime);
runtime_with_tokio_names!(Tokio, tokio);

/// Turnstile once a high task has come and gone. The tasks are low if `LOW`, and otherwise normal.
pub struct Ranked<const LOW: bool>;

impl<const LOW: bool> Executor for Ranked<LOW> {
    type Task<T: Send + 'static> = <Turnstile as Executor>::Task<T>;

    fn run<T>(setup: Setup, main: impl Future<Output = T>) -> T {
        Turnstile::run(setup, async {
            Turnstile::spawn(async { set_priority(Priority::High) }).await;
            set_priority(if LOW { Priority::Low } else { Priority::Normal });
            main.await
        })
    }
    fn spawn<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> Self::Task<T> {
        Turnstile::spawn(task)
    }
    fn yield_now() -> impl Future<Output = ()> + Send {
        Turnstile::yield_now()
    }
}

impl ServesHyper for Turnstile {
    fn hyper_io(
        stream: Self::Stream,
    ) -> impl hyper::rt::Read + hyper::rt::Write + Unpin + Send + 'static {
        stream
    }
}

impl ServesHyper for Tokio {
    fn hyper_io(
        stream: Self::Stream,
    ) -> impl hyper::rt::Read + hyper::rt::Write + Unpin + Send + 'static {
        hyper_util::rt::TokioIo::new(stream)
    }
}

/// A static, as behind `smol::spawn`, whose own threads could be neither counted nor stopped.
static SMOL: smol::Executor<'_> = smol::Executor::new();

impl Executor for Smol {
    type Task<T: Send + 'static> = smol::Task<T>;

    fn run<T>(setup: Setup, main: impl Future<Output = T>) -> T {
        let (stop, stopped) = smol::channel::bounded::<()>(1);
        thread::scope(|scope| {
            for _ in 0..setup.workers {
                scope.spawn(|| smol::block_on(SMOL.run(stopped.recv())));
            }
            let _stop_on_drop = stop;
            smol::future::block_on(main)
        })
    }
    fn spawn<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> Self::Task<T> {
        SMOL.spawn(task)
    }
    fn detach(task: Self::Task<()>) {
        task.detach();
    }
    fn yield_now() -> impl Future<Output = ()> + Send {
        smol::future::yield_now()
    }
}

impl Runtime for Smol {
    type Listener = smol::net::TcpListener;
    type Stream = smol::net::TcpStream;

    fn sleep(duration: Duration) -> impl Future + Send {
        smol::Timer::after(duration)
    }
    fn listen(listener: std::net::TcpListener) -> io::Result<Self::Listener> {
        listener.try_into()
    }
    async fn accept(listener: &Self::Listener) -> io::Result<Self::Stream> {
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true).map(|()| stream)
    }
    async fn connect(address: SocketAddr) -> io::Result<Self::Stream> {
        let stream = Self::Stream::connect(address).await?;
        stream.set_nodelay(true).map(|()| stream)
    }
    fn read<'a>(
        stream: &'a mut Self::Stream,
        buffer: &'a mut [u8],
    ) -> impl Future<Output = io::Result<usize>> + Send {
        stream.read(buffer)
    }
    fn write_all<'a>(
        stream: &'a mut Self::Stream,
        bytes: &'a [u8],
    ) -> impl Future<Output = io::Result<()>> + Send {
        stream.write_all(bytes)
    }
}

/// Joins its thread when polled.
pub struct ThreadTask<T>(Option<thread::JoinHandle<T>>);

impl<T> Future for ThreadTask<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<T> {
        let thread = self.0.take().expect("a thread is joined once");
        Poll::Ready(thread.join().expect("the thread runs to its end"))
    }
}

impl<const PARKING_LOT: bool> Executor for Threads<PARKING_LOT> {
    const THREADS: bool = true;
    type Task<T: Send + 'static> = ThreadTask<T>;

    fn run<T>(_: Setup, main: impl Future<Output = T>) -> T {
        smol::future::block_on(main)
    }
    fn spawn<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> Self::Task<T> {
        // The whole task is one poll, so the box costs nothing, and saves much compiling.
        let task: Pin<Box<dyn Future<Output = T> + Send>> = Box::pin(task);
        let builder = thread::Builder::new().stack_size(256 << 10);
        let thread = builder.spawn(|| {
            if PARKING_LOT {
                // A thread's first wait may grow parking_lot's table, which is a cost of starting.
                let mutex = parking_lot::Mutex::new(());
                parking_lot::Condvar::new().wait_for(&mut mutex.lock(), Duration::ZERO);
            }
            smol::future::block_on(task)
        });
        ThreadTask(Some(thread.expect("the system allows another thread")))
    }
    async fn yield_now() {
        thread::yield_now();
    }
}
