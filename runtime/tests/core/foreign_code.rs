//! Attempts to break the runtime with wakers and destructors that panic, re-enter or leak.

use std::cell::RefCell;
use std::future::{pending, poll_fn, ready};
use std::panic::{AssertUnwindSafe, catch_unwind, panic_any};
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Poll, Wake, Waker};
use std::thread;

use runtime::sync::oneshot;
use runtime::task::{JoinHandle, JoinSet, yield_now};
use runtime::time::{Instant, sleep};
use runtime::{Handle, spawn};

use crate::support::*;

fn bomb() -> OnDrop {
    on_drop(|| panic!("bomb"))
}

/// A waker that runs a closure when it is woken, and holds `_kept` until it is dropped.
struct Trap<F> {
    on_wake: F,
    _kept: Option<OnDrop>,
}

impl<F: Fn()> Wake for Trap<F> {
    fn wake(self: Arc<Self>) {
        (self.on_wake)();
    }
}

fn on_wake(f: impl Fn() + Send + Sync + 'static) -> Waker {
    Arc::new(Trap { on_wake: f, _kept: None }).into()
}

fn waker_holding(kept: OnDrop) -> Waker {
    Arc::new(Trap { on_wake: || (), _kept: Some(kept) }).into()
}

fn panicking_waker(wakes: &Arc<Counter>) -> Waker {
    let wakes = wakes.clone();
    on_wake(move || {
        wakes.add();
        panic!("waker");
    })
}

/// A task that gives `poll`, and whose future's destructor panics.
fn spawn_with_bomb<T: Send + 'static>(
    mut poll: impl FnMut() -> Poll<T> + Send + 'static,
) -> JoinHandle<T> {
    let bomb = bomb();
    spawn(poll_fn(move |_| {
        let _owned = &bomb;
        poll()
    }))
}

async fn panic_message<T>(task: JoinHandle<T>) -> &'static str {
    *task.await.err().unwrap().into_panic().downcast().unwrap()
}

async fn assert_still_works() {
    assert_eq!(spawn(async { (sleep(MS).await, 7).1 }).await.unwrap(), 7);
}

#[test]
fn a_panic_in_the_destructor_of_a_future_reaches_the_joiner() {
    on_each(|| async {
        let aborted = spawn_with_bomb(|| Poll::<()>::Pending);
        aborted.abort();
        assert_eq!(panic_message(aborted).await, "bomb");
        // The output is then thrown away, and may panic in its turn.
        assert_eq!(panic_message(spawn_with_bomb(|| Poll::Ready(bomb()))).await, "bomb");
        assert_eq!(panic_message(spawn_with_bomb::<()>(|| panic!("first"))).await, "first");
        assert_still_works().await;
    });
}

#[test]
fn a_panic_in_the_destructor_of_an_unwanted_output_is_contained() {
    on_each(|| async {
        let (drops, (go, wait)) = (Counter::new(), oneshot::channel());
        let output = (bomb(), drops.token());
        drop(spawn(async { wait.await.map(|()| output) }));
        go.send(()).unwrap();
        drops.reaches(1).await;

        let finished = spawn(ready((bomb(), drops.token())));
        while !finished.is_finished() {
            yield_now().await;
        }
        drop(finished);
        assert_eq!(drops.get(), 2);
        assert_still_works().await;
    });
}

#[test]
fn a_panic_whose_payload_panics_when_dropped_is_contained() {
    /// It has no size, because the last payload of such a chain is leaked.
    struct Endless;

    impl Drop for Endless {
        fn drop(&mut self) {
            std::panic::resume_unwind(Box::new(Self));
        }
    }

    on_each(|| async {
        let task = spawn(async { panic_any(Endless) });
        let handle = task.abort_handle();
        drop(task);
        while !handle.is_finished() {
            yield_now().await;
        }
        assert_still_works().await;
    });
}

#[test]
fn a_join_waker_that_panics_spares_the_worker_and_the_output() {
    on_each(|| async {
        let (wakes, (go, wait)) = (Counter::new(), oneshot::channel());
        let mut task = spawn(wait);
        assert!(poll_with(Pin::new(&mut task), &panicking_waker(&wakes)).is_pending());
        go.send(7).unwrap();
        wakes.reaches(1).await;
        assert_eq!(task.await.unwrap(), Ok(7));
        assert_still_works().await;
    });
}

#[runtime::test]
async fn a_join_waker_may_panic_in_both_its_wake_and_its_destructor() {
    let twice = || Waker::from(Arc::new(Trap { on_wake: || panic!("waker"), _kept: Some(bomb()) }));
    let (mut task, mut set) = (spawn(ready(7)), runtime::task::JoinSet::from_iter([ready(7)]));
    assert!(poll_with(std::pin::Pin::new(&mut task), &twice()).is_pending());
    assert!(poll_with(std::pin::pin!(set.join_next()), &twice()).is_pending());
    yield_now().await;
    assert_eq!((task.await.unwrap(), set.join_all().await), (7, vec![7]));
}

#[test]
fn a_future_that_panics_is_dropped_during_the_unwinding() {
    on_each(|| async {
        let (export, was_panicking) = mpsc::channel();
        let guard = on_drop(move || export.send(thread::panicking()).unwrap());
        let task = spawn(poll_fn(move |_| -> Poll<()> {
            let _owned = &guard;
            panic!("poll")
        }));
        assert_eq!((panic_message(task).await, was_panicking.recv()), ("poll", Ok(true)));
    });
}

#[test]
fn a_join_waker_whose_destructor_panics_leaves_the_handle_usable() {
    on_each(|| async {
        let (go, wait) = oneshot::channel();
        let (mut replaced, mut dropped) = (spawn(wait), spawn(pending::<()>()));
        assert!(poll_with(Pin::new(&mut replaced), &waker_holding(bomb())).is_pending());
        let replace = AssertUnwindSafe(|| poll_with(Pin::new(&mut replaced), Waker::noop()));
        assert!(catch_unwind(replace).is_err());
        go.send(7).unwrap();
        assert_eq!(replaced.await.unwrap(), Ok(7));

        assert!(poll_with(Pin::new(&mut dropped), &waker_holding(bomb())).is_pending());
        drop(dropped);
    });
}

#[test]
fn a_join_waker_may_take_the_output_and_drop_the_handle() {
    on_each(|| async {
        let ((go, wait), (send, mut outputs)) =
            (oneshot::channel(), runtime::sync::mpsc::channel(1));
        let slot = Arc::new(Mutex::new(Some(spawn(wait))));
        let waker = on_wake({
            let slot = slot.clone();
            move || {
                let task = slot.lock().unwrap().take().unwrap();
                send.try_send(poll_with(pin!(task), Waker::noop())).unwrap();
            }
        });
        assert!(poll_with(Pin::new(slot.lock().unwrap().as_mut().unwrap()), &waker).is_pending());
        go.send(7).unwrap();
        assert!(matches!(outputs.recv().await, Some(Poll::Ready(Ok(Ok(7))))));
    });
}

#[test]
fn a_timer_waker_that_panics_spares_the_other_timers() {
    on_each(|| async {
        let (wakes, mut first) = (Counter::new(), pin!(sleep(HOUR)));
        let mut second = pin!(sleep(HOUR));
        assert!(poll_with(first.as_mut(), &panicking_waker(&wakes)).is_pending());
        assert!(poll_with(second.as_mut(), &wakes.clone().into()).is_pending());
        let soon = Instant::now() + 5 * MS;
        // If it is late enough, this is what wakes the waker.
        let _ = catch_unwind(AssertUnwindSafe(|| first.as_mut().reset(soon)));
        second.reset(soon);
        wakes.reaches(2).await;
        assert_still_works().await;
    });
}

#[test]
fn a_timer_waker_may_use_timers_when_it_is_woken_replaced_or_dropped() {
    on_each(|| async {
        let uses = Counter::new();
        let reentrant = || {
            let (uses, handle) = (uses.clone(), Handle::current());
            waker_holding(on_drop(move || {
                let _entered = handle.enter();
                assert!(poll_with(pin!(sleep(HOUR)), Waker::noop()).is_pending());
                uses.add();
            }))
        };
        let mut timer = Box::pin(sleep(HOUR));
        assert!(poll_with(timer.as_mut(), &reentrant()).is_pending());
        assert!(poll_with(timer.as_mut(), &reentrant()).is_pending());
        assert_eq!(uses.get(), 1);
        timer.as_mut().reset(Instant::now() + MS);
        uses.reaches(2).await;
        timer.as_mut().reset(Instant::now() + HOUR);
        assert!(poll_with(timer.as_mut(), &reentrant()).is_pending());
        drop(timer);
        assert_eq!(uses.get(), 3);
    });
}

#[test]
fn the_destructor_of_a_future_may_wake_abort_and_detach_its_own_task() {
    on_each(|| async {
        let (drops, (send, own_handle)) = (Counter::new(), oneshot::channel::<JoinHandle<()>>());
        let ((started, has_started), token) = (oneshot::channel(), drops.token());
        let task = spawn(async move {
            let (mut task, waker) = (own_handle.await.unwrap(), own_waker().await);
            started.send(()).unwrap();
            hold(on_drop(move || {
                waker.wake_by_ref();
                task.abort();
                assert!(poll_with(Pin::new(&mut task), &waker).is_pending());
                drop((task, waker));
                drop(token);
            }))
            .await;
        });
        let handle = task.abort_handle();
        send.send(task).unwrap();
        has_started.await.unwrap();
        handle.abort();
        drop(handle);
        drops.reaches(1).await;
        assert_still_works().await;
    });
}

#[test]
fn an_output_may_hold_the_last_waker_of_its_own_task() {
    on_each(|| async {
        spawn(own_waker()).await.unwrap().wake();
        let (drops, (go, wait)) = (Counter::new(), oneshot::channel());
        let token = drops.token();
        drop(spawn(async { (wait.await, own_waker().await, token) }));
        go.send(()).unwrap();
        drops.reaches(1).await;
    });
}

#[test]
fn a_task_whose_waker_and_timer_are_leaked_is_still_dropped_at_shutdown() {
    /// Keeps the leaks where a leak checker can reach them.
    static LEAKED: Mutex<Vec<Box<dyn Send>>> = Mutex::new(Vec::new());
    each_runtime(|runtime| {
        let (drops, (started, has_started)) = (Counter::new(), oneshot::channel());
        let token = drops.token();
        let task = runtime.spawn(async move {
            let (waker, mut timer) = (own_waker().await, Box::pin(sleep(HOUR)));
            assert!(poll_with(timer.as_mut(), &waker).is_pending());
            LEAKED.lock().unwrap().push(Box::new((waker, timer)));
            started.send(()).unwrap();
            hold(token).await;
        });
        LEAKED.lock().unwrap().push(Box::new(task));
        runtime.block_on(has_started).unwrap();
        drop(runtime);
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn a_waker_that_panics_leaves_a_join_set_usable() {
    on_each(|| async {
        let (wakes, (go, wait)) = (Counter::new(), oneshot::channel());
        let mut set = JoinSet::from_iter([wait]);
        assert!(poll_with(pin!(set.join_next()), &panicking_waker(&wakes)).is_pending());
        go.send(7).unwrap();
        wakes.reaches(1).await;
        assert_eq!(set.join_all().await, [Ok(7)]);
    });
}

thread_local!(static AT_EXIT: RefCell<Option<OnDrop>> = const { RefCell::new(None) });

/// Runs `f` in a thread-local's destructor, both before and after the runtime's own have run.
fn at_thread_exit(f: impl Fn() -> OnDrop) {
    for runtime_first in [false, true] {
        let at_exit = f();
        let thread = thread::spawn(move || {
            if runtime_first {
                single().block_on(yield_now());
            }
            AT_EXIT.set(Some(at_exit));
            single().block_on(yield_now());
        });
        thread.join().unwrap();
    }
}

/// On Windows no worker could start or exit meanwhile.
fn flavours_for_destructors() -> impl Iterator<Item = fn() -> runtime::Runtime> {
    [single, || multi(2)].into_iter().take(if cfg!(windows) { 1 } else { 2 })
}

#[test]
fn a_thread_local_destructor_may_wake_and_spawn() {
    each_runtime(|runtime| {
        let (export, tasks) = mpsc::channel();
        at_thread_exit(|| {
            let (handle, export) = (runtime.handle().clone(), export.clone());
            on_drop(move || {
                let (_entered, (go, wait)) = (handle.enter(), oneshot::channel());
                export.send(handle.spawn(wait)).unwrap();
                go.send(handle.block_on(ready(7))).unwrap();
            })
        });
        let outputs = tasks.try_iter().map(|task| runtime.block_on(task).unwrap());
        assert_eq!(Vec::from_iter(outputs), [Ok(7), Ok(7)]);
    });
}

#[test]
fn a_thread_local_destructor_may_block_on_tasks_and_timers() {
    guarded(|| {
        for start in flavours_for_destructors() {
            let ended = Counter::new();
            at_thread_exit(|| {
                let ended = ended.clone();
                on_drop(move || {
                    runtime::task::LocalSet::new().block_on(&start(), async {
                        spawn(sleep(MS)).await.unwrap();
                        runtime::task::spawn_local(async move { ended.add() }).await.unwrap();
                    });
                })
            });
            assert_eq!(ended.get(), 2);
        }
    });
}

#[test]
fn a_thread_local_destructor_may_drop_a_runtime() {
    guarded(|| {
        for start in flavours_for_destructors() {
            let drops = Counter::new();
            at_thread_exit(|| {
                let runtime = start();
                runtime.block_on(spawn_holding(drops.token()));
                on_drop(|| drop(runtime))
            });
            assert_eq!(drops.get(), 2);
        }
    });
}

#[test]
fn a_thread_local_of_a_blocking_thread_may_drop_that_runtime() {
    each_builder(|builder| {
        let runtime = builder.thread_keep_alive(MS).build().unwrap();
        let (handle, (done, is_done)) = (runtime.handle().clone(), mpsc::channel());
        let at_exit = on_drop({
            let handle = handle.clone();
            move || {
                // Another thread of the pool ends meanwhile, and may wait to reap this one.
                handle.spawn_blocking(|| ());
                thread::sleep(50 * MS);
                drop(runtime);
                done.send(()).unwrap();
            }
        });
        handle.spawn_blocking(|| AT_EXIT.set(Some(at_exit)));
        is_done.recv().unwrap();
    });
}
