//! One schedule, from a fresh runtime to its verdict.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use sync::hook::{Operation, ResourceId};

use super::Caller;
use super::strategy::Strategy;
use super::trace::{Event, Trace};
use crate::diagnostics::{self, Failure, FailureKind, Namer, OBSERVER, Steering};
use crate::driver::Driver;
use crate::instance::shared::Shared;
use crate::plumbing::{Defer, contain_panic, with_random_seed};
use crate::scheduler::{MainFuture, Scheduler, Seat, Single};
use crate::task_cell::{self, Id, panic_log};
use crate::{Builder, Runtime};

const STEP_LIMIT: u64 = 200_000;

/// The clock moves when no task can run. Tasks that only yield would stop it for ever, so it also
/// moves once one task has yielded this often.
const YIELDS_BEFORE_TIME_PASSES: u32 = 1000;

/// That is too slow for a loop that waits through many timers, and misses one that never yields. So
/// after this many steps without a rest, the clock moves every [`HURRIED_STEPS`].
const STEPS_BEFORE_HURRYING: u64 = STEP_LIMIT / 2;
const HURRIED_STEPS: u64 = 100;

/// Operations held back in one poll. A foreign `block_on` inside a task never returns to the
/// scheduler, and would otherwise be refused for ever.
const MAX_REFUSALS: u32 = 1024;

type Test<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Returns the number of steps.
#[track_caller]
pub(super) fn run(seed: u64, caller: &Caller, test: Test<'_>) -> Result<u64, Failure> {
    assert!(
        !sync::hook::in_executor(),
        "the explorer starts runtimes of its own, so call it from a plain function and not from a task"
    );
    let driver = Arc::new(Driver::sealed());
    let scheduler = Scheduler::single(Single::new(driver.clone()));
    let handle = Builder::new_current_thread().assemble(scheduler, driver, Some(OBSERVER), None);
    let runtime = Runtime::start(handle.clone(), Vec::new(), None).expect("it starts no thread");
    let mut strategy = Strategy::new(seed);
    let choices = strategy.fork();

    let mut outer_log = panic_log::replace(Some(Vec::new()));
    let _restore = Defer(|| drop(panic_log::replace(outer_log.take())));
    let verdict = task_cell::with_fresh_ids(|| {
        handle.with_main_future(caller.site, |main| {
            let run =
                Rc::new(Run { main: main.clone(), state: RefCell::new(State::new(strategy)) });
            with_random_seed(choices, || run.drive(&handle.shared, test))
        })
    });
    drop(runtime);
    verdict.map_err(|(kind, findings)| {
        let command = caller.command.clone().unwrap_or_else(own_command);
        let report =
            format!("{findings}\nseed {seed}. To replay it:\n  TURNSTILE_SEED={seed} {command}");
        Failure { seed, kind, report }
    })
}

/// The program's command line, quoted for a shell.
fn own_command() -> String {
    let quote = |word: std::ffi::OsString| {
        let word = word.to_string_lossy();
        let is_plain = !word.is_empty()
            && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:=,".contains(c));
        if is_plain { word.into_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    std::env::args_os().map(quote).collect::<Vec<_>>().join(" ")
}

struct Run {
    main: Rc<MainFuture>,
    state: RefCell<State>,
}

struct State {
    strategy: Strategy,
    steps: u64,
    /// The task that a switch in the present poll has picked.
    next: Option<Id>,
    /// The operations that have been held back for that switch.
    refusals: u32,
    /// The tasks whose last poll ended in a switch.
    switched: HashSet<Id>,
    ready: Vec<Id>,
    /// Each task's yields since the clock last had a chance to move.
    yields: HashMap<Id, u32>,
    /// The step at which the clock is to move though tasks can run.
    hurry_at: u64,
    ranks: HashMap<ResourceId, usize>,
    trace: Trace,
    namer: Namer,
    panics: Vec<Panic>,
}

struct Panic {
    task: Id,
    message: String,
    findings: String,
}

impl State {
    fn new(strategy: Strategy) -> Self {
        Self {
            strategy,
            steps: 0,
            next: None,
            refusals: 0,
            switched: HashSet::new(),
            ready: Vec::new(),
            yields: HashMap::new(),
            hurry_at: STEPS_BEFORE_HURRYING,
            ranks: HashMap::new(),
            trace: Trace::default(),
            namer: Namer::default(),
            panics: Vec::new(),
        }
    }

    fn note(&mut self, event: Event) {
        self.trace.push(self.steps, event);
    }

    /// What the tasks are doing now, and what led to it.
    fn findings(&mut self, runtime: &Shared, headline: &str) -> String {
        let dump = diagnostics::dump(runtime, &mut self.namer);
        let tasks = if dump.tasks().is_empty() { String::new() } else { format!("{dump}\n") };
        format!("error: {headline}\n{tasks}{}", self.trace.render(&mut self.namer))
    }

    /// Keeps the scene of a task's panic, in case that turns out to fail the run.
    fn note_panic(&mut self, runtime: &Shared, task: Id, message: String) {
        let headline = format!("{} panicked: {message}", self.namer.task(task));
        let findings = self.findings(runtime, &headline);
        self.panics.push(Panic { task, message, findings });
    }
}

impl Run {
    fn drive(
        self: Rc<Self>,
        runtime: &Shared,
        mut test: Test<'_>,
    ) -> Result<u64, (FailureKind, String)> {
        let mut seat =
            runtime.scheduler.seat(&self.main).expect("it is a current-thread scheduler");
        seat.try_take();
        self.state.borrow_mut().namer.introduce(self.main.task());
        let steps = AssertUnwindSafe(|| self.take_steps(runtime, &seat, test.as_mut()));
        let ending = diagnostics::with_steering(self.clone(), || catch_unwind(steps));

        let unreceived = panic_log::replace(None).into_iter().flatten().next();
        let verdict = self.verdict(runtime, unreceived.map(|(task, _)| task), &ending);
        contain_panic(move || drop((test, ending)));
        verdict
    }

    fn verdict(
        &self,
        runtime: &Shared,
        unreceived: Option<Id>,
        ending: &std::thread::Result<Option<FailureKind>>,
    ) -> Result<u64, (FailureKind, String)> {
        let state = &mut *self.state.borrow_mut();
        let own_panic = ending.as_ref().err().map(|payload| panic_log::message(&**payload));
        // A test that unwraps a `JoinError` fails long after the cause, which is what matters.
        let is_cause = |panic: &&Panic| match unreceived {
            Some(task) => panic.task == task,
            None => own_panic.is_some_and(|own| own.contains(&panic.message)),
        };
        if let Some(panic) = state.panics.iter().find(is_cause) {
            return Err((FailureKind::Panic, panic.findings.clone()));
        }
        let (kind, headline) = match (own_panic, ending) {
            (Some(message), _) => {
                (FailureKind::Panic, format!("the main future panicked: {message}"))
            }
            (_, Ok(Some(kind @ FailureKind::Deadlock))) => {
                (*kind, "deadlock: no task can run, and no timer is set".to_owned())
            }
            (_, Ok(Some(kind))) => {
                (*kind, format!("still running after {STEP_LIMIT} steps, perhaps in a livelock"))
            }
            _ => return Ok(state.steps),
        };
        Err((kind, state.findings(runtime, &headline)))
    }

    /// Runs tasks until the test ends, and returns the reason if it did not finish.
    fn take_steps(
        &self,
        runtime: &Shared,
        seat: &Seat<'_>,
        mut test: Pin<&mut dyn Future<Output = ()>>,
    ) -> Option<FailureKind> {
        loop {
            seat.collect_remote();
            let next = self.state.borrow_mut().next.take();
            let Some(task) = next.or_else(|| self.pick(None)) else {
                if self.pass_time(runtime) {
                    let mut state = self.state.borrow_mut();
                    state.hurry_at = state.steps + STEPS_BEFORE_HURRYING;
                    continue;
                }
                return Some(FailureKind::Deadlock);
            };
            let finished = if task == self.main.task().id() {
                if self.main.poll(Pin::new(&mut test)).is_ready() {
                    return None;
                }
                false
            } else {
                let (position, polled) = Seat::queued(|queue| {
                    let position =
                        queue.iter().position(|queued| queued.id() == task).expect("it was ready");
                    (position, queue[position].task())
                });
                self.state.borrow_mut().namer.introduce(&polled);
                seat.run(position);
                if let Some(message) = panic_log::latest_of(task) {
                    self.state.borrow_mut().note_panic(runtime, task, message);
                }
                polled.is_finished()
            };
            if self.after_poll(task, finished) {
                self.pass_time(runtime);
            }
            if self.state.borrow().steps >= STEP_LIMIT {
                return Some(FailureKind::StepLimit);
            }
        }
    }

    /// Takes a step: picks among the tasks that are ready, and the one that is `running`.
    fn pick(&self, running: Option<Id>) -> Option<Id> {
        let State { ready, strategy, steps, .. } = &mut *self.state.borrow_mut();
        ready.clear();
        Seat::queued(|queue| ready.extend(queue.iter().map(task_cell::Runnable::id)));
        ready.extend(self.main.is_woken().then(|| self.main.task().id()));
        ready.extend(running);
        if ready.is_empty() {
            return None;
        }
        *steps += 1;
        Some(ready[strategy.pick(*steps, ready)])
    }

    /// Returns true if the tasks have run for so long that time should pass.
    fn after_poll(&self, task: Id, finished: bool) -> bool {
        let mut state = self.state.borrow_mut();
        state.switched.remove(&task);
        state.refusals = 0;
        let is_hurried = state.steps >= state.hurry_at;
        if is_hurried {
            state.hurry_at = state.steps + HURRIED_STEPS;
        }
        if finished {
            state.note(Event::Finished(task));
        } else if state.next.is_some() {
            state.switched.insert(task);
        } else if self.is_ready(task) {
            state.strategy.yielded(task);
            state.note(Event::Yielded(task));
            let yields = state.yields.entry(task).or_default();
            *yields += 1;
            return is_hurried || *yields >= YIELDS_BEFORE_TIME_PASSES;
        }
        is_hurried
    }

    /// For the task that was polled last.
    fn is_ready(&self, task: Id) -> bool {
        if task == self.main.task().id() {
            return self.main.is_woken();
        }
        Seat::queued(|queue| queue.back().is_some_and(|last| last.id() == task))
    }

    fn pass_time(&self, runtime: &Shared) -> bool {
        let timers = &runtime.driver.timers;
        let before = timers.clock().now();
        let moved = timers.skip_to_next();
        let mut state = self.state.borrow_mut();
        state.yields.clear();
        if moved {
            state.note(Event::ClockJumped(timers.clock().now() - before));
        }
        moved
    }
}

impl Steering for Run {
    fn should_switch(&self, progressed: bool) -> bool {
        let Some(running) = task_cell::current_task() else { return false };
        let mut state = self.state.borrow_mut();
        if state.next.is_some() {
            state.refusals = state.refusals.saturating_add(1);
            return state.refusals < MAX_REFUSALS;
        }
        // A task that polls many idle operations gets through them all when it is resumed.
        if !progressed && state.switched.contains(&running) {
            return false;
        }
        drop(state);
        let next = self.pick(Some(running)).filter(|&next| next != running);
        self.state.borrow_mut().next = next;
        next.is_some()
    }

    fn rank(&self, resource: ResourceId) -> usize {
        let ranks = &mut self.state.borrow_mut().ranks;
        let next = ranks.len();
        *ranks.entry(resource).or_insert(next)
    }

    fn note(&self, operation: &Operation, waits: bool) {
        if let Some(task) = task_cell::current_task() {
            let event = if waits { Event::Waits } else { Event::Acquired };
            self.state.borrow_mut().note(event(task, *operation));
        }
    }
}
