//! Entering a runtime decides where new work goes, and never which tasks a thread runs.
//!
//! Each test tries every place that code can run in, with every kind of runtime entered there.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::mpsc;
use std::thread::{self, ThreadId};

use runtime::task::{LocalSet, block_in_place, spawn_local, yield_now};
use runtime::{Handle, LocalRuntime, Runtime, spawn, worker_index};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    PlainThread,
    BlockingJob,
    Worker,
    BlockedWorker,
    MainBesideWorkers,
    HandleOfCurrentThread,
    CurrentThreadMain,
    CurrentThreadTask,
    LocalRuntimeMain,
    LocalRuntimeTask,
    SetBesideWorkers,
    SetOnCurrentThread,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Entered {
    Own,
    MultiThread,
    CurrentThread,
    /// A `LocalRuntime` that was built on this thread.
    Local,
    /// One that was built on another.
    ForeignLocal,
}

use Place::*;

impl Place {
    const ALL: [Self; 12] = [
        PlainThread,
        BlockingJob,
        Worker,
        BlockedWorker,
        MainBesideWorkers,
        HandleOfCurrentThread,
        CurrentThreadMain,
        CurrentThreadTask,
        LocalRuntimeMain,
        LocalRuntimeTask,
        SetBesideWorkers,
        SetOnCurrentThread,
    ];

    fn may_block(self) -> bool {
        matches!(self, PlainThread | BlockingJob | BlockedWorker)
    }

    fn can_step_aside(self) -> bool {
        self.may_block() || matches!(self, Worker | MainBesideWorkers | HandleOfCurrentThread)
    }

    /// Runs `f` here, and then shuts down the runtime that it took.
    fn run<T: Send + 'static>(self, f: impl FnOnce() -> T + Send + 'static) -> T {
        let in_task = |runtime: Runtime, f| runtime.block_on(runtime.spawn(f)).unwrap();
        let local = || LocalRuntime::new().unwrap();
        let f: Box<dyn FnOnce() -> T + Send> = match self {
            BlockedWorker => Box::new(|| block_in_place(f)),
            _ => Box::new(f),
        };
        match self {
            PlainThread => {
                let runtime = single();
                let _entered = runtime.enter();
                f()
            }
            BlockingJob => {
                multi(1).block_on(async { Handle::current().spawn_blocking(f).await.unwrap() })
            }
            Worker | BlockedWorker => in_task(multi(1), call(f)),
            MainBesideWorkers => multi(1).block_on(call(f)),
            HandleOfCurrentThread => single().handle().block_on(call(f)),
            CurrentThreadMain => single().block_on(call(f)),
            CurrentThreadTask => in_task(single(), call(f)),
            LocalRuntimeMain => local().block_on(call(f)),
            LocalRuntimeTask => local().block_on(async { spawn_local(call(f)).await.unwrap() }),
            SetBesideWorkers => LocalSet::new().block_on(&multi(1), call(f)),
            SetOnCurrentThread => LocalSet::new().block_on(&single(), call(f)),
        }
    }
}

async fn call<T>(f: impl FnOnce() -> T) -> T {
    f()
}

/// The runtime that the thread is in by itself, and the one that it has entered.
struct Pairing {
    place: Place,
    entered: Entered,
    own: Handle,
    /// Present if the entered runtime can be driven from any thread.
    other: Option<&'static Runtime>,
}

/// Runs `test` in each pairing, and then the check that it returns, once all runtimes are gone.
fn each_pairing<Check: FnOnce() + Send + 'static>(test: fn(Pairing) -> Check) {
    use Entered::*;
    guarded(move || {
        let foreign = LocalRuntime::new().unwrap();
        for place in Place::ALL {
            for entered in [Own, MultiThread, CurrentThread, Local, ForeignLocal] {
                println!("{place:?} has entered {entered:?}");
                let foreign = foreign.handle().clone();
                let check =
                    thread::spawn(move || place.run(move || pair(place, entered, foreign, test)));
                check.join().unwrap()();
            }
        }
    });
}

fn pair<T>(place: Place, entered: Entered, foreign: Handle, test: fn(Pairing) -> T) -> T {
    static MULTI: std::sync::LazyLock<Runtime> = std::sync::LazyLock::new(|| multi(1));
    static SINGLE: std::sync::LazyLock<Runtime> = std::sync::LazyLock::new(single);
    let (own, local) = (Handle::current(), LocalRuntime::new().unwrap());
    let (handle, other) = match entered {
        Entered::Own => (own.clone(), None),
        Entered::MultiThread => (MULTI.handle().clone(), Some(&*MULTI)),
        Entered::CurrentThread => (SINGLE.handle().clone(), Some(&*SINGLE)),
        Entered::Local => (local.handle().clone(), None),
        Entered::ForeignLocal => (foreign, None),
    };
    let _entered = handle.enter();
    test(Pairing { place, entered, own, other })
}

fn succeeds<T>(f: impl FnOnce() -> T) -> bool {
    catch_unwind(AssertUnwindSafe(f)).is_ok()
}

impl Pairing {
    /// Blocks on the entered runtime, and runs its tasks if that can be done.
    fn block_on_entered(&self) {
        match self.other {
            Some(runtime) => runtime.block_on(yield_now()),
            None => Handle::current().block_on(async {}),
        }
    }
}

/// Not `Send`. It says which thread drops it.
struct Witness(mpsc::Sender<ThreadId>, #[expect(dead_code)] Rc<()>);

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.send(thread::current().id()).unwrap();
    }
}

#[test]
fn block_on_is_refused_exactly_where_the_thread_polls() {
    each_pairing(|pairing| {
        let blocked = succeeds(|| pairing.block_on_entered());
        move || assert_eq!(blocked, pairing.place.may_block())
    });
}

#[test]
fn block_in_place_is_refused_exactly_where_the_threads_own_tasks_cannot_move() {
    each_pairing(|pairing| {
        let blocked = succeeds(|| block_in_place(|| pairing.block_on_entered()));
        move || assert_eq!(blocked, pairing.place.can_step_aside())
    });
}

#[test]
fn a_worker_that_blocks_in_place_is_replaced() {
    each_pairing(|Pairing { place, own, .. }| {
        let indices = (place == Worker).then(|| {
            let (ran, has_run) = mpsc::channel();
            own.spawn(async move { ran.send(worker_index()) });
            (worker_index(), block_in_place(|| (worker_index(), has_run.recv().unwrap())))
        });
        move || assert!(indices.is_none_or(|indices| indices == (Some(0), (None, Some(0)))))
    });
}

#[test]
fn spawn_goes_to_the_entered_runtime() {
    each_pairing(|Pairing { other, .. }| {
        let task = other.map(|other| (other, spawn(async { Handle::current().id() })));
        move || {
            if let Some((other, task)) = task {
                assert_eq!(other.block_on(task).unwrap(), other.handle().id());
            }
        }
    });
}

#[test]
fn a_local_task_is_refused_or_stays_on_its_thread() {
    each_pairing(|pairing| {
        let Pairing { place, entered, other, .. } = pairing;
        let ((dropped, drops), here) = (mpsc::channel(), thread::current().id());
        let try_spawn = || {
            let witness = Witness(dropped.clone(), Rc::new(()));
            succeeds(|| spawn_local(async move { drop(witness) }))
        };
        let spawned_on_own = {
            let _own = pairing.own.enter();
            try_spawn()
        };
        let spawned = (spawned_on_own, try_spawn());
        succeeds(|| block_in_place(|| pairing.block_on_entered()));
        move || {
            // If the entered runtime had taken a task away, this thread would now run it.
            other.inspect(|other| other.block_on(yield_now()));
            assert_eq!(Vec::from_iter(drops.try_iter()), [here, here]);
            let in_set = matches!(place, SetBesideWorkers | SetOnCurrentThread);
            let own_takes = in_set || matches!(place, LocalRuntimeMain | LocalRuntimeTask);
            let entered_takes = match entered {
                Entered::Own => own_takes,
                Entered::Local => true,
                _ => in_set,
            };
            assert_eq!(spawned, (own_takes, entered_takes));
        }
    });
}
