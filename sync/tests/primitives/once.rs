//! `OnceCell` and `SetOnce`.

use std::future::pending;
use std::sync::Arc;

use sync::{OnceCell, SetError, SetOnce, SetOnceError};

use crate::support::*;

#[test]
fn the_turn_passes_on_until_an_initialiser_succeeds() {
    let cell = OnceCell::new();
    let cancelled = queued(cell.get_or_init(pending));
    let mut panicking = queued(cell.get_or_init(async || unwind()));
    let mut failing = queued(cell.get_or_try_init(async || Err("no")));
    let mut succeeding = queued(cell.get_or_init(async || 1));
    let mut late = queued(cell.get_or_init(async || 2));
    assert_eq!(cell.set(3), Err(SetError::InitializingError(3)));
    drop(cancelled);
    assert!(panics(|| panicking.poll()));
    assert_eq!(woken(&mut failing), Err("no"));
    assert_asleep(&mut late);
    assert_eq!((woken(&mut succeeding), woken(&mut late)), (&1, &1));
    assert_eq!(cell.set(3), Err(SetError::AlreadyInitializedError(3)));
}

#[test]
fn a_cell_can_be_set_after_every_initialiser_has_given_up() {
    let cell = OnceCell::new();
    drop([(); 2].map(|()| queued(cell.get_or_init(pending))));
    let _yielded = without_budget(|| queued(cell.get_or_init(pending)));
    assert_eq!(cell.set(1), Ok(()));
}

#[test]
fn taking_the_value_empties_the_cell() {
    let mut cell = OnceCell::from(1);
    *cell.get_mut().unwrap() += 1;
    assert_eq!((cell.clone().into_inner(), cell.take(), cell.get()), (Some(2), Some(2), None));
    assert_eq!(cell.blocking_get_or_try_init(|| Err(())), Err(()));
    assert_eq!(cell.blocking_get_or_init(|| 3), &3);
}

#[test]
fn the_first_value_that_is_set_stays_and_is_dropped_with_its_cell() {
    let (cell, token) = (SetOnce::new(), Arc::new(1));
    cell.set(token.clone()).unwrap();
    assert_eq!(cell.set(Arc::new(2)), Err(SetOnceError(Arc::new(2))));
    assert_eq!(cell.blocking_wait(), &token);
    drop(cell);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn they_print_as_tokios_do() {
    macro_rules! printed {
        ($($root:ident)::+) => {{
            use $($root)::+::{Mutex, OnceCell, RwLock, SetOnce};
            format!(
                "{:?}",
                (OnceCell::from(1), OnceCell::<u8>::new(), SetOnce::from(1), Mutex::new(1), RwLock::new(1))
            )
        }};
    }
    assert_eq!(printed!(sync), printed!(tokio::sync));
}
