//! Ways to poll, wake, panic and leak.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::{Pin, pin};
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};
use std::time::Duration;

use sync::hook::{self, Executor};
use tokio_test::task::{Spawn, spawn};

pub fn poll_with<F: Future + ?Sized>(future: Pin<&mut F>, waker: &Waker) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(waker))
}

/// The output of a future that must not wait.
#[track_caller]
pub fn now<F: Future>(future: F) -> F::Output {
    ready(&mut spawn(future))
}

/// Polls a future that must wait.
#[track_caller]
pub fn queued<F: Future>(future: F) -> Spawn<F> {
    let mut task = spawn(future);
    assert!(task.poll().is_pending(), "it did not wait");
    task
}

#[track_caller]
pub fn ready<F: Future>(task: &mut Spawn<F>) -> F::Output {
    let Poll::Ready(output) = task.poll() else { panic!("it is waiting") };
    output
}

/// The output of a task that must have been woken.
#[track_caller]
pub fn woken<F: Future>(task: &mut Spawn<F>) -> F::Output {
    assert!(task.is_woken(), "it was not woken");
    ready(task)
}

#[track_caller]
pub fn assert_asleep<F: Future>(task: &mut Spawn<F>) {
    assert!(!task.is_woken(), "it was woken");
    assert!(task.poll().is_pending(), "it finished");
}

/// Queues a future and never drops it. The leak checker can still reach it.
#[track_caller]
pub fn leak(future: impl Future) {
    static LEAKED: std::sync::Mutex<Vec<usize>> = std::sync::Mutex::new(Vec::new());
    let mut future = ManuallyDrop::new(Box::pin(future));
    assert!(poll_with(future.as_mut(), Waker::noop()).is_pending(), "it did not wait");
    LEAKED.lock().unwrap().push(std::ptr::from_ref(&**future).addr());
}

/// Runs `f` as an executor runs a task.
pub fn in_task<R>(f: impl FnOnce() -> R) -> R {
    hook::enter(Executor::default(), f)
}

/// Runs `f` in a task that has spent its budget.
pub fn without_budget<R>(f: impl FnOnce() -> R) -> R {
    in_task(|| {
        let open = sync::Latch::new(0);
        let spent = (0..10_000).any(|_| poll_with(pin!(open.wait()), Waker::noop()).is_pending());
        assert!(spent, "the budget is endless");
        f()
    })
}

/// Panics with no message and no allocation.
pub fn unwind() -> ! {
    resume_unwind(Box::new(()))
}

pub fn panics<R>(f: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(f)).is_err()
}

/// Panics while `guard` is alive.
pub fn panic_holding<G>(guard: G) {
    assert!(panics(move || {
        let _guard = guard;
        unwind()
    }));
}

/// Calls a function when dropped.
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Runs `f` on a thread, and fails instead of hanging if it never returns.
pub fn must_return(name: &str, f: impl FnOnce() + Send + 'static) {
    let (done, finished) = mpsc::channel::<()>();
    let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
        let _done = done;
        f();
    });
    let outcome = finished.recv_timeout(Duration::from_secs(120));
    assert_eq!(outcome, Err(mpsc::RecvTimeoutError::Disconnected), "{name} hung");
    assert!(thread.unwrap().join().is_ok(), "{name} failed");
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WakerEvent {
    Clone,
    Wake,
    Drop,
}

/// A waker that calls `on_wake` when it is woken.
pub fn waker(on_wake: impl Fn() + Send + Sync + 'static) -> Waker {
    spying_waker(move |event| {
        if event == WakerEvent::Wake {
            on_wake();
        }
    })
}

/// A waker that tells `spy` of everything that is done to it.
#[expect(unsafe_code, reason = "only a raw waker sees its clones and drops")]
pub fn spying_waker(spy: impl Fn(WakerEvent) + Send + Sync + 'static) -> Waker {
    type Spy = Box<dyn Fn(WakerEvent) + Send + Sync>;

    /// # Safety
    /// `data` is from `raw`, and its count is the caller's to use.
    unsafe fn own(data: *const ()) -> Arc<Spy> {
        // SAFETY: the caller's promise.
        unsafe { Arc::from_raw(data.cast()) }
    }

    fn raw(spy: Arc<Spy>) -> RawWaker {
        RawWaker::new(Arc::into_raw(spy).cast(), &VTABLE)
    }

    // SAFETY: each waker has one count, which only `wake` and `drop` give up.
    static VTABLE: RawWakerVTable = unsafe {
        RawWakerVTable::new(
            |data| {
                let spy = ManuallyDrop::new(own(data));
                spy(WakerEvent::Clone);
                raw(Arc::clone(&spy))
            },
            |data| own(data)(WakerEvent::Wake),
            |data| ManuallyDrop::new(own(data))(WakerEvent::Wake),
            |data| own(data)(WakerEvent::Drop),
        )
    };

    // SAFETY: the table keeps the contract, and the spy is `Send + Sync`.
    unsafe { Waker::from_raw(raw(Arc::new(Box::new(spy)))) }
}
