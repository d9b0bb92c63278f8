//! One thread and a paused clock: the order of all events in a tree of tasks, and the time of each.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex as StdMutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::support::budget;
use super::tokio::runtime::Builder;
use super::tokio::sync::{Mutex, Notify, RwLock, Semaphore, broadcast, mpsc, watch};
use super::tokio::task::{self, JoinHandle, JoinSet, LocalSet, coop, yield_now};
use super::tokio::time::{self, Instant, MissedTickBehavior, Sleep, sleep, timeout};
use super::tokio::{self, join, select};
use crate::script::Step;
use crate::transcript::{Rule, reached};

/// The first is the main future's. Each may spawn the later ones.
const PROGRAMS: usize = 5;
const MAX_TASKS: usize = 200;

#[derive(Clone, Debug)]
enum Op {
    Yield,
    /// Wakes its own waker, and is pending once.
    WakeSelf,
    Spawn { program: usize, copies: usize, is_local: bool },
    Sleep(u64),
    SleepUntil(u64),
    Advance(u64),
    /// Waits for a timer that any task may reset, unless another task is waiting for it.
    AwaitTimer,
    ResetTimer(u64),
    Ticks(u64, MissedTickBehavior, Box<Op>),
    Abort(usize),
    Join(usize),
    JoinAll(Box<Op>, Box<Op>),
    Lock(Box<Op>),
    Read(Box<Op>),
    Write(Box<Op>),
    Acquire,
    Release(usize),
    Send,
    Receive,
    Notified,
    NotifyOne,
    NotifyWaiters,
    Broadcast,
    Listen,
    Publish,
    Changed,
    Spend(usize),
    Timeout(u64, Box<Op>),
    Select(Box<Op>, Box<Op>),
    Both(Box<Op>, Box<Op>),
    Unordered(Vec<Op>),
    Repeat(usize, Box<Op>),
    Panic,
}

impl Op {
    fn new(kind: usize, step: &mut Step, program: usize) -> Self {
        let number = step.below(1 << 16);
        let time = [1, 0, 2, 3, 5, 10, 64, 70, 100, 5000][number % 10];
        let mut inner = || Box::new(Self::new(step.below(20), step, program));
        match kind {
            0 | 1 => Self::Yield,
            2 => Self::WakeSelf,
            3..=5 => Self::Sleep(time),
            6 => Self::SleepUntil(time),
            7 => Self::Advance(time),
            8 => Self::Join(number),
            9 => Self::Acquire,
            10 => Self::Send,
            11 => Self::Receive,
            12 => Self::Notified,
            13 => Self::Listen,
            14 => Self::Changed,
            15 => Self::AwaitTimer,
            16 => Self::NotifyOne,
            17..=19 | 40..=46 if program + 1 < PROGRAMS => Self::Spawn {
                program: program + 1 + number % 2 % (PROGRAMS - program - 1),
                copies: [1, 1, 1, 1, 1, 2, 2, 3, 35, 70][number / 4 % 10],
                is_local: number / 2 % 2 == 1,
            },
            20 => Self::ResetTimer(time),
            21 => {
                use MissedTickBehavior::*;
                Self::Ticks(time.max(1), [Burst, Delay, Skip][number / 10 % 3], inner())
            }
            22 => Self::Abort(number),
            23 => Self::JoinAll(inner(), inner()),
            24 => Self::Lock(inner()),
            25 => Self::Read(inner()),
            26 => Self::Write(inner()),
            27 => Self::Release(1 + number % 3),
            28 => Self::NotifyWaiters,
            29 => Self::Broadcast,
            30 => Self::Publish,
            31 => Self::Spend([126, 127, 128, 129, 300][number % 5]),
            32..=34 => Self::Timeout(time, inner()),
            35 => Self::Select(inner(), inner()),
            36 => Self::Both(inner(), inner()),
            37 => Self::Unordered(vec![*inner(), *inner(), Self::Yield][..2 + number % 2].to_vec()),
            38 => Self::Repeat([2, 3, 70, 130][number % 4], inner()),
            39 if number.is_multiple_of(4) => Self::Panic,
            _ => Self::Yield,
        }
    }
}

struct World {
    programs: [Vec<Op>; PROGRAMS],
    has_set: bool,
    start: Instant,
    tasks: AtomicUsize,
    handles: StdMutex<Vec<Option<JoinHandle<()>>>>,
    timer: Mutex<()>,
    sleep: StdMutex<Pin<Box<Sleep>>>,
    mutex: Mutex<()>,
    rwlock: RwLock<()>,
    semaphore: Semaphore,
    notify: Notify,
    sender: mpsc::Sender<usize>,
    receiver: Mutex<mpsc::Receiver<usize>>,
    broadcast: broadcast::Sender<usize>,
    watch: watch::Sender<usize>,
    /// tokio wakes a watch's receivers in random order, so there is only one.
    watcher: Mutex<watch::Receiver<usize>>,
}

#[derive(Clone)]
struct Task {
    world: Arc<World>,
    id: usize,
    /// It runs inside the `LocalSet`.
    is_local: bool,
}

type Running<'a> = Pin<Box<dyn Future<Output = ()> + Send + 'a>>;

/// Says when a task's future is dropped before its end.
struct Unfinished(Option<usize>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.inspect(|id| say!("task {id} is dropped"));
    }
}

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// Awaits something that takes a place in a queue.
async fn queued<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    poll_fn(|cx| {
        if !coop::has_budget_remaining() {
            reached(Rule::ASpentBudgetCostsNoPlaceInAQueue);
        }
        future.as_mut().poll(cx)
    })
    .await
}

impl Task {
    fn say(&self, what: impl std::fmt::Debug) {
        say!("{:?}: task {} {what:?}, budget {}", self.world.start.elapsed(), self.id, budget());
    }

    fn child(&self, ops: Vec<Op>, is_local: bool) -> Option<Running<'static>> {
        let id = self.world.tasks.fetch_add(1, Relaxed);
        let task = (id < MAX_TASKS).then(|| Self { world: self.world.clone(), id, is_local })?;
        let mut unfinished = Unfinished(Some(id));
        Some(Box::pin(async move {
            task.run_all(&ops).await;
            std::mem::take(&mut unfinished.0);
            drop(unfinished);
        }))
    }

    async fn run_all(&self, ops: &[Op]) {
        self.say(format_args!("starts"));
        for op in ops {
            self.run(op).await;
        }
    }

    fn run<'a>(&'a self, op: &'a Op) -> Running<'a> {
        Box::pin(async move {
            self.perform(op).await;
            self.say(op);
        })
    }

    fn spawn(&self, program: usize, is_local: bool) {
        let is_local = is_local && self.is_local && self.world.has_set;
        if let Some(child) = self.child(self.world.programs[program].clone(), is_local) {
            let handle = if is_local { task::spawn_local(child) } else { tokio::spawn(child) };
            self.world.handles.lock().unwrap().push(Some(handle));
        }
    }

    fn with_handle<R>(&self, which: usize, f: impl FnOnce(&mut Option<JoinHandle<()>>) -> Option<R>) -> Option<R> {
        let handles = &mut *self.world.handles.lock().unwrap();
        let which = which.checked_rem(handles.len())?;
        f(&mut handles[which])
    }

    async fn perform(&self, op: &Op) {
        let world = &*self.world;
        match op {
            Op::Yield => yield_now().await,
            Op::WakeSelf => {
                let mut polls = [Poll::Pending].into_iter();
                poll_fn(|cx| polls.next().inspect(|_| cx.waker().wake_by_ref()).unwrap_or(Poll::Ready(()))).await;
            }
            &Op::Spawn { program, copies, is_local } => (0..copies).for_each(|_| self.spawn(program, is_local)),
            &Op::Sleep(time) => sleep(ms(time)).await,
            &Op::SleepUntil(time) => time::sleep_until(world.start + ms(time)).await,
            &Op::Advance(time) => time::advance(ms(time)).await,
            Op::AwaitTimer => {
                let Ok(_only) = world.timer.try_lock() else { return };
                let poll = |cx: &mut Context<'_>| world.sleep.lock().unwrap().as_mut().poll(cx);
                poll_fn(poll).await;
                // tokio keeps the waker of a poll that was ready, and a reset would wake it for nothing.
                _ = pin!(coop::unconstrained(poll_fn(poll))).poll(&mut Context::from_waker(Waker::noop()));
            }
            &Op::ResetTimer(time) => {
                let sleep = &mut *world.sleep.lock().unwrap();
                let was_elapsed = sleep.is_elapsed();
                let mut deadline = Instant::now() + ms(time);
                if deadline > sleep.deadline() && !was_elapsed {
                    // Among timers that are due together, one that was put off has another place on
                    // tokio. So it gets a time of its own.
                    deadline += ms(10_000_019);
                }
                sleep.as_mut().reset(deadline);
                self.say(("elapsed before and after", was_elapsed, sleep.is_elapsed()));
            }
            Op::Ticks(period, behavior, between) => {
                let mut interval = time::interval(ms(*period));
                interval.set_missed_tick_behavior(*behavior);
                for _ in 0..3 {
                    let due = interval.tick().await;
                    self.say(("tick", due - world.start));
                    self.run(between).await;
                }
            }
            &Op::Abort(which) => _ = self.with_handle(which, |handle| handle.as_ref().map(JoinHandle::abort)),
            &Op::Join(which) => {
                let Some(handle) = self.with_handle(which, Option::take) else { return };
                self.say(("is finished", handle.is_finished()));
                let outcome = handle.await;
                self.say(outcome.map_err(|error| error.is_panic()));
            }
            Op::JoinAll(first, second) => {
                let mut set = JoinSet::new();
                for (place, op) in [first, second, first].into_iter().enumerate() {
                    let child = self.child(vec![(**op).clone()], false);
                    child.map(|child| set.spawn(async move { (child.await, place).1 }));
                }
                while let Some(outcome) = set.join_next().await {
                    self.say(outcome.ok());
                }
            }
            Op::Lock(inside) => _ = (queued(world.mutex.lock()).await, self.run(inside).await),
            Op::Read(inside) => _ = (queued(world.rwlock.read()).await, self.run(inside).await),
            Op::Write(inside) => _ = (queued(world.rwlock.write()).await, self.run(inside).await),
            Op::Acquire => queued(world.semaphore.acquire()).await.unwrap().forget(),
            &Op::Release(permits) => world.semaphore.add_permits(permits),
            Op::Send => queued(world.sender.send(self.id)).await.unwrap(),
            Op::Receive => {
                let Ok(mut receiver) = world.receiver.try_lock() else { return };
                let message = receiver.recv().await;
                self.say(message);
            }
            Op::Notified => world.notify.notified().await,
            Op::NotifyOne => world.notify.notify_one(),
            Op::NotifyWaiters => world.notify.notify_waiters(),
            Op::Broadcast => self.say(world.broadcast.send(self.id).ok()),
            Op::Listen => {
                let message = queued(world.broadcast.subscribe().recv()).await;
                self.say(message.ok());
            }
            Op::Publish => _ = world.watch.send_replace(self.id),
            Op::Changed => {
                let Ok(mut watcher) = world.watcher.try_lock() else { return };
                queued(watcher.changed()).await.unwrap();
            }
            &Op::Spend(count) => {
                for _ in 0..count {
                    coop::consume_budget().await;
                }
            }
            Op::Timeout(time, op) => {
                let outcome = timeout(ms(*time), self.run(op)).await;
                self.say(("in time", outcome.is_ok()));
            }
            Op::Select(first, second) => select! { biased; () = self.run(first) => {} () = self.run(second) => {} },
            Op::Both(first, second) => _ = join!(self.run(first), self.run(second)),
            Op::Unordered(ops) => {
                let mut all = FuturesUnordered::from_iter(ops.iter().map(|op| self.run(op))).collect();
                // Its wakers cannot be told from those of a foreign `block_on`, in which tokio hangs
                // once the budget is spent.
                poll_fn(|cx| {
                    let poll = Pin::new(&mut all).poll(cx);
                    if !coop::has_budget_remaining() {
                        reached(Rule::WhereTokioHangsWeDoNot);
                    }
                    poll
                })
                .await
            }
            Op::Repeat(count, op) => {
                for _ in 0..*count {
                    self.perform_boxed(op).await;
                }
            }
            Op::Panic => assert!(self.id == 0, "on purpose"),
        }
    }

    fn perform_boxed<'a>(&'a self, op: &'a Op) -> Running<'a> {
        Box::pin(self.perform(op))
    }
}

pub fn run(steps: &[Step]) {
    let mut setup = steps[0];
    let (has_set, outside_spawns) = (setup.one_in(3), setup.pick(&[0, 0, 0, 1, 2, 40]));
    let mut builder = Builder::new_current_thread();
    let intervals = setup.one_in(4).then(|| (setup.pick(&[1, 2, 7]), setup.pick(&[1, 2, 5])));
    if let Some((events, global_queue)) = intervals {
        builder.event_interval(events).global_queue_interval(global_queue);
    }
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let mut programs: [Vec<Op>; PROGRAMS] = Default::default();
    for mut step in steps[1..].iter().copied() {
        let (kind, program) = (step.below(47), step.pick(&[0, 0, 0, 1, 1, 1, 2, 2, 3, 4]));
        programs[program].push(Op::new(kind, &mut step, program));
    }
    say!("in a LocalSet: {has_set}, spawned outside: {outside_spawns}, intervals: {intervals:?}");
    programs.iter().filter(|ops| !ops.is_empty()).for_each(|ops| say!("{ops:?}"));

    let entered = runtime.enter();
    let ((sender, receiver), (watch, watcher)) = (mpsc::channel(1), watch::channel(0));
    let world = Arc::new(World {
        programs,
        has_set,
        start: Instant::now(),
        tasks: AtomicUsize::new(1),
        handles: StdMutex::default(),
        timer: Mutex::new(()),
        sleep: StdMutex::new(Box::pin(sleep(ms(3)))),
        mutex: Mutex::new(()),
        rwlock: RwLock::new(()),
        semaphore: Semaphore::new(1),
        notify: Notify::new(),
        sender,
        receiver: Mutex::new(receiver),
        broadcast: broadcast::Sender::new(2),
        watch,
        watcher: Mutex::new(watcher),
    });
    let outside = Task { world: world.clone(), id: 0, is_local: false };
    (0..outside_spawns).for_each(|_| outside.spawn(1, false));
    drop(entered);

    let (main, set) = (Task { is_local: true, ..outside }, LocalSet::new());
    let block_on = |future: Running<'_>| if has_set { set.block_on(&runtime, future) } else { runtime.block_on(future) };
    let day = ms(24 * 3_600_000);
    block_on(Box::pin(async { _ = timeout(day, main.run_all(&world.programs[0])).await }));
    say!("`block_on` has returned");
    block_on(Box::pin(async { sleep(day).await }));
    // The order in which shutdown drops tasks depends on their ids.
    let transcript = crate::transcript::pause();
    drop((set, runtime));
    drop(transcript);
}
