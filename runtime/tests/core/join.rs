//! `join!` and `try_join!`.

use std::cell::RefCell;
use std::future::ready;

use runtime::sync::{Semaphore, oneshot};
use runtime::task::yield_now;
use runtime::time::{Instant, sleep};
use runtime::{join, spawn, try_join};

use crate::support::*;

async fn after<T>(millis: u32, value: T) -> T {
    sleep(millis * MS).await;
    value
}

#[runtime::test(start_paused = true)]
async fn the_futures_run_concurrently_and_outputs_keep_their_places() {
    let start = Instant::now();
    let task = spawn(async { join!(after(3, 'a'), ready("b"), after(2, 7),) });
    assert_eq!((task.await.unwrap(), start.elapsed()), (('a', "b", 7), 3 * MS));
    assert_eq!(join!(ready(7)), (7,));
    let () = join!();
}

#[runtime::test]
async fn the_futures_take_turns_at_going_first_unless_biased() {
    let log = RefCell::new(String::new());
    let twice = async |name| {
        log.borrow_mut().push(name);
        yield_now().await;
        log.borrow_mut().push(name);
    };
    join!(twice('a'), twice('b'), twice('c'));
    assert_eq!(log.take(), "abcbca");
    join!(biased; twice('a'), twice('b'), twice('c'));
    assert_eq!(log.take(), "abcabc");
}

#[test]
fn a_future_that_spends_the_whole_budget_does_not_starve_its_sibling() {
    on_each(|| async {
        let (semaphore, (done, mut is_done)) = (Semaphore::new(1), oneshot::channel());
        let hog = async {
            while is_done.try_recv().is_err() {
                drop(semaphore.acquire().await);
            }
        };
        let sibling = async {
            sleep(MS).await;
            done.send(())
        };
        assert_eq!(join!(hog, sibling).1, Ok(()));
    });
}

#[runtime::test(start_paused = true)]
async fn try_join_gives_every_output_or_the_first_error() {
    assert_eq!(try_join!(after(2, Ok::<_, ()>(7)), after(1, Ok("a"))), Ok((7, "a")));
    let (start, drops) = (Instant::now(), Counter::new());
    let token = drops.token();
    let result = try_join!(
        after(3, Err::<(), _>("late")),
        ready(Ok(drops.token())),
        after(2, Err::<(), _>("early")),
        after(9, Ok(token)),
    );
    assert_eq!((result.err(), start.elapsed(), drops.get()), (Some("early"), 2 * MS, 2));
    assert_eq!(try_join!(biased; ready(Err::<(), _>(1)), ready(Err::<(), _>(2))), Err(1));
}

#[runtime::test]
async fn their_own_variables_hide_none_of_the_callers() {
    let (cx, first, branch0, all_done, value) = (1, 2, 3, 4, 5);
    assert_eq!(join!(ready(cx + first), ready(branch0 + all_done)), (3, 7));
    assert_eq!(try_join!(ready(Ok::<_, ()>(value)), ready(Ok(branch0))), Ok((5, 3)));
}
