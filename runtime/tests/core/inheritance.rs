//! Whoever holds a task up runs at no less than its priority.

use std::future::pending;
use std::pin::pin;
use std::sync::{Arc, mpsc as std_mpsc};
use std::thread;

use futures_lite::future::{or, poll_once, zip};
use runtime::sync::{
    Condition, Condvar, Monitor, Mutex, OnceCell, ReentrantMutex, RwLock,
    RwLockUpgradableReadGuard, Semaphore, mpsc, oneshot,
};
use runtime::task::Priority::{High, Low, Normal};
use runtime::task::{self, JoinHandle, Priority, yield_now};

use crate::priorities::{Spawner, on_one_thread, spawn_at};
use crate::support::*;

/// Lets every task that is ready run until it waits.
async fn settle() {
    for _ in 0..200 {
        yield_now().await;
    }
}

/// Where a [`Puppet`] stops until it is told to go on.
struct Cue(Arc<Semaphore>);

impl Cue {
    async fn wait(&self) {
        self.0.acquire().await.unwrap().forget();
    }

    async fn holding<T>(&self, _guard: T) {
        self.wait().await;
    }
}

/// A task that follows a script, and tells its priority when asked, even after the script's end.
struct Puppet {
    task: JoinHandle<()>,
    questions: mpsc::UnboundedSender<oneshot::Sender<Priority>>,
    cues: Arc<Semaphore>,
}

impl Puppet {
    async fn start<T, F>(
        (spawn, level): (Spawner, Priority),
        shared: &Arc<T>,
        script: impl FnOnce(Arc<T>, Cue) -> F,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let (questions, mut asked) = mpsc::unbounded_channel::<oneshot::Sender<_>>();
        let cues = Arc::new(Semaphore::new(0));
        let script = script(shared.clone(), Cue(cues.clone()));
        let play = async move {
            script.await;
            pending().await
        };
        let answer = async move {
            while let Some(reply) = asked.recv().await {
                reply.send(task::priority()).unwrap();
            }
        };
        let task = spawn(level, Box::pin(or(play, answer)));
        settle().await;
        Self { task, questions, cues }
    }

    /// Takes or waits for `mutex`, and releases it on its cue.
    async fn locking(who: (Spawner, Priority), mutex: &Arc<Mutex<()>>) -> Self {
        Self::start(who, mutex, async |mutex, cue| cue.holding(mutex.lock_owned().await).await)
            .await
    }

    async fn priority(&self) -> Priority {
        let (reply, answer) = oneshot::channel();
        self.questions.send(reply).unwrap();
        answer.await.unwrap()
    }

    async fn go_on(&self) {
        self.cues.add_permits(1);
        settle().await;
    }

    async fn give_up(&self) {
        self.task.abort();
        settle().await;
    }
}

async fn priorities<const N: usize>(puppets: [&Puppet; N]) -> Vec<Priority> {
    let mut priorities = Vec::new();
    for puppet in puppets {
        priorities.push(puppet.priority().await);
    }
    priorities
}

const CROWD: usize = 40;

/// Queues normal tasks that each count one turn.
fn crowd(spawn: Spawner) -> Arc<Counter> {
    let turns = Counter::new();
    for _ in 0..CROWD {
        let turns = turns.clone();
        spawn(Normal, Box::pin(async move { turns.add() }));
    }
    turns
}

/// A lower level may be owed one turn.
#[track_caller]
fn assert_passed(crowd: &Counter) {
    assert!(crowd.get() <= 1, "{} normal tasks went first", crowd.get());
}

fn mutexes() -> [Arc<Mutex<()>>; 2] {
    [Mutex::new(()), Mutex::adaptive(())].map(Arc::new)
}

#[test]
fn a_holder_has_its_highest_waiters_priority_until_that_gives_up_or_it_releases() {
    on_one_thread(|spawn| async move {
        for mutex in mutexes() {
            let holder = Puppet::locking((spawn, Low), &mutex).await;
            assert_eq!(holder.priority().await, Low);
            let _normal = Puppet::locking((spawn, Normal), &mutex).await;
            assert_eq!(holder.priority().await, Normal);
            let first = Puppet::locking((spawn, High), &mutex).await;
            let second = Puppet::locking((spawn, High), &mutex).await;
            first.give_up().await;
            assert_eq!(holder.priority().await, High);
            second.give_up().await;
            assert_eq!(holder.priority().await, Normal);
            holder.go_on().await;
            assert_eq!(holder.priority().await, Low);
        }
    });
}

#[test]
fn releasing_one_lock_keeps_what_another_lends() {
    on_one_thread(|spawn| async move {
        let locks = Arc::new(mutexes());
        let holder = Puppet::start((spawn, Low), &locks, async |locks, cue| {
            let _kept = locks[0].lock().await;
            cue.holding(locks[1].try_lock().unwrap()).await;
            cue.wait().await;
        })
        .await;
        let _normal = Puppet::locking((spawn, Normal), &locks[0]).await;
        let _high = Puppet::locking((spawn, High), &locks[1]).await;
        assert_eq!(holder.priority().await, High);
        holder.go_on().await;
        assert_eq!(holder.priority().await, Normal);
    });
}

#[test]
fn the_queue_stays_in_order_and_each_waiter_ahead_inherits_once_it_has_the_lock() {
    on_one_thread(|spawn| async move {
        for mutex in mutexes() {
            let first = Puppet::locking((spawn, Low), &mutex).await;
            let second = Puppet::locking((spawn, Low), &mutex).await;
            let third = Puppet::locking((spawn, Normal), &mutex).await;
            let _high = Puppet::locking((spawn, High), &mutex).await;
            assert_eq!(priorities([&first, &second, &third]).await, [High, Low, Normal]);
            first.go_on().await;
            assert_eq!(priorities([&first, &second, &third]).await, [Low, High, Normal]);
            second.go_on().await;
            assert_eq!(priorities([&first, &second, &third]).await, [Low, Low, High]);
        }
    });
}

#[test]
fn a_waiter_ahead_inherits_between_its_grant_and_its_poll() {
    on_one_thread(|spawn| async move {
        task::set_priority(High);
        for mutex in mutexes() {
            let guard = mutex.lock().await;
            let _ahead =
                Puppet::start((spawn, Low), &mutex, async |mutex, _| drop(mutex.lock().await))
                    .await;
            let (crowd, mut again) = (crowd(spawn), pin!(mutex.lock()));
            assert!(poll_once(&mut again).await.is_none());
            drop(guard);
            drop(again.await);
            assert_passed(&crowd);
        }
    });
}

#[test]
fn a_holder_that_is_queued_moves_up() {
    on_one_thread(|spawn| async move {
        task::set_priority(High);
        for (level, is_woken_from_afar) in [(Low, false), (Normal, false), (Low, true)] {
            let mutex = Arc::new(Mutex::new(()));
            let holder = Puppet::locking((spawn, level), &mutex).await;
            let (crowd, wake) = (crowd(spawn), || holder.cues.add_permits(1));
            if is_woken_from_afar {
                thread::scope(|scope| drop(scope.spawn(wake)));
            } else {
                // On a worker, a normal task goes into the run-next slot.
                wake();
            }
            let mut lock = pin!(mutex.lock());
            assert!(poll_once(&mut lock).await.is_none());
            // Twice, since a `LocalSet` collects wakes from afar after it has queued a yielder.
            yield_now().await;
            yield_now().await;
            assert!(poll_once(lock).await.is_some(), "the {level:?} holder has not run");
            assert_passed(&crowd);
            crowd.reaches(CROWD).await;
        }
    });
}

#[test]
fn a_holder_that_is_queued_moves_down_again() {
    on_one_thread(|spawn| async move {
        task::set_priority(High);
        let mutex = Arc::new(Mutex::new(()));
        let holder = Puppet::locking((spawn, Low), &mutex).await;
        holder.cues.add_permits(1);
        assert!(poll_once(mutex.lock()).await.is_none());
        yield_now().await;
        assert!(mutex.try_lock().is_err(), "it ran on a loan that had ended");
    });
}

#[test]
fn a_holder_that_rises_and_falls_at_every_turn_does_not_starve() {
    on_one_thread(|spawn| async move {
        task::set_priority(High);
        let mutex = Arc::new(Mutex::new(()));
        let holder = Puppet::locking((spawn, Low), &mutex).await;
        let busy = || {
            Puppet::start((spawn, Low), &mutex, async |_, _| {
                loop {
                    yield_now().await;
                }
            })
        };
        let _rivals = [busy().await, busy().await];
        holder.cues.add_permits(1);
        let mut turns = 0;
        while poll_once(mutex.lock()).await.is_none() {
            turns += 1;
            assert!(turns < 100);
            yield_now().await;
        }
    });
}

#[test]
fn a_waiter_on_another_runtime_moves_a_queued_holder() {
    on_one_thread(|spawn| async move {
        let mutex = Arc::new(Mutex::new(()));
        let ((report, ahead), (give, given)) = (oneshot::channel(), oneshot::channel());
        let _holder = Puppet::start((spawn, Low), &mutex, async |mutex, _| {
            let _guard = mutex.lock().await;
            let crowd: Arc<Counter> = given.await.unwrap();
            report.send(crowd.get()).unwrap();
        })
        .await;
        // A `LocalSet` hears from other threads between batches, which a high task makes short.
        task::set_priority(High);
        settle().await;
        assert!(give.send(crowd(spawn)).is_ok());
        let (waits, is_waiting) = std_mpsc::channel();
        let waiter = thread::spawn(move || {
            single().block_on(async {
                task::set_priority(High);
                let mut lock = pin!(mutex.lock());
                assert!(poll_once(&mut lock).await.is_none());
                waits.send(()).unwrap();
                drop(lock.await);
            });
        });
        is_waiting.recv().unwrap();
        assert!(ahead.await.unwrap() <= 1);
        waiter.join().unwrap();
    });
}

#[test]
fn a_task_in_a_runtime_without_priorities_may_be_joined_by_a_high_one() {
    each_runtime(|plain| {
        let (joined, is_joined) = oneshot::channel();
        let mut target = plain.spawn(async {
            is_joined.await.unwrap();
            yield_now().await;
            task::priority()
        });
        let (done, is_done) = oneshot::channel();
        let waiter = thread::spawn(move || {
            single().block_on(async {
                task::set_priority(High);
                assert!(poll_once(&mut target).await.is_none());
                joined.send(()).unwrap();
                done.send(target.await.unwrap()).unwrap();
            });
        });
        assert_eq!(plain.block_on(is_done), Ok(High));
        waiter.join().unwrap();
    });
}

#[test]
fn it_follows_a_chain_of_locks_and_joins_whichever_link_comes_last() {
    on_one_thread(|spawn| async move {
        let locks = Arc::new(mutexes());
        let end = Puppet::locking((spawn, Low), &locks[0]).await;
        let middle = Puppet::start((spawn, Low), &locks, async move |locks, cue| {
            let _held = locks[1].lock().await;
            cue.wait().await;
            let first = locks[0].clone();
            let child = spawn(Low, Box::pin(async move { drop(first.lock().await) }));
            or(async { child.await.unwrap() }, cue.wait()).await;
            cue.wait().await;
        })
        .await;
        let high = Puppet::locking((spawn, High), &locks[1]).await;
        assert_eq!(priorities([&middle, &end]).await, [High, Low]);
        middle.go_on().await;
        assert_eq!(priorities([&middle, &end]).await, [High, High]);
        high.give_up().await;
        assert_eq!(priorities([&middle, &end]).await, [Low, Low]);
        let _high = Puppet::locking((spawn, High), &locks[1]).await;
        assert_eq!(priorities([&middle, &end]).await, [High, High]);
        middle.go_on().await;
        assert_eq!(priorities([&middle, &end]).await, [High, Low]);
    });
}

#[test]
fn it_reaches_the_end_of_a_chain_of_a_thousand() {
    single().block_on(async {
        let (go, gate) = oneshot::channel();
        let mut last = spawn_at(Low, async { gate.await.map(|()| task::priority()).unwrap() });
        for _ in 0..1000 {
            last = spawn_at(Low, async { last.await.unwrap() });
        }
        let (started, all_wait) = oneshot::channel();
        spawn_at(Low, async { started.send(()) });
        all_wait.await.unwrap();
        task::set_priority(High);
        assert!(poll_once(&mut last).await.is_none());
        go.send(()).unwrap();
        assert_eq!(last.await.unwrap(), High);
    });
}

#[test]
fn a_cycle_keeps_no_loan_once_its_lender_has_gone() {
    on_one_thread(|spawn| async move {
        let locks = Arc::new(mutexes());
        let crosswise = |own: usize| {
            Puppet::start((spawn, Low), &locks, async move |locks, cue| {
                let _held = locks[own].lock().await;
                cue.wait().await;
                let _never = locks[1 - own].lock().await;
            })
        };
        let (left, right) = (crosswise(0).await, crosswise(1).await);
        zip(left.go_on(), right.go_on()).await;
        let high = Puppet::locking((spawn, High), &locks[0]).await;
        assert_eq!(priorities([&left, &right]).await, [High, High]);
        high.give_up().await;
        assert_eq!(priorities([&left, &right]).await, [Low, Low]);
    });
}

#[test]
fn a_joined_task_moves_up_before_its_first_poll() {
    on_one_thread(|spawn| async move {
        let crowd = crowd(spawn);
        let target = spawn(Low, Box::pin(async { assert_eq!(task::priority(), High) }));
        task::set_priority(High);
        target.await.unwrap();
        assert_passed(&crowd);
    });
}

#[test]
fn a_joined_task_inherits_though_it_began_before_any_priority_was_used() {
    on_each(|| async {
        let (go, gate) = oneshot::channel();
        let mut target = runtime::spawn(async { gate.await.map(|()| task::priority()) });
        yield_now().await;
        task::set_priority(High);
        assert!(poll_once(&mut target).await.is_none());
        go.send(()).unwrap();
        assert_eq!(target.await.unwrap(), Ok(High));
    });
}

#[test]
fn the_main_future_inherits() {
    on_each(|| async {
        task::set_priority(Normal);
        let mutex = Arc::new(Mutex::new(()));
        let guard = mutex.clone().lock_owned().await;
        spawn_at(High, async move { drop(mutex.lock().await) });
        while task::priority() != High {
            yield_now().await;
        }
        drop(guard);
        assert_eq!(task::priority(), Normal);
    });
}

#[test]
fn a_worker_follows_holds_from_the_moment_that_another_thread_uses_a_priority() {
    guarded(|| {
        let (runtime, mutex) = (multi(2), Arc::new(Mutex::new(())));
        let ((say, hear), (go, gate)) = (std_mpsc::channel(), std_mpsc::channel());
        let theirs = mutex.clone();
        let holder = runtime.spawn(async move {
            say.send(()).unwrap();
            gate.recv().unwrap();
            let _guard = theirs.try_lock().unwrap();
            say.send(()).unwrap();
            gate.recv().unwrap();
            task::priority()
        });
        hear.recv().unwrap();
        runtime.block_on(async {
            task::set_priority(High);
            go.send(()).unwrap();
            hear.recv().unwrap();
            let mut lock = pin!(mutex.lock());
            assert!(poll_once(&mut lock).await.is_none());
            go.send(()).unwrap();
            drop(lock.await);
            task::set_priority(Low);
            assert_eq!(holder.await.unwrap(), High);
        });
    });
}

#[test]
fn setting_its_own_priority_keeps_a_loan_which_its_children_do_not_get() {
    on_one_thread(|spawn| async move {
        task::set_priority(Normal);
        let mutex = Arc::new(Mutex::new(()));
        let guard = mutex.lock().await;
        let _high = Puppet::locking((spawn, High), &mutex).await;
        task::set_priority(Low);
        assert_eq!(task::priority(), High);
        let (reply, of_child) = oneshot::channel();
        runtime::spawn(async { reply.send(task::priority()) });
        assert_eq!(of_child.await, Ok(Low));
        drop(guard);
        assert_eq!(task::priority(), Low);
    });
}

#[test]
fn a_waiter_that_changes_its_own_priority_changes_its_loan() {
    on_one_thread(|spawn| async move {
        let mutex = Arc::new(Mutex::new(()));
        let holder = Puppet::locking((spawn, Low), &mutex).await;
        let mut lock = pin!(mutex.lock());
        assert!(poll_once(&mut lock).await.is_none());
        for level in [High, Low, Normal] {
            task::set_priority(level);
            assert_eq!(holder.priority().await, level);
        }
    });
}

#[test]
fn every_reader_inherits_from_a_writer_and_a_writer_from_a_reader() {
    on_one_thread(|spawn| async move {
        let lock = Arc::new(RwLock::new(()));
        let reader = |level| {
            Puppet::start((spawn, level), &lock, async |lock, cue| {
                cue.holding(lock.read().await).await;
            })
        };
        let (first, second) = (reader(Low).await, reader(Low).await);
        let writer = Puppet::start((spawn, Normal), &lock, async |lock, cue| {
            let guard = lock.write().await;
            cue.wait().await;
            cue.holding(guard.downgrade()).await;
        })
        .await;
        assert_eq!(priorities([&first, &second]).await, [Normal, Normal]);
        let _high = reader(High).await;
        first.go_on().await;
        assert_eq!(priorities([&first, &second, &writer]).await, [Low, High, Normal]);
        second.go_on().await;
        assert_eq!(priorities([&second, &writer]).await, [Low, High]);
        writer.go_on().await;
        assert_eq!(writer.priority().await, Normal);
    });
}

#[test]
fn readers_inherit_from_an_upgrade() {
    on_one_thread(|spawn| async move {
        let lock = Arc::new(RwLock::new(()));
        let reader = Puppet::start((spawn, Low), &lock, async |lock, cue| {
            cue.holding(lock.read().await).await;
        })
        .await;
        let upgrader = Puppet::start((spawn, Normal), &lock, async |lock, _| {
            drop(RwLockUpgradableReadGuard::upgrade(lock.upgradable_read().await).await);
        })
        .await;
        assert_eq!(reader.priority().await, Normal);
        let high =
            Puppet::start((spawn, High), &lock, async |lock, _| drop(lock.write().await)).await;
        assert_eq!(priorities([&reader, &upgrader]).await, [High, High]);
        high.give_up().await;
        assert_eq!(priorities([&reader, &upgrader]).await, [Normal, Normal]);
    });
}

#[test]
fn a_condvars_waiter_lends_only_once_it_has_been_notified() {
    on_one_thread(|spawn| async move {
        let shared = Arc::new((Arc::new(Mutex::new(())), Condvar::new()));
        let _high = Puppet::start((spawn, High), &shared, async |shared, _| {
            drop(shared.1.wait(shared.0.lock().await).await);
        })
        .await;
        let holder = Puppet::locking((spawn, Low), &shared.0).await;
        assert_eq!(holder.priority().await, Low);
        shared.1.notify_one();
        settle().await;
        assert_eq!(holder.priority().await, High);
    });
}

#[test]
fn a_signalled_waiter_inherits_from_the_monitors_queue_before_it_has_run() {
    on_one_thread(|spawn| async move {
        task::set_priority(High);
        let shared = Arc::new((Monitor::new(()), Condition::new()));
        let _waiter = Puppet::start((spawn, Low), &shared, async |shared, _| {
            drop(shared.1.wait(shared.0.enter().await).await);
        })
        .await;
        let crowd = crowd(spawn);
        let _inside = shared.1.signal(shared.0.enter().await).await;
        assert_passed(&crowd);
    });
}

#[test]
fn a_reentrant_mutexs_holder_and_a_once_cells_initialiser_inherit() {
    on_one_thread(|spawn| async move {
        let (lock, cell) = (Arc::new(ReentrantMutex::new(())), Arc::new(OnceCell::new()));
        let enter = |level| {
            Puppet::start((spawn, level), &lock, async |lock, cue| {
                lock.with(async move |_| cue.wait().await).await;
            })
        };
        let initialise = |level| {
            Puppet::start((spawn, level), &cell, async |cell, cue| {
                cell.get_or_init(|| cue.wait()).await;
            })
        };
        let holders = [enter(Low).await, initialise(Low).await];
        let _waiters = [enter(High).await, initialise(High).await];
        for holder in holders {
            assert_eq!(holder.priority().await, High);
            holder.go_on().await;
            assert_eq!(holder.priority().await, Low);
        }
    });
}

#[test]
fn a_semaphore_lends_nothing() {
    on_one_thread(|spawn| async move {
        let semaphore = Arc::new(Semaphore::new(1));
        let acquire = |level| {
            Puppet::start((spawn, level), &semaphore, async |semaphore, cue| {
                cue.holding(semaphore.acquire().await).await;
            })
        };
        let (holder, _high) = (acquire(Low).await, acquire(High).await);
        assert_eq!(holder.priority().await, Low);
    });
}

#[test]
fn a_guard_that_is_dropped_on_a_plain_thread_ends_its_takers_loan() {
    on_one_thread(|spawn| async move {
        task::set_priority(Low);
        let mutex = Arc::new(Mutex::new(()));
        let guard = mutex.clone().lock_owned().await;
        let _high = Puppet::locking((spawn, High), &mutex).await;
        assert_eq!(task::priority(), High);
        thread::spawn(|| drop(guard)).join().unwrap();
        assert_eq!(task::priority(), Low);
    });
}
