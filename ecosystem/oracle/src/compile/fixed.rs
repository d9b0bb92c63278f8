//! The cases that are listed and not generated: corners of the macros, and the traits and `must_use`
//! of each type and future.

use super::Case;

/// Each is an async body.
const BODIES: &[&str] = &[
    "async fn never() -> ! { loop { tokio::task::yield_now().await } } tokio::select! { x = never() => x, () = async {} => 1 }",
    "async fn never() -> ! { loop { tokio::task::yield_now().await } } tokio::select! { _ = never() => 0, () = async {} => 1 }",
    "async fn never() -> ! { loop { tokio::task::yield_now().await } } tokio::select! { x = never() => match x {}, () = async {} => 1 }",
    "tokio::select! { _ = async { loop { tokio::task::yield_now().await } } => 0, () = async {} => 1 }",
    "async fn never() -> ! { panic!() } if false { tokio::join!(never(), async {}); }",
    "let lock = tokio::sync::Mutex::new(1); tokio::select! { biased; () = async {}, if *lock.lock().await > 1 => 1, () = async {}, if *lock.lock().await > 0 => 2 }",
    "let lock = std::sync::Mutex::new(1); tokio::select! { n = std::future::ready(*lock.lock().unwrap()) => n + *lock.try_lock().unwrap() }",
    "tokio::select! { Some(&\"a\") = async { [\"a\"].iter().next() } => 1, else => 2 }",
    "tokio::select! { Some(n) = async { &Some(1) } => *n, else => 2 }",
    "tokio::select! { biased; 1 = async { 2 } => { 1 } | 2 | 3 = async { 2 } => { 2 } }",
    "tokio::select! { biased; 1 = async { 2 } => { 1 } &n = async { &2 } => { n } (mut a, b) = async { (1, 2) } => { a += b; a } }",
    "let mut n = 0; tokio::select! { biased; () = async {}, if n == 0 => n = 1, () = async {} => n += 2 } n",
    "let biased = async { 1 }; tokio::join!(biased)",
    "tokio::select! { biased = async { 1 } => biased }",
    "#[forbid(unreachable_code)] let pair = tokio::join!(async { 1 }, async { 2 }); pair",
    "#[forbid(unreachable_code)] let one = tokio::select! { n = async { 1 } => n }; one",
    "#[forbid(unused_variables)] let one = tokio::select! { n = async { 1 } => n }; one",
    "#[forbid(unused_mut)] let one = tokio::select! { n = async { 1 } => n }; one",
    "tokio::select! { else => 1 }",
    "(tokio::join!(), tokio::try_join!().map_err(|()| ()))",
    "tokio::try_join!(async { Ok(1) }, async { Err::<(), _>(\"no\") })",
    "tokio::join!(async { Err::<(), ()>(()) });",
    "tokio::try_join!(async { Err::<(), ()>(()) });",
    "tokio::select! { n = async { 1 } => n };",
    "let future = async { 1 }; tokio::pin!(future); (&mut future).await",
    "tokio::pin! { let a = async { 1 }; let b = async { 2 }; } a.await + b.await",
    "tokio::task_local! { static A: u8; pub(crate) static B: Vec<u8> } A.scope(1, async { (A.get(), B.try_with(Vec::len).is_ok()) }).await",
    "use tokio::macros::support::{Future, Pin, Poll}; let f: Pin<Box<dyn Future<Output = Poll<u8>>>> = Box::pin(async { Poll::Ready(1) }); f.await",
    "use tokio::macros::support::{poll_fn, thread_rng_n, Context, IntoFuture, Poll}; poll_fn(|_: &mut Context<'_>| Poll::Ready(thread_rng_n(1))).into_future().await",
    "fn shorten<'a>(guard: tokio::sync::RwLockReadGuard<'a, &'static str>) -> usize { guard.len() } shorten(tokio::sync::RwLock::new(\"a\").read().await)",
    "async fn generic<T>(set: &mut tokio::task::JoinSet<T>) -> usize { set.len() } generic::<u8>(&mut Default::default()).await",
    "fn generic<F: std::future::Future>(future: F) -> impl std::future::Future { tokio::time::timeout(std::time::Duration::ZERO, future) } drop(generic(async {}))",
    "let (sender, _) = tokio::sync::broadcast::channel(1); sender.send(std::rc::Rc::new(1)).is_ok()",
    "let path = String::from(\"/\"); tokio::fs::metadata(&path).await.is_ok()",
];

/// Each has a function `f`, which is called with no arguments.
const FUNCTIONS: &[&str] = &[
    "#[tokio::main] async fn f() -> u8 { #![allow(unused_variables)] let unused = 1; 2 }",
    "#[tokio::main(flavor = \"multi_thread\", worker_threads = 0x2usize,)] async fn f() -> Result<u8, Box<dyn std::error::Error>> { Ok(\"1\".parse()?) }",
    "#[tokio::main] async fn f() -> impl std::fmt::Debug where u8: Copy { 1 }",
    "#[tokio::main] async fn g<F: Fn() -> u8>(h: F, (a, _): (u8, u8)) -> u8 { h() + a } fn f() -> u8 { g(|| 1, (2, 3)) }",
    "struct S(u8); impl S { #[tokio::main] async fn g(&mut self) -> &u8 { self.0 += 1; &self.0 } } fn f() -> u8 { *S(1).g() }",
    "#[tokio::main] async unsafe fn g() -> u8 { 1 } fn f() -> u8 { unsafe { g() } }",
    "#[tokio::main] async fn f() -> Box<dyn std::fmt::Debug> { Box::new(1) }",
    "#[tokio::main] async fn f() -> std::rc::Rc<u8> { let rc = std::rc::Rc::new(1); tokio::task::yield_now().await; rc }",
    "#[tokio::main] async fn g(_kept: crate::Noisy) { crate::note(\"body\", ()); } fn f() { g(crate::Noisy(\"argument\")) }",
    "#[tokio::main] async fn g() -> ! { panic!() } fn f() -> bool { std::panic::catch_unwind(|| g()).is_err() }",
    "use tokio as renamed; #[renamed::main(crate = \"renamed\", flavor = \"current_thread\", start_paused = true)] async fn f() {}",
    "#[tokio::main(flavor = \"local\", name = \"n\")] async fn f() -> u8 { tokio::task::spawn_local(async { 1 }).await.unwrap() }",
    "macro_rules! m { ($v:vis $name:ident $out:ty, $body:block, $n:literal) => { #[tokio::main(worker_threads = $n)] $v async fn $name() -> $out $body } } m!(pub f u8, { 1 }, 1);",
    "macro_rules! m { ($item:item) => { #[tokio::main] $item } } m!(async fn f() -> u8 { 1 });",
    "macro_rules! m { ($n:expr) => { #[tokio::main] async fn f() -> i32 { ($n * 2).abs() } } } m!(1 + 2);",
    "#![forbid(unused_qualifications, unused_braces, unused_mut, dead_code)] #[tokio::main] async fn f() { tokio::join!(async {}); }",
    "#![no_implicit_prelude] use ::tokio; use ::std::string::String; #[tokio::main] async fn f() -> u8 { tokio::select! { n = async { 1 } => n } }",
];

/// What `T` stands for.
const CONTENTS: [&str; 4] =
    ["u8", "std::rc::Rc<u8>", "std::cell::Cell<u8>", "std::sync::MutexGuard<'static, u8>"];

/// Under `tokio::`.
const TYPES: &str = "fs::File fs::OpenOptions fs::DirBuilder fs::DirEntry fs::ReadDir io::Stdin io::Stdout io::Stderr
    io::DuplexStream io::SimplexStream io::Empty io::Repeat io::Sink io::Interest io::Ready io::ReadBuf<'static>
    io::BufReader<T> io::BufWriter<T> io::BufStream<T> io::ReadHalf<T> io::WriteHalf<T> io::Take<T> io::Lines<T>
    io::Split<T> io::Join<T,T> io::unix::AsyncFd<std::fs::File> net::TcpListener net::TcpSocket net::TcpStream
    net::UdpSocket net::UnixStream net::UnixListener net::UnixDatagram net::UnixSocket net::tcp::OwnedReadHalf
    net::tcp::OwnedWriteHalf net::tcp::ReadHalf<'static> net::tcp::ReuniteError net::unix::SocketAddr net::unix::UCred
    net::unix::pipe::Sender net::unix::pipe::Receiver process::Child process::Command process::ChildStdin
    process::ChildStdout runtime::Builder runtime::Runtime runtime::Handle runtime::LocalRuntime runtime::Id
    runtime::EnterGuard<'static> runtime::RuntimeMetrics runtime::TryCurrentError signal::unix::Signal
    signal::unix::SignalKind sync::Barrier sync::BarrierWaitResult sync::Mutex<T> sync::MutexGuard<'static,T>
    sync::OwnedMutexGuard<T> sync::MappedMutexGuard<'static,T> sync::OwnedMappedMutexGuard<T,u8> sync::RwLock<T>
    sync::RwLockReadGuard<'static,T> sync::RwLockWriteGuard<'static,T> sync::RwLockMappedWriteGuard<'static,T>
    sync::OwnedRwLockReadGuard<T> sync::OwnedRwLockWriteGuard<T> sync::OwnedRwLockMappedWriteGuard<T> sync::Notify sync::futures::Notified<'static>
    sync::futures::OwnedNotified sync::OnceCell<T> sync::SetOnce<T> sync::Semaphore sync::SemaphorePermit<'static>
    sync::OwnedSemaphorePermit sync::AcquireError sync::TryLockError sync::mpsc::Sender<T> sync::mpsc::Receiver<T>
    sync::mpsc::WeakSender<T> sync::mpsc::UnboundedSender<T> sync::mpsc::UnboundedReceiver<T>
    sync::mpsc::Permit<'static,T> sync::mpsc::OwnedPermit<T> sync::mpsc::PermitIterator<'static,T>
    sync::mpsc::error::SendError<T> sync::mpsc::error::TrySendError<T> sync::oneshot::Sender<T>
    sync::oneshot::Receiver<T> sync::watch::Sender<T> sync::watch::Receiver<T> sync::watch::Ref<'static,T>
    sync::broadcast::Sender<T> sync::broadcast::Receiver<T> sync::broadcast::WeakSender<T> task::JoinHandle<T>
    task::AbortHandle task::JoinSet<T> task::JoinError task::LocalSet task::LocalEnterGuard task::Id task::LocalKey<T>
    task::futures::TaskLocalFuture<T,std::future::Pending<()>> task::coop::Unconstrained<T> time::Sleep time::Interval
    time::Instant time::Timeout<T> time::error::Elapsed";

/// Calls, with a type in angle brackets standing for a value of it.
const CALLS: &[&str] = &[
    "<&sync::Mutex<T>>.lock()",
    "<std::sync::Arc<sync::Mutex<T>>>.lock_owned()",
    "<&sync::RwLock<T>>.read()",
    "<&sync::RwLock<T>>.write()",
    "<&sync::Semaphore>.acquire()",
    "<&sync::Semaphore>.try_acquire().unwrap()",
    "<&sync::Barrier>.wait()",
    "<&sync::Notify>.notified()",
    "<&sync::OnceCell<T>>.get_or_init(|| async { crate::any() })",
    "<&sync::SetOnce<T>>.wait()",
    "<&sync::mpsc::Sender<T>>.send(crate::any())",
    "<&sync::mpsc::Sender<T>>.send_timeout(crate::any(), crate::any())",
    "<&sync::mpsc::Sender<T>>.reserve()",
    "<&sync::mpsc::Sender<T>>.closed()",
    "<&sync::mpsc::Sender<T>>.downgrade()",
    "<&mut sync::mpsc::Receiver<T>>.recv()",
    "<&mut sync::mpsc::UnboundedReceiver<T>>.recv()",
    "<&mut sync::oneshot::Sender<T>>.closed()",
    "<&mut sync::watch::Receiver<T>>.changed()",
    "<&mut sync::watch::Receiver<T>>.wait_for(|_| true)",
    "<&sync::watch::Sender<T>>.closed()",
    "<&sync::watch::Sender<T>>.subscribe()",
    "<&mut sync::broadcast::Receiver<u8>>.recv()",
    "<&sync::broadcast::Sender<T>>.closed()",
    "<&sync::broadcast::WeakSender<T>>.upgrade()",
    "<&mut task::JoinSet<T>>.join_next()",
    "<&task::JoinHandle<T>>.abort_handle()",
    "<&runtime::Handle>.enter()",
    "<&task::LocalSet>.enter()",
    "<&mut time::Interval>.tick()",
    "<&fs::File>.sync_all()",
    "<&fs::File>.set_len(0)",
    "<&fs::File>.metadata()",
    "<&mut process::Child>.wait()",
    "<&mut process::Command>.output()",
    "<&net::TcpListener>.accept()",
    "<&net::TcpStream>.readable()",
    "<&net::UdpSocket>.send_to(&[], \"\")",
    "<&mut signal::unix::Signal>.recv()",
    "fs::read(\"\")",
    "fs::write(\"\", [0])",
    "fs::File::options()",
    "io::copy(crate::any::<&mut fs::File>(), crate::any::<&mut fs::File>())",
    "net::TcpStream::connect(\"\")",
    "net::lookup_host(\"\")",
    "signal::ctrl_c()",
    "task::yield_now()",
    "time::advance(crate::any())",
];

const TRAITS: &str = "Send, Sync, Unpin, std::panic::UnwindSafe, std::panic::RefUnwindSafe, std::fmt::Debug, Clone, Default, \
    std::error::Error";

fn case(source: String) -> Case {
    Case { name: "a fixed case".into(), source }
}

/// Asks which traits the value of `expression` has, and then drops it unused.
fn probes(expression: String, traits: &'static str) -> impl Iterator<Item = Case> {
    let contents = if expression.contains("T>") || expression.contains("<T,") {
        &CONTENTS[..]
    } else {
        &CONTENTS[..1]
    };
    contents.iter().map(move |content| {
        case(format!(
            "#[allow(unused_imports)] use tokio::*; #[allow(dead_code)] type T = {content}; \
             pub fn value() -> String {{ if false {{ {expression}; }} crate::traits!({expression}; {traits}) }}"
        ))
    })
}

pub fn macros() -> impl Iterator<Item = Case> {
    let many =
        (0..64).map(|n| format!("n = async {{ {n} }}, if {n} == 63 => n,")).collect::<String>();
    let nested = (0..20).fold("1".to_owned(), |inner, _| {
        format!("tokio::select! {{ () = async {{}} => {{ {inner} }} }}")
    });
    let in_futures = (0..12).fold("1".to_owned(), |inner, _| {
        format!("tokio::select! {{ n = async {{ {inner} }} => n }}")
    });
    let joined = format!("tokio::join!({}).63", "async { 1 }, ".repeat(64));
    let bodies = BODIES.iter().map(|body| body.to_string()).chain([
        format!("tokio::select! {{ {many} }}"),
        nested,
        in_futures,
        joined,
    ]);
    let bodies = bodies
        .map(|body| case(format!("pub fn value() -> String {{ crate::run(async {{ {body} }}) }}")));
    let functions = FUNCTIONS.iter().map(|items| {
        case(format!("{items} pub fn value() -> String {{ ::std::format!(\"{{:?}}\", f()) }}"))
    });
    bodies.chain(functions)
}

pub fn types() -> impl Iterator<Item = Case> {
    let types =
        TYPES.split_whitespace().flat_map(|name| probes(format!("crate::any::<{name}>()"), TRAITS));
    let call = |call: &&str| {
        call.strip_prefix('<').map_or(call.to_string(), |call| {
            format!("crate::any::<{}", call.replacen(">.", ">().", 1))
        })
    };
    types.chain(CALLS.iter().map(call).flat_map(|call| probes(call, "Send, Sync, Unpin")))
}
