//! Every way to wait, behind one interface.

use std::pin::Pin;
use std::sync::Arc;
use std::task::Waker;

use futures_lite::StreamExt;
use futures_lite::future::yield_now;
use sync::*;

use crate::support::{must_return, now, poll_with};
use crate::turn::take_turn;

pub type Wait = Pin<Box<dyn Future<Output = ()>>>;

/// A primitive that starts out shut.
pub struct Case {
    /// A waiter. It passes on whatever it is given, so one `open` lets all through.
    pub wait: Box<dyn Fn() -> Wait>,
    pub open: Box<dyn FnOnce()>,
    /// Takes the queue's lock and changes nothing.
    pub probe: Arc<dyn Fn() + Send + Sync>,
    /// How many may wait at once.
    pub room: usize,
    /// Whether waiters keep a place in a queue.
    pub ordered: bool,
}

impl Case {
    fn new<P: Send + Sync + 'static, Answer: 'static>(
        primitive: &Arc<P>,
        wait: impl AsyncFn(&P) + Copy + 'static,
        open: impl FnOnce(&P) + 'static,
        probe: fn(&P) -> Answer,
    ) -> Self {
        let [waited, opened, probed] = [(); 3].map(|()| primitive.clone());
        Self {
            wait: Box::new(move || {
                let primitive = waited.clone();
                Box::pin(async move { wait(&primitive).await })
            }),
            open: Box::new(move || open(&opened)),
            probe: Arc::new(move || drop(probe(&probed))),
            room: usize::MAX,
            ordered: true,
        }
    }

    fn unordered(self) -> Self {
        Self { ordered: false, ..self }
    }

    fn single(self) -> Self {
        Self { room: 1, ..self.unordered() }
    }
}

/// Runs `test` on each case, in a thread named after it.
pub fn for_each(test: fn(Case)) {
    for &(name, case) in CASES {
        must_return(name, move || test(case()));
    }
}

type Named = (&'static str, fn() -> Case);

const CASES: &[Named] = &[
    ("Mutex::lock", || mutex(async |m| drop(m.lock().await))),
    ("Mutex::lock, adaptive", || holding(Mutex::adaptive(()), async |m| drop(m.lock().await))),
    ("lock_all", || mutex(async |m| drop(lock_all([m]).await))),
    ("Semaphore::acquire", || semaphore(1, async |s| drop(s.acquire().await.unwrap()))),
    ("Semaphore::acquire, at once", || semaphore(1000, async |s| drop(s.acquire().await.unwrap()))),
    ("Semaphore::acquire_ranked", || {
        semaphore(1, async |s| drop(s.acquire_ranked(1, 7).await.unwrap()))
    }),
    ("acquire_all", || {
        semaphore(1, async |s| drop(acquire_all([(s, 1), (&Semaphore::new(1), 1)]).await))
            .unordered()
    }),
    ("Semaphore::close", || {
        let wait = async |s: &Semaphore| assert!(s.acquire().await.is_err());
        Case::new(&Arc::new(Semaphore::new(0)), wait, Semaphore::close, Semaphore::waiters)
    }),
    ("RwLock::read", || rwlock(Policy::Fifo, async |l| drop(l.read().await))),
    ("RwLock::read, PhaseFair", || rwlock(Policy::PhaseFair, async |l| drop(l.read().await))),
    ("RwLock::write", || rwlock(Policy::Fifo, async |l| drop(l.write().await))),
    ("RwLock::upgradable_read", || {
        rwlock(Policy::PreferWriters, async |l| drop(l.upgradable_read().await))
    }),
    ("upgrade", || {
        let lock = Arc::new(RwLock::new(()));
        let reader = now(lock.clone().read_owned());
        let wait = async |lock: &RwLock<()>| {
            drop(RwLockUpgradableReadGuard::upgrade(lock.upgradable_read().await).await);
        };
        Case::new(&lock, wait, |_| drop(reader), RwLock::waiters).single()
    }),
    ("Monitor::enter", || {
        let monitor = Arc::new(Monitor::new(()));
        let held = monitor.clone();
        let open = hold(async move {
            let _inside = held.enter().await;
            yield_now().await
        });
        Case::new(&monitor, async |m| drop(m.enter().await), open, Monitor::waiters)
    }),
    ("ReentrantMutex::with", || {
        let lock = Arc::new(ReentrantMutex::new(()));
        let held = lock.clone();
        let open = hold(async move { held.with(async |()| yield_now().await).await });
        Case::new(&lock, async |l| l.with(async |()| ()).await, open, ReentrantMutex::waiters)
    }),
    ("DelegationLock::run", || {
        let lock = Arc::new(DelegationLock::new(()));
        let held = lock.clone();
        let open = hold(async move {
            let turn = take_turn(&held, |()| ());
            yield_now().await;
            turn.await
        });
        let probe =
            |l: &DelegationLock<()>| poll_with(Box::pin(l.run(|()| ())).as_mut(), Waker::noop());
        Case::new(&lock, async |l| l.run(|()| ()).await, open, probe)
    }),
    ("Condvar::notify_all", || {
        let wait = async |c: &Condvar| drop(c.wait(Mutex::new(()).try_lock().unwrap()).await);
        Case::new(&Arc::default(), wait, Condvar::notify_all, Condvar::waiters)
    }),
    ("Condvar::notify_one", || {
        let wait = async |c: &Condvar| {
            drop(c.wait(Mutex::new(()).try_lock().unwrap()).await);
            c.notify_one();
        };
        Case::new(&Arc::default(), wait, Condvar::notify_one, Condvar::waiters)
    }),
    ("Condvar::wait_owned", || {
        let wait = async |c: &Condvar| {
            drop(c.wait_owned(Arc::new(Mutex::new(())).try_lock_owned().unwrap()).await)
        };
        Case::new(&Arc::default(), wait, Condvar::notify_all, Condvar::waiters)
    }),
    ("Condition::wait_timeout", || {
        Case::new(
            &Arc::<(Monitor<()>, Condition)>::default(),
            async |(m, c)| {
                c.signal_and_leave(
                    c.wait_timeout(m.try_enter().unwrap(), std::future::pending::<()>()).await.0,
                )
            },
            |(m, c)| c.signal_and_leave(m.try_enter().unwrap()),
            |(m, c)| m.waiters() + c.waiters(),
        )
    }),
    ("Condition::wait", || {
        Case::new(
            &Arc::<(Monitor<()>, Condition)>::default(),
            async |(m, c)| c.signal_and_leave(c.wait(m.try_enter().unwrap()).await),
            |(m, c)| c.signal_and_leave(m.try_enter().unwrap()),
            |(m, c)| m.waiters() + c.waiters(),
        )
    }),
    ("Barrier::wait", || {
        let open = |barrier: &Barrier| {
            let mut rest: Vec<_> =
                (barrier.waiters()..500).map(|_| Box::pin(barrier.wait())).collect();
            rest.iter_mut().for_each(|wait| drop(poll_with(wait.as_mut(), Waker::noop())));
        };
        let wait = async |barrier: &Barrier| assert!(!barrier.wait().await.is_leader());
        Case::new(&Arc::new(Barrier::new(500)), wait, open, Barrier::waiters).unordered()
    }),
    ("Latch::wait", || {
        Case::new(
            &Arc::new(Latch::new(1)),
            async |l| l.wait().await,
            Latch::count_down,
            Latch::count,
        )
    }),
    ("Notify::notify_waiters", || notify(async |n| n.notified().await, Notify::notify_waiters)),
    ("Notify::notify_one", || {
        let wait = async |notify: &Notify| {
            notify.notified().await;
            notify.notify_one();
        };
        notify(wait, Notify::notify_one)
    }),
    ("Customer::request", || {
        let bank = Arc::new(Banker::new(&[1]));
        let mut holder = bank.register(&[1]).unwrap();
        holder.try_request(&[1]).unwrap();
        let wait = async |bank: &Banker| bank.register(&[1]).unwrap().request(&[1]).await.unwrap();
        Case::new(&bank, wait, |_| drop(holder), Banker::available)
    }),
    ("Sender::reserve", || {
        let (sender, receiver) = mpsc::channel::<()>(1);
        let slot = sender.clone().try_reserve_owned().unwrap();
        let channel = Arc::new((sender, receiver));
        Case::new(
            &channel,
            async |c| drop(c.0.reserve().await.unwrap()),
            |_| drop(slot),
            |c| c.1.len(),
        )
    }),
    ("Sender::send", || {
        let (sender, receiver) = mpmc::channel(1);
        sender.try_send(()).unwrap();
        Case::new(
            &Arc::new((sender, receiver)),
            async |c| c.0.send(()).await.map(|()| c.1.try_recv().unwrap()).unwrap(),
            |c| c.1.try_recv().unwrap(),
            |c| c.1.len(),
        )
    }),
    ("Sender::closed", || {
        let (sender, receiver) = mpsc::channel::<()>(1);
        Case::new(
            &Arc::new(sender),
            async |s| s.closed().await,
            |_| drop(receiver),
            |s| s.capacity(),
        )
    }),
    ("mpsc::Receiver::recv", || {
        let (sender, receiver) = mpsc::channel(1);
        Case::new(
            &Arc::new((sender, Mutex::new(receiver))),
            async |c| c.1.try_lock().unwrap().recv().await.unwrap(),
            |c| c.0.try_send(()).unwrap(),
            |c| c.0.capacity(),
        )
        .single()
    }),
    ("mpmc::Receiver::recv", || mpmc(async |c| c.0.try_send(c.1.recv().await.unwrap()).unwrap())),
    ("mpmc::Receiver::next", || {
        mpmc(async |c| c.0.try_send(c.1.clone().next().await.unwrap()).unwrap()).unordered()
    }),
    ("oneshot::Receiver", || {
        let (sender, receiver) = oneshot::channel();
        // `is_closed` waits for the queue's lock.
        let channel = Arc::new((Mutex::new(Some(sender)), Mutex::new(receiver)));
        Case::new(
            &channel,
            async |c| (&mut *c.1.try_lock().unwrap()).await.unwrap(),
            |c| {
                let sender = c.0.try_lock().unwrap().take();
                sender.unwrap().send(()).unwrap();
            },
            |c| c.0.try_lock().unwrap().as_ref().map(oneshot::Sender::is_closed),
        )
        .single()
    }),
    ("watch::Receiver::changed", || {
        Case::new(
            &Arc::new(watch::channel(0)),
            async |c| c.1.clone().changed().await.unwrap(),
            |c| c.0.send(1).unwrap(),
            |c| *c.1.borrow(),
        )
    }),
    ("broadcast::Receiver::recv", || {
        Case::new(
            &Arc::new(broadcast::channel(1)),
            async |c| c.1.resubscribe().recv().await.unwrap(),
            |c| _ = c.0.send(()),
            |c| c.0.len(),
        )
    }),
    ("broadcast::Sender::closed", || {
        let (sender, receiver) = broadcast::channel::<()>(1);
        Case::new(&Arc::new(sender), async |s| s.closed().await, |_| drop(receiver), |s| s.len())
    }),
    ("OnceCell, filled", || once_cell(Ok(()))),
    ("OnceCell, failing", || once_cell(Err(()))),
    ("SetOnce::wait", || {
        Case::new(
            &Arc::default(),
            async |c| *c.wait().await,
            |c| c.set(()).unwrap(),
            SetOnce::<()>::initialized,
        )
    }),
    ("watch::Sender::closed", || {
        let (sender, receiver) = watch::channel(());
        Case::new(
            &Arc::new(sender),
            async |s| s.closed().await,
            |_| drop(receiver),
            |s| s.is_closed(),
        )
    }),
];

/// Holds a lock that has no owned guard, through a task that takes it and then yields.
fn hold<P>(holder: impl Future<Output = ()> + 'static) -> impl FnOnce(&P) {
    let mut holder = Box::pin(holder);
    assert!(poll_with(holder.as_mut(), Waker::noop()).is_pending());
    move |_| now(holder)
}

fn mutex(wait: impl AsyncFn(&Mutex<()>) + Copy + 'static) -> Case {
    holding(Mutex::new(()), wait)
}

fn holding(mutex: Mutex<()>, wait: impl AsyncFn(&Mutex<()>) + Copy + 'static) -> Case {
    let mutex = Arc::new(mutex);
    let guard = now(mutex.clone().lock_owned());
    Case::new(&mutex, wait, |_| drop(guard), Mutex::waiters)
}

fn semaphore(permits: usize, wait: impl AsyncFn(&Semaphore) + Copy + 'static) -> Case {
    Case::new(
        &Arc::new(Semaphore::new(0)),
        wait,
        move |s| s.add_permits(permits),
        Semaphore::waiters,
    )
}

fn rwlock(policy: Policy, wait: impl AsyncFn(&RwLock<()>) + Copy + 'static) -> Case {
    let lock = Arc::new(RwLock::with_policy((), policy));
    let guard = now(lock.clone().write_owned());
    Case::new(&lock, wait, |_| drop(guard), RwLock::waiters)
}

/// The first initialiser ends with `outcome`, and all the others fail.
fn once_cell(outcome: Result<(), ()>) -> Case {
    let cell = Arc::new(OnceCell::new());
    let held = cell.clone();
    let init = async move || {
        yield_now().await;
        outcome
    };
    let open = hold(async move { _ = held.get_or_try_init(init).await });
    let wait = async |cell: &OnceCell<()>| _ = cell.get_or_try_init(async || Err(())).await;
    Case::new(&cell, wait, open, OnceCell::initialized)
}

fn notify(wait: impl AsyncFn(&Notify) + Copy + 'static, open: fn(&Notify)) -> Case {
    Case::new(&Arc::default(), wait, open, |notify| drop(notify.notified()))
}

fn mpmc(wait: impl AsyncFn(&(mpmc::Sender<u8>, mpmc::Receiver<u8>)) + Copy + 'static) -> Case {
    Case::new(&Arc::new(mpmc::channel(1)), wait, |c| c.0.try_send(1).unwrap(), |c| c.1.len())
}
