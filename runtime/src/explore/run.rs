//! One schedule, from a fresh runtime to its verdict.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sync::hook::{Kind, Label, Operation, ResourceId, Use};

use super::panics;
use super::plan::{Caller, Failed, Plan, Ran, RealTime, Test};
use super::ready::Tasks;
use super::schedule::{Choice, Chooser};
use super::strategy::Strategy;
use super::trace::{Event, Trace};
use crate::builder::Builder;
use crate::diagnostics::{self, FailureKind, Namer, OBSERVER, Steering};
use crate::driver::Driver;
use crate::instance::Runtime;
use crate::plumbing::{Defer, Map, Set, contain_panic, with_random_seed};
use crate::scheduler::context;
use crate::scheduler::shared::Shared;
use crate::scheduler::{MainFuture, Scheduler, Single, Tuning, Turns};
use crate::task::steered;
use crate::task_cell::{self, Id, TaskRef, panic_log};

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

#[track_caller]
pub(super) fn run(plan: Plan<'_>, caller: &Caller, test: Test<'_>) -> Ran {
    assert!(
        !sync::hook::in_executor(),
        "the explorer starts runtimes of its own, so call it from a plain function and not from a task"
    );
    let driver = Arc::new(Driver::sealed());
    let scheduler = Scheduler::single(Single::new(driver.clone(), Tuning::default()));
    let mut builder = Builder::new_current_thread();
    caller.runtime_name.into_iter().for_each(|name| _ = builder.name(name));
    let local_thread = caller.is_local.then(context::thread_id);
    let handle = builder.assemble(scheduler, driver, Some(OBSERVER), local_thread);
    let runtime = Runtime::start(handle.clone(), None).expect("it starts no thread");
    let mut strategy = Strategy::new(plan.seed);
    let (choices, is_quiet) = (strategy.fork(), plan.is_quiet);

    let mut outer_log = panic_log::replace(Some(Vec::new()));
    let _restore = Defer(|| drop(panic_log::replace(outer_log.take())));
    let drive = |main: &Rc<MainFuture>| {
        let state = State::new(Chooser::new(main.task().id(), strategy, plan.switches));
        let mut runner =
            handle.shared.scheduler.runner(main).expect("it is a current-thread scheduler");
        let tasks =
            Tasks { main: main.clone(), queue: runner.try_take().expect("nobody else wants it") };
        let run = Run { tasks, pulse: caller.pulse.clone(), state: state.into() };
        with_random_seed(choices, || Rc::new(run).drive(&handle.shared, plan, test))
    };
    panics::capturing(is_quiet, || {
        let ran = task_cell::with_fresh_ids(|| handle.with_main_future(caller.site, drive));
        drop(runtime);
        steered::clear();
        ran
    })
}

struct Run {
    tasks: Tasks,
    pulse: Arc<AtomicU64>,
    state: RefCell<State>,
}

struct State {
    chooser: Chooser,
    steps: u64,
    cost: u64,
    /// The task that a switch in the present poll has picked.
    next: Option<Id>,
    /// The operations that have been held back for that switch.
    refusals: u32,
    /// A task went on without an operation that was held back, as after `now_or_never`, whose wake
    /// goes nowhere. No runtime would have held it back, so whatever follows is no bug.
    is_unreal: bool,
    /// The tasks whose last poll ended in a switch.
    switched: Set<Id>,
    started: Set<Id>,
    ready: Vec<Id>,
    turns: Turns,
    /// Each task's yields since the clock last had a chance to move.
    yields: Map<Id, u32>,
    /// The step at which the clock is to move though tasks can run.
    hurry_at: u64,
    ranks: Map<ResourceId, usize>,
    trace: Trace,
    namer: Namer,
    panics: Vec<Panic>,
}

/// The moment of a failure.
struct Evidence {
    headline: String,
    place: Option<String>,
    tasks: String,
    events: usize,
    is_unreal: bool,
}

struct Panic {
    task: Id,
    message: String,
    evidence: Evidence,
}

impl State {
    fn new(chooser: Chooser) -> Self {
        Self {
            chooser,
            steps: 0,
            cost: 0,
            next: None,
            refusals: 0,
            is_unreal: false,
            switched: Set::new(),
            started: Set::new(),
            ready: Vec::new(),
            turns: Turns::default(),
            yields: Map::new(),
            hurry_at: STEPS_BEFORE_HURRYING,
            ranks: Map::new(),
            trace: Trace::default(),
            namer: Namer::default(),
            panics: Vec::new(),
        }
    }

    fn note(&mut self, event: Event) {
        self.trace.push(self.steps, event);
    }

    fn note_poll(&mut self, task: &TaskRef) {
        if self.started.insert(task.id()) {
            self.namer.introduce(task);
            self.note(Event::Started(task.id(), task.origin().site()));
        }
    }

    fn evidence(&mut self, runtime: &Shared, headline: String, place: Option<String>) -> Evidence {
        let dump = diagnostics::dump(runtime, &mut self.namer);
        let tasks = if dump.tasks().is_empty() {
            String::new()
        } else {
            format!(
                "{dump}
"
            )
        };
        let is_unreal = self.is_unreal || self.next.is_some();
        Evidence { headline, place, tasks, events: self.trace.len(), is_unreal }
    }

    fn panic_evidence(&mut self, runtime: &Shared, task: Id, message: &str) -> Evidence {
        let headline = format!("{} panicked: {message}", self.namer.task(task));
        self.evidence(runtime, headline, panics::place_of(message))
    }
}

impl Run {
    fn drive(self: Rc<Self>, runtime: &Shared, plan: Plan<'_>, mut test: Test<'_>) -> Ran {
        self.state.borrow_mut().namer.introduce(self.tasks.main.task());
        let steps = AssertUnwindSafe(|| self.take_steps(runtime, plan, test.as_mut()));
        let ending = diagnostics::with_steering(self.clone(), || catch_unwind(steps));

        let unreceived = panic_log::replace(None).into_iter().flatten().next();
        let failed = self.verdict(runtime, unreceived.map(|(task, _)| task), &ending);
        contain_panic(move || drop((test, ending)));
        let state = &mut *self.state.borrow_mut();
        let untaken = std::mem::take(&mut state.chooser.untaken);
        Ran {
            steps: state.steps,
            cost: state.cost,
            failed,
            untaken,
            outside: runtime.outside.get().copied(),
        }
    }

    fn verdict(
        &self,
        runtime: &Shared,
        unreceived: Option<Id>,
        ending: &std::thread::Result<Option<FailureKind>>,
    ) -> Option<Failed> {
        let state = &mut *self.state.borrow_mut();
        let own_panic = ending.as_ref().err().map(|payload| panic_log::message(&**payload));
        // A test that unwraps a `JoinError` fails long after the cause, which is what matters.
        let cause = state.panics.iter().position(|panic| match unreceived {
            Some(task) => panic.task == task,
            None => own_panic.is_some_and(|own| own.contains(&panic.message)),
        });
        let (kind, evidence) = match (cause, own_panic, ending) {
            (Some(cause), ..) => (FailureKind::Panic, state.panics.swap_remove(cause).evidence),
            (_, Some(message), _) => (
                FailureKind::Panic,
                state.panic_evidence(runtime, self.tasks.main.task().id(), message),
            ),
            (.., Ok(Some(kind))) => {
                let headline = match kind {
                    FailureKind::Deadlock => {
                        "deadlock: no task can run, and no timer is set".into()
                    }
                    _ => format!("still running after {STEP_LIMIT} steps, perhaps in a livelock"),
                };
                // A switch that the limit has cut short is no sign of anything.
                state.next = None;
                (*kind, state.evidence(runtime, headline, None))
            }
            _ => return None,
        };
        let Evidence { headline, place, tasks, events, is_unreal } = evidence;
        state.trace.truncate(events);
        (!is_unreal).then(|| Failed {
            kind,
            headline,
            place,
            tasks,
            trace: std::mem::take(&mut state.trace),
            namer: std::mem::take(&mut state.namer),
            switches: std::mem::take(&mut state.chooser.switches),
        })
    }

    /// Runs tasks until the test ends, and returns the reason if it did not finish.
    fn take_steps(
        &self,
        runtime: &Shared,
        mut plan: Plan<'_>,
        mut test: Pin<&mut dyn Future<Output = ()>>,
    ) -> Option<FailureKind> {
        loop {
            let next = self.state.borrow_mut().next.take();
            let Some(task) = next.or_else(|| self.pick(None)) else {
                if plan.real_time.as_mut().is_some_and(|real_time| self.wait(real_time)) {
                    runtime.note_outside("another thread");
                    return None;
                }
                if self.pass_time(runtime) {
                    let mut state = self.state.borrow_mut();
                    state.hurry_at = state.steps + STEPS_BEFORE_HURRYING;
                    continue;
                }
                return Some(FailureKind::Deadlock);
            };
            let finished = if task == self.tasks.main.task().id() {
                if self.tasks.main.poll(Pin::new(&mut test)).is_ready() {
                    return None;
                }
                false
            } else {
                let polled = self.tasks.run(task, |task| self.state.borrow_mut().note_poll(task));
                if let Some(message) = panic_log::latest_of(task) {
                    // The evidence is kept in case the panic turns out to fail the run.
                    let state = &mut *self.state.borrow_mut();
                    let evidence = state.panic_evidence(runtime, task, &message);
                    state.panics.push(Panic { task, message, evidence });
                }
                polled.is_some_and(|task| task.is_finished())
            };
            if self.after_poll(task, finished) {
                self.pass_time(runtime);
            }
            if self.state.borrow().cost > plan.max_cost {
                return None;
            }
            if self.state.borrow().steps >= STEP_LIMIT {
                return Some(FailureKind::StepLimit);
            }
        }
    }

    /// Takes a step: picks among the tasks that are ready, and the one that is `running`.
    fn pick(&self, running: Option<Id>) -> Option<Id> {
        let state = &mut *self.state.borrow_mut();
        self.tasks.list_due(running, &mut state.turns, &mut state.ready);
        if state.ready.is_empty() {
            return None;
        }
        state.steps += 1;
        state.cost += state.ready.len() as u64;
        self.beat();
        let Choice { task, plain } = state.chooser.pick(state.steps, &state.ready, running);
        if task != plain {
            let switch = if running.is_some() { Event::Interrupts } else { Event::Overtakes };
            state.note(switch(task, plain));
        }
        Some(task)
    }

    /// What a panic's unwinding lets go of comes after the failure, and is left out.
    fn note_of_task(&self, event: impl FnOnce(Id) -> Event) {
        if let Some(task) = task_cell::current_task().filter(|_| !std::thread::panicking()) {
            self.state.borrow_mut().note(event(task));
        }
    }

    fn beat(&self) {
        self.pulse.store(self.pulse.load(Relaxed) + 1, Relaxed);
    }

    /// Waits while no task can run. Returns true if another thread woke one.
    fn wait(&self, real_time: &mut RealTime<'_>) -> bool {
        let jump = real_time.jumps.split_off_first().copied().unwrap_or(Duration::MAX);
        let (start, span) = (Instant::now(), jump.min(real_time.allowance));
        real_time.allowance -= span;
        while start.elapsed() < span {
            std::thread::sleep(span.min(Duration::from_millis(1)));
            self.beat();
            if self.tasks.any_ready(|_| true) {
                return true;
            }
        }
        false
    }

    /// Returns true if the tasks have run for so long that time should pass.
    fn after_poll(&self, task: Id, finished: bool) -> bool {
        let state = &mut *self.state.borrow_mut();
        state.switched.remove(&task);
        state.refusals = 0;
        let is_hurried = state.steps >= state.hurry_at;
        if is_hurried {
            state.hurry_at = state.steps + HURRIED_STEPS;
        }
        let is_ready = !finished && self.tasks.any_ready(|ready| ready == task);
        state.is_unreal |= state.next.is_some() && !is_ready;
        if finished {
            state.note(Event::Finished(task));
        } else if state.next.is_some() {
            state.switched.insert(task);
        } else if is_ready {
            state.chooser.yielded(task);
            state.note(Event::Yielded(task));
            let yields = state.yields.get_or_default(task);
            *yields += 1;
            return is_hurried || *yields >= YIELDS_BEFORE_TIME_PASSES;
        }
        is_hurried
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
            state.is_unreal |= !task_cell::has_woken_itself();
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
        *ranks.get_or_insert_with(resource, || next)
    }

    fn note(&self, operation: &Operation, waits: bool) {
        let event = if waits { Event::Waits } else { Event::Acquired };
        self.note_of_task(|task| event(task, *operation));
    }

    fn note_end(&self, operation: &Operation, was_held: bool) {
        if was_held {
            self.note_of_task(|task| Event::Released(task, *operation));
        } else {
            let state = &mut *self.state.borrow_mut();
            state.trace.end_wait(state.steps, operation.resource);
        }
    }

    fn note_grant(&self, waiter: Id) {
        if task_cell::current_task() != Some(waiter) {
            self.note_of_task(|task| Event::Woke(task, waiter));
        }
    }

    fn note_use(&self, resource: ResourceId, kind: Kind, label: Label, how: Use) {
        if how != Use::Made {
            self.note_of_task(|task| Event::Used(task, resource, kind, label, how));
        }
    }
}
