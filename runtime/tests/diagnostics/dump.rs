use runtime::Builder;
use runtime::diagnostics::Recovery;
use runtime::sync::{Mutex, Semaphore};

use crate::support::{Watched, forever, names};

#[test]
fn it_shows_every_task_with_its_holds_and_waits() {
    let watched = Watched::new(Recovery::Leave);
    let (lock, gate) =
        (forever(Mutex::new(()).named("lock")), forever(Semaphore::new(0).named("gate")));
    watched.spawn("holder", async { drop((lock.lock().await, gate.acquire().await)) });
    watched.spawn("sleeper", async { runtime::time::sleep(std::time::Duration::MAX).await });
    watched.settle();
    let dump = watched.runtime.handle().dump();
    assert_eq!(names(dump.tasks()), ["holder", "sleeper"]);
    let holder = &dump.tasks()[0];
    assert_eq!(holder.holds()[0].resource().name(), Some("lock"));
    assert_eq!(holder.waits()[0].resource().name(), Some("gate"));
    assert!(dump.to_string().contains("waits for a timer that is never due"), "{dump}");

    gate.add_permits(1);
    watched.settle();
    assert_eq!(names(watched.runtime.handle().dump().tasks()), ["sleeper"]);
}

#[test]
fn it_shows_a_task_that_has_yet_to_run() {
    let runtime = Builder::new_current_thread().diagnostics(true).build().unwrap();
    let task = runtime.spawn(async {});
    assert_eq!(runtime.handle().dump().tasks()[0].id(), task.id());
}

#[test]
fn it_says_when_diagnostics_are_off() {
    let runtime = Builder::new_current_thread().diagnostics(false).build().unwrap();
    assert!(runtime.handle().dump().to_string().contains("diagnostics are off"));
}

#[test]
fn a_lock_keeps_its_identity_when_it_moves_and_twins_are_told_apart() {
    let runtime = Builder::new_current_thread().diagnostics(true).build().unwrap();
    runtime.block_on(async {
        let twins = [(); 2].map(|()| Mutex::new(()).named("fork"));
        std::mem::forget(twins[0].lock().await);
        let moved = Box::new(twins);
        let _second = moved[1].lock().await;
        let mut again = std::pin::pin!(moved[0].lock());
        assert!(futures_lite::future::poll_once(&mut again).await.is_none());

        let dump = runtime::Handle::current().dump();
        let main = &dump.tasks()[0];
        assert_eq!(main.holds()[0].resource(), main.waits()[0].resource());
        assert_eq!(main.holds()[1].to_string(), "holds mutex \"fork\" #2");
    });
}

#[test]
fn names_stay_text_whatever_they_hold() {
    const NAME: &str = "a\"]; x -> y [\\N\n\u{1b}[31m&lt;<b>";
    let watched = Watched::new(Recovery::Leave);
    watched.ring(&[NAME, "plain"]);
    let (report, dump) = (watched.report(), watched.runtime.handle().dump());
    assert_eq!(dump.deadlocks().len(), 1);
    assert!(dump.suspected().is_empty());
    for text in [report.to_string(), dump.to_string()] {
        assert!(text.contains(&format!("{NAME:?}")) && !text.contains('\u{1b}'), "{text}");
    }
    for dot in [report.to_dot(), dump.to_dot()] {
        let outside_quotes: String =
            dot.replace("\\\\", "").replace("\\\"", "").split('"').step_by(2).collect();
        assert_eq!(outside_quotes.matches("->").count(), 4, "{dot}");
        assert!(dot.contains(r"[\\\\N\\n\\u{1b}[31m&amp;lt;"), "{dot}");
    }
}
