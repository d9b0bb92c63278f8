use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use runtime::diagnostics::FailureKind;
use runtime::sync::{Condvar, Mutex, Notify, Semaphore, lock_all, mpsc, oneshot};
use runtime::task::Priority::{High, Low, Normal};
use runtime::task::{self, LocalSet, spawn_local, yield_now};
use runtime::time::{Instant, sleep, timeout};
use runtime::{explore, replay, spawn};

/// The different results that `program` gives over some schedules.
fn outcomes<T: Ord>(program: impl AsyncFn() -> T) -> Vec<T> {
    let seen = RefCell::new(BTreeSet::new());
    explore(200, async || {
        let outcome = program().await;
        seen.borrow_mut().insert(outcome);
    })
    .unwrap();
    seen.into_inner().into_iter().collect()
}

#[test]
fn a_detached_tasks_panic_fails_the_run() {
    let failure = explore(1, async || {
        spawn(async { panic!("unheard") });
        sleep(Duration::from_secs(1)).await;
    });
    let failure = failure.unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Panic);
    assert!(failure.to_string().starts_with("error: task 1 panicked: unheard"), "{failure}");
}

#[test]
fn an_unwrapped_join_error_is_reported_as_the_panic_behind_it() {
    let failure = explore(1, async || {
        let task = spawn(async { panic!("the cause") });
        sleep(Duration::from_secs(1)).await;
        task.await.unwrap();
    });
    let report = failure.unwrap_err().to_string();
    assert!(report.starts_with("error: task 1 panicked: the cause"), "{report}");
    assert!(!report.contains("the clock moves"), "{report}");
}

#[test]
fn a_panic_that_its_joiner_receives_does_not() {
    explore(2, async || {
        assert!(spawn(async { panic!("heard") }).await.unwrap_err().is_panic());
        let mut set = runtime::task::JoinSet::<()>::new();
        set.spawn(async { panic!("heard") });
        assert!(set.join_next().await.unwrap().is_err());
    })
    .unwrap();
}

#[test]
fn a_livelock_reaches_the_step_limit() {
    let failure = explore(1, async || {
        loop {
            sleep(Duration::from_secs(1)).await;
        }
    });
    let failure = failure.unwrap_err();
    assert_eq!(failure.kind(), FailureKind::StepLimit);
    assert!(failure.to_string().contains("after 200000 steps"), "{failure}");
}

#[test]
fn the_report_has_the_waits_the_last_steps_and_the_command() {
    let line = line!();
    let program = async || {
        let semaphore = Semaphore::new(1).named("seats");
        let _first = semaphore.acquire().await;
        drop(semaphore.acquire().await);
    };
    let report = replay(7, program).unwrap_err().to_string();
    let asked = format!("{}:{}:24", file!(), line + 4);
    for part in [
        "error: deadlock: no task can run, and no timer is set",
        &format!("waits for semaphore \"seats\"\n      --> {asked}"),
        "= cycle:\n      the main future waits for semaphore \"seats\", held by the main future",
        &format!("the main future waits for semaphore \"seats\", at {asked}"),
        "seed 7. To replay it:\n  TURNSTILE_SEED=7 ",
    ] {
        assert!(report.contains(part), "no {part:?} in {report}");
    }
}

#[test]
fn task_ids_start_afresh_in_every_run() {
    assert_eq!(outcomes(async || spawn(async {}).id().to_string()), ["1"]);
}

#[test]
fn the_seed_picks_selects_branch_and_breaks_ties_between_timers() {
    let program = async || {
        let (sender, mut order) = mpsc::unbounded_channel();
        for name in ['a', 'b'] {
            let sender = sender.clone();
            spawn(async move { (sleep(Duration::from_secs(1)).await, sender.send(name)) });
        }
        (order.recv().await, runtime::select! { x = async { 0 } => x, y = async { 1 } => y })
    };
    assert_eq!(outcomes(program).len(), 4);
    for seed in 0..20 {
        let seen = RefCell::new(BTreeSet::new());
        for _ in 0..5 {
            replay(seed, async || {
                let outcome = program().await;
                seen.borrow_mut().insert(outcome);
            })
            .unwrap();
        }
        assert_eq!(seen.into_inner().len(), 1);
    }
}

#[test]
fn another_task_may_run_before_a_receive_that_is_ready() {
    let saw = outcomes(async || {
        let (flag, (sender, mut receiver)) =
            (Arc::new(AtomicBool::new(false)), mpsc::unbounded_channel());
        let raised = flag.clone();
        spawn(async move { raised.store(true, Relaxed) });
        sender.send(()).unwrap();
        receiver.recv().await;
        flag.load(Relaxed)
    });
    assert_eq!(saw, [false, true]);
}

#[test]
fn a_bug_that_needs_one_task_to_lag_far_behind_is_found() {
    let failure = explore(1000, async || {
        let count = Arc::new(Mutex::new(0));
        let late = count.clone();
        let laggard = spawn(async move { *late.lock().await });
        for _ in 0..100 {
            *count.lock().await += 1;
        }
        assert_ne!(laggard.await.unwrap(), 100);
    });
    assert_eq!(failure.unwrap_err().kind(), FailureKind::Panic);
}

#[test]
fn a_loop_that_waits_for_another_task_is_not_starved() {
    for yields in [true, false] {
        explore(100, async || {
            let flag = Arc::new(Mutex::new(false));
            let raised = flag.clone();
            spawn(async move { *raised.lock().await = true });
            while !*flag.lock().await {
                if yields {
                    yield_now().await;
                }
            }
        })
        .unwrap();
    }
}

#[test]
fn a_yield_loop_that_waits_for_a_sleeper_is_not_starved() {
    explore(10, async || {
        let sleeper = spawn(sleep(Duration::from_secs(60)));
        while !sleeper.is_finished() {
            yield_now().await;
        }
    })
    .unwrap();
}

#[test]
fn loops_on_a_lock_that_wait_for_a_sleeper_are_not_starved() {
    explore(2, async || {
        let flag = Arc::new(Mutex::new(false));
        let spin = |flag: Arc<Mutex<bool>>| spawn(async move { while !*flag.lock().await {} });
        let spinners = [spin(flag.clone()), spin(flag.clone())];
        for _ in 0..3 {
            sleep(Duration::from_secs(1)).await;
        }
        *flag.lock().await = true;
        for spinner in spinners {
            spinner.await.unwrap();
        }
    })
    .unwrap();
}

#[test]
fn a_yield_loop_outlasts_hundreds_of_timers() {
    explore(1, async || {
        let sleeper = spawn(async {
            for _ in 0..250 {
                sleep(Duration::from_millis(1)).await;
            }
        });
        while !sleeper.is_finished() {
            yield_now().await;
        }
    })
    .unwrap();
}

#[test]
fn many_tasks_that_each_yield_a_little_take_no_time() {
    explore(2, async || {
        let (start, _guard) = (Instant::now(), spawn(sleep(Duration::from_secs(3600))));
        let work = || async {
            for _ in 0..100 {
                yield_now().await;
            }
        };
        for task in [(); 20].map(|()| spawn(work())) {
            task.await.unwrap();
        }
        assert_eq!(start.elapsed(), Duration::ZERO);
    })
    .unwrap();
}

#[test]
fn a_ready_receive_completes_for_a_caller_that_never_returns_to_the_scheduler() {
    explore(20, async || {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        sender.send(()).unwrap();
        spawn(async {});
        // As another executor's `block_on` would, but with an end.
        let mut cx = std::task::Context::from_waker(std::task::Waker::noop());
        assert!((0..100_000).any(|_| receiver.poll_recv(&mut cx).is_ready()));
    })
    .unwrap();
}

#[test]
fn tasks_that_poll_many_idle_channels_come_to_rest() {
    explore(50, async || {
        let watch_all = || async {
            let mut channels: Vec<_> = (0..64).map(|_| mpsc::channel::<()>(1)).collect();
            std::future::poll_fn(|cx| {
                channels
                    .iter_mut()
                    .for_each(|(_, receiver)| assert!(receiver.poll_recv(cx).is_pending()));
                std::task::Poll::<()>::Pending
            })
            .await;
        };
        let _tasks = [spawn(watch_all()), spawn(watch_all())];
        sleep(Duration::from_secs(1)).await;
    })
    .unwrap();
}

#[test]
fn time_is_virtual_and_a_switch_takes_none() {
    let elapsed = outcomes(async || {
        let (start, lock) = (Instant::now(), Mutex::new(()));
        spawn(yield_now());
        assert!(timeout(Duration::from_nanos(1), lock.lock()).await.is_ok());
        sleep(Duration::from_secs(86_400)).await;
        start.elapsed()
    });
    assert_eq!(elapsed, [Duration::from_secs(86_400)]);
}

#[test]
fn the_order_of_lock_all_does_not_depend_on_addresses() {
    let layout = AtomicUsize::new(0);
    let first_taken = outcomes(async || {
        let locks = [(); 2].map(Mutex::new);
        let a = layout.fetch_add(1, Relaxed) % 2;
        let (a, b) = (&locks[a], &locks[1 - a]);
        let _blocker = b.lock().await;
        let mut both = std::pin::pin!(lock_all([a, b]));
        assert!(timeout(Duration::from_secs(1), &mut both).await.is_err());
        a.try_lock().is_err()
    });
    assert_eq!(first_taken, [true]);
}

#[test]
fn blocking_jobs_and_sockets_are_refused() {
    let blocking = explore(1, async || drop(runtime::task::spawn_blocking(|| ())));
    let socket = explore(1, async || drop(runtime::net::TcpListener::bind("127.0.0.1:0").await));
    for failure in [blocking.unwrap_err(), socket.unwrap_err()] {
        assert!(
            failure.to_string().contains("explorer") && failure.to_string().contains("outside"),
            "{failure}"
        );
    }
}

#[test]
fn every_future_of_a_failed_run_is_dropped() {
    let token = Arc::new(());
    let failure = explore(1, async || {
        let (held, own) = (token.clone(), token.clone());
        drop((spawn(async move { (std::future::pending::<()>().await, held) }).await, own));
    });
    assert_eq!(failure.unwrap_err().kind(), FailureKind::Deadlock);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
#[should_panic(expected = "from a plain function")]
fn exploring_inside_a_task_says_what_to_do() {
    runtime::block_on(async { drop(explore(1, async || {})) });
}

#[test]
fn a_panic_is_reported_with_its_place() {
    for in_task in [false, true] {
        let (line, fail) = (line!(), async || panic!("here"));
        let failure =
            explore(1, async || if in_task { spawn(fail()).await.unwrap() } else { fail().await });
        let report = failure.unwrap_err().to_string();
        assert!(report.contains(&format!("panicked: here\n  --> {}:{line}:", file!())), "{report}");
    }
}

/// Two tasks add one to a counter, amid that many operations of no consequence.
async fn lost_update_amid(noise: usize) {
    let counter = Arc::new(Mutex::new(0).named("counter"));
    let add_one = |counter: Arc<Mutex<u32>>| async move {
        let own = Mutex::new(());
        for round in 0..=noise {
            if round == noise / 2 {
                let seen = *counter.lock().await;
                *counter.lock().await = seen + 1;
            }
            drop(own.lock().await);
        }
    };
    for task in [spawn(add_one(counter.clone())), spawn(add_one(counter.clone()))] {
        task.await.unwrap();
    }
    assert_eq!(*counter.lock().await, 2);
}

#[test]
fn every_failing_seed_shrinks_to_the_one_switch_that_matters() {
    let reports = (0..200).filter_map(|seed| replay(seed, || lost_update_amid(40)).err());
    let reports: Vec<_> = reports.map(|failure| failure.to_string()).collect();
    assert!(reports.len() >= 5);
    for report in reports {
        let lines: Vec<_> = report.lines().collect();
        let marked: Vec<_> = (0..lines.len()).filter(|&at| lines[at].starts_with("=>")).collect();
        let [at] = marked[..] else { panic!("{report}") };
        assert!(lines[at].ends_with("<== the switch that matters"), "{report}");
        assert!(lines[at - 1].contains("mutex \"counter\""), "{report}");
    }
}

#[test]
fn shrinking_does_not_slip_to_another_bug() {
    let program = async || {
        let other = spawn(async {});
        drop(Mutex::new(()).lock().await);
        assert!(!other.is_finished(), "with a switch");
        panic!("in plain order");
    };
    let reports = (0..20).map(|seed| replay(seed, program).unwrap_err().to_string());
    let endings = reports.map(|report| {
        (report.contains("with a switch"), report.contains("it fails with no forced switch"))
    });
    assert_eq!(BTreeSet::from_iter(endings), [(false, true), (true, false)].into());
}

#[test]
fn an_operation_that_is_polled_just_once_causes_no_false_failure() {
    explore(50, async || {
        let (lock, _rival) = (Mutex::new(()), spawn(async {}));
        let guard = futures::FutureExt::now_or_never(lock.lock());
        sleep(Duration::from_secs(1)).await;
        assert!(guard.is_some());
    })
    .unwrap();
}

#[test]
fn the_tasks_of_a_local_set_are_explored_with_all_the_others() {
    for awaits_the_set in [false, true] {
        let orders = outcomes(async || {
            let (set, (sender, mut order)) = (LocalSet::new(), mpsc::unbounded_channel());
            let say = |name| {
                let sender = sender.clone();
                async move { sender.send(name).unwrap() }
            };
            let (a, b) = (say('a'), say('b'));
            let tasks = [
                set.spawn_local(a),
                set.spawn_local(async { spawn_local(b).await.unwrap() }),
                spawn(say('c')),
            ];
            let joined = futures::future::join_all(tasks);
            if awaits_the_set {
                (set.await, joined.await).1
            } else {
                set.run_until(joined).await
            };
            [(); 3].map(|()| order.try_recv().unwrap())
        });
        assert_eq!(orders.len(), 6);
    }
}

#[test]
fn a_local_set_that_is_not_awaited_runs_nothing() {
    let failure = explore(1, async || {
        let set = LocalSet::new();
        set.run_until(yield_now()).await;
        set.spawn_local(async {}).await.unwrap();
    });
    assert_eq!(failure.unwrap_err().kind(), FailureKind::Deadlock);
}

#[test]
fn a_test_that_counts_on_a_yield_is_told_so() {
    let failure = explore(20, async || {
        let other = spawn(async {});
        yield_now().await;
        assert!(other.is_finished());
    });
    assert!(failure.unwrap_err().to_string().contains("seems to count on a yield"));
}

#[test]
fn another_task_may_run_before_a_ready_broadcast_or_cell() {
    use runtime::sync::{OnceCell, SetOnce, broadcast};

    fn sees_both(operation: impl AsyncFn()) {
        let saw = outcomes(async || {
            let other = spawn(async {});
            operation().await;
            other.is_finished()
        });
        assert_eq!(saw, [false, true]);
    }

    sees_both(async || {
        let (sender, mut receiver) = broadcast::channel(1);
        sender.send(()).unwrap();
        receiver.recv().await.unwrap();
    });
    sees_both(async || *OnceCell::new().get_or_init(async || ()).await);
    sees_both(async || *SetOnce::new_with(Some(())).wait().await);
}

#[test]
fn the_steps_show_releases_sends_and_notifications() {
    let failure = explore(1, async || {
        let (lock, bell) = (Mutex::new(()).named("lock"), Arc::new(Notify::new()));
        let waiter = spawn(bell.clone().notified_owned());
        sleep(Duration::from_secs(1)).await;
        let ((sender, mut receiver), (answer, _asker)) = (mpsc::channel(1), oneshot::channel());
        drop(lock.lock().await);
        sender.send(()).await.unwrap();
        receiver.recv().await;
        answer.send(()).unwrap();
        Condvar::new().named("unheard").notify_one();
        bell.notify_one();
        waiter.await.unwrap();
        panic!("on purpose");
    });
    let report = failure.unwrap_err().to_string();
    let mut steps = report.lines();
    for step in [
        "releases mutex \"lock\"",
        "sends on channel from ",
        "receives from channel from ",
        "sends on oneshot channel from ",
        &format!("notifies condvar \"unheard\", at {}:", file!()),
        "notifies notify from ",
        "wakes task 1",
    ] {
        let step = format!("the main future {step}");
        assert!(steps.any(|line| line.contains(&step)), "no {step:?} in its place in {report}");
    }
}

#[test]
fn equals_run_in_every_order_and_a_higher_task_before_them() {
    let orders = outcomes(async || {
        let (log, mut turns) = mpsc::unbounded_channel();
        for (name, level) in [('l', Low), ('a', Normal), ('b', Normal), ('H', High)] {
            let log = log.clone();
            task::Builder::new().priority(level).spawn(async move { log.send(name) }).unwrap();
        }
        sleep(Duration::from_secs(1)).await;
        String::from_iter(std::iter::from_fn(|| turns.try_recv().ok()))
    });
    assert_eq!(orders, ["Habl", "Hbal"]);
}

#[test]
fn a_holder_inherits_in_every_schedule() {
    let seen = outcomes(async || {
        task::set_priority(High);
        let (mutex, ran) = (Arc::new(Mutex::new(None)), Arc::new(AtomicUsize::new(0)));
        let (theirs, (holds, is_held)) = (mutex.clone(), runtime::sync::oneshot::channel());
        let holder = async move {
            let mut guard = theirs.lock().await;
            holds.send(()).unwrap();
            yield_now().await;
            *guard = Some(task::priority());
        };
        task::Builder::new().priority(Low).spawn(holder).unwrap();
        is_held.await.unwrap();
        for ran in [(); 8].map(|()| ran.clone()) {
            let normal = task::Builder::new().priority(Normal);
            normal.spawn(async move { ran.fetch_add(1, Relaxed) }).unwrap();
        }
        (*mutex.lock().await, ran.load(Relaxed))
    });
    assert_eq!(seen, [(Some(High), 0)]);
}

#[test]
fn a_step_inside_a_library_names_the_package_and_not_its_folder() {
    use futures::FutureExt;

    let failure = explore(1, || async {
        let (_sender, receiver) = oneshot::channel::<()>();
        receiver.map(drop).await;
    });
    let report = failure.unwrap_err().to_string();
    let (_, steps) = report.split_once("last steps:").expect(&report);
    assert!(steps.contains(", at futures-util-"), "{report}");
}
