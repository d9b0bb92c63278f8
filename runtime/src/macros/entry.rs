//! The bodies of `#[main]` and `#[test]`.

use std::fmt::Debug;
use std::future::poll_fn;
use std::ops::Deref;
use std::panic::resume_unwind;
use std::pin::Pin;
use std::sync::{Arc, OnceLock, Weak};
use std::task::Poll;
use std::time::Instant;

use crate::builder::Builder;
use crate::diagnostics::{Config, Recovery};
use crate::explore::{self, Caller, Test};
use crate::instance::Runtime;
use crate::plumbing::boxed_if_large;
use crate::scheduler::context;
use crate::scheduler::shared::Shared;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavor {
    MultiThread,
    CurrentThread,
    Local,
}

/// An attribute's options. Each method has the function's return type named as `T`, which lets `?`
/// convert errors as it does in the function itself.
#[derive(Debug)]
pub struct Entry {
    pub flavor: Flavor,
    pub worker_threads: Option<usize>,
    pub start_paused: bool,
    pub name: Option<&'static str>,
    /// The function's path, which begins with the name of its crate.
    pub path: &'static str,
}

impl Entry {
    #[track_caller]
    pub fn main<T, F: Future<Output = T>>(self, future: F) -> T {
        let runtime = self.start(&self.builder());
        boxed_if_large!(future: F => runtime.block_on(future))
    }

    /// A test that takes arguments, and so cannot be run again.
    #[track_caller]
    pub fn test_once<T, F: Future<Output = T>>(self, future: F) -> T {
        if explore::schedules_asked_for().is_some() {
            explore::say_unexplored(self.test_name(), "it takes arguments");
        }
        self.run_test(Box::pin(future)).0
    }

    /// A test that is explored if the environment asks for that.
    #[track_caller]
    pub fn test<T: 'static, F: Future<Output = T> + 'static>(
        self,
        test: fn() -> F,
        error: fn(&T) -> Option<String>,
    ) -> T {
        let Some(schedules) = explore::schedules_asked_for() else {
            return self.run_test(Box::pin(test())).0;
        };
        let caller = self.caller("TURNSTILE_SCHEDULES=1 ");
        let checked = move || -> Test<'static> {
            Box::pin(async move { fail_on(error(&Box::pin(test()).await)) })
        };
        if explore::seed_asked_for().is_some() {
            if let Err(failure) = explore::search(schedules, &caller, &checked) {
                panic!("{failure}");
            }
            return self.run_test(Box::pin(test())).0;
        }
        // The ordinary run comes first, so that a test that cannot be explored runs only once.
        let start = Instant::now();
        let (output, outside) = self.run_test(Box::pin(test()));
        let name = self.test_name();
        if let Some(what) = outside {
            explore::say_unexplored(name, &format!("it uses {what}"));
        } else if error(&output).is_none()
            && let Err(failure) =
                explore::explore_any(schedules, caller, name, start.elapsed(), checked)
        {
            panic!("{failure}");
        }
        output
    }

    /// A test with the `schedules` option.
    #[track_caller]
    pub fn explore<T: TestOutput, F: Future<Output = T>>(
        self,
        schedules: usize,
        test: fn() -> F,
        error: fn(&T) -> Option<String>,
    ) -> T {
        let schedules = explore::schedules_asked_for().unwrap_or(schedules);
        let checked =
            || -> Test<'_> { Box::pin(async { fail_on(error(&Box::pin(test()).await)) }) };
        match explore::search(schedules, &self.caller(""), &checked) {
            Ok(_) => T::PASSED,
            Err(failure) => panic!("{failure}"),
        }
    }

    fn builder(&self) -> Builder {
        let mut builder = match self.flavor {
            Flavor::MultiThread => Builder::new_multi_thread(),
            Flavor::CurrentThread | Flavor::Local => Builder::new_current_thread(),
        };
        if let Some(workers) = self.worker_threads {
            builder.worker_threads(workers);
        }
        if let Some(name) = self.name {
            builder.name(name);
        }
        builder.start_paused(self.start_paused);
        builder
    }

    /// The runtime must stay on this thread, since it may be a local one.
    #[track_caller]
    fn start(&self, builder: &Builder) -> Runtime {
        match builder.start((self.flavor == Flavor::Local).then(context::thread_id)) {
            Ok(runtime) => runtime,
            Err(error) => panic!("the runtime could not be started: {error}"),
        }
    }

    fn test_name(&self) -> &'static str {
        self.path.split_once("::").map_or(self.path, |(_, name)| name)
    }

    /// `settings` are what the command that replays a failure needs beside the seed.
    #[track_caller]
    fn caller(&self, settings: &str) -> Caller {
        let package =
            std::env::var("CARGO_PKG_NAME").map(|name| format!(" -p {name}")).unwrap_or_default();
        let mut caller = Caller::here();
        caller.command =
            Some(format!("{settings}cargo test{package} -- --exact {}", self.test_name()));
        (caller.runtime_name, caller.is_local) = (self.name, self.flavor == Flavor::Local);
        caller
    }

    /// Runs a test on an ordinary runtime, and also returns what it used that cannot be explored. A
    /// deadlock wakes the main future, which then panics with the report.
    #[track_caller]
    fn run_test<T>(
        &self,
        mut future: Pin<Box<dyn Future<Output = T> + '_>>,
    ) -> (T, Option<&'static str>) {
        let (mut builder, report) = (self.builder(), Arc::new(OnceLock::new()));
        let handle = Arc::new(OnceLock::<Weak<Shared>>::new());
        let asked = Config::from_environment().expect("the runtime could not be started");
        if asked != Some(false) && crate::sys::HAS_THREADS {
            let (report, handle) = (report.clone(), handle.clone());
            builder.on_deadlock(move |deadlock| {
                report.get_or_init(|| deadlock.to_string());
                handle.get().and_then(Weak::upgrade).inspect(|runtime| runtime.wake_main_futures());
                Recovery::Leave
            });
        }
        let runtime = self.start(&builder);
        handle.get_or_init(|| Arc::downgrade(&runtime.handle().shared));
        let outcome = runtime.block_on(poll_fn(move |cx| match report.get() {
            Some(report) => Poll::Ready(Err(report.clone())),
            None => future.as_mut().poll(cx).map(Ok),
        }));
        match outcome {
            Ok(output) => (output, runtime.handle().shared.outside.get().copied()),
            Err(report) => panic!("{report}"),
        }
    }
}

/// Unwinds without a panic, whose place would be here and not in the test.
fn fail_on(error: Option<String>) {
    if let Some(error) = error {
        resume_unwind(Box::new(format!("the test returned an error: {error}")));
    }
}

/// What a test with the `schedules` option may return.
#[diagnostic::on_unimplemented(
    message = "a test with `schedules` returns `()` or `Result<(), impl Debug>`"
)]
pub trait TestOutput {
    const PASSED: Self;
}

impl TestOutput for () {
    const PASSED: Self = ();
}

impl<E: Debug> TestOutput for Result<(), E> {
    const PASSED: Self = Ok(());
}

/// A test's output, whose one method finds the error of a `Result` and none in any other type. No
/// trait of the user's has a method of that name.
#[derive(Debug)]
pub struct Returned<'a, T>(pub &'a T);

impl<T, E: Debug> Returned<'_, Result<T, E>> {
    pub fn __turnstile_error(&self) -> Option<String> {
        self.0.as_ref().err().map(|error| format!("{error:?}"))
    }
}

impl<T> Deref for Returned<'_, T> {
    type Target = NoError;

    fn deref(&self) -> &NoError {
        &NoError
    }
}

#[derive(Debug)]
pub struct NoError;

impl NoError {
    pub fn __turnstile_error(&self) -> Option<String> {
        None
    }
}
