//! `task_local!`.

use std::panic::catch_unwind;
use std::pin::pin;

use runtime::spawn;
use runtime::sync::oneshot;
use runtime::task::{JoinSet, yield_now};

use crate::support::*;

runtime::task_local! {
    /// Attributes and visibility are passed on.
    pub(crate) static NUMBER: u32;
    static NAME: String
}

#[test]
fn each_task_keeps_its_own_value_and_passes_it_to_no_child() {
    on_each(|| async {
        let task = |n| {
            NUMBER.scope(n, async move {
                for _ in 0..20 {
                    yield_now().await;
                    assert_eq!(NUMBER.get(), n);
                }
                assert!(spawn(async { NUMBER.try_get() }).await.unwrap().is_err());
            })
        };
        JoinSet::from_iter((0..20).map(task)).join_all().await;
    });
}

#[runtime::test]
async fn scopes_nest_and_are_undone_by_a_panic() {
    let body = async {
        assert_eq!(NUMBER.scope(2, async { (yield_now().await, NUMBER.get()).1 }).await, 2);
        assert!(catch_unwind(|| NUMBER.sync_scope(3, || panic!("scope"))).is_err());
        assert_eq!(
            NAME.sync_scope("four".into(), || (NAME.with(String::len), NUMBER.get())),
            (4, 1)
        );
    };
    NUMBER.scope(1, body).await;
    assert!(NUMBER.try_with(|_| ()).is_err());
}

#[test]
fn the_value_is_there_while_an_aborted_future_is_dropped() {
    on_each(|| async {
        let (send, seen) = oneshot::channel();
        spawn(NUMBER.scope(7, hold(on_drop(|| _ = send.send(NUMBER.try_get()))))).abort();
        assert_eq!(seen.await.unwrap(), Ok(7));
    });
}

#[runtime::test]
async fn the_value_can_be_taken_back_once() {
    let mut scope = pin!(NUMBER.scope(7, async {}));
    scope.as_mut().await;
    assert_eq!((scope.as_mut().take_value(), scope.take_value()), (Some(7), None));
}
