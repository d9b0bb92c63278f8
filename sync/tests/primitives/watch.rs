use std::any::TypeId;

use sync::watch::{self, channel};
use sync::{mpsc, oneshot};

use crate::support::*;

#[test]
fn a_value_is_seen_only_by_the_poll_that_reports_it() {
    let (sender, mut receiver) = channel(0);
    let changed = queued(receiver.changed());
    sender.send(1).unwrap();
    drop(changed);
    drop(without_budget(|| queued(receiver.changed())));
    assert!(receiver.borrow().has_changed());
    assert!(!sender.subscribe().has_changed().unwrap());
    now(receiver.changed()).unwrap();
    assert!(!receiver.has_changed().unwrap());
    receiver.mark_changed();
    assert!(receiver.borrow_and_update().has_changed());
    drop(queued(receiver.changed()));
}

#[test]
fn the_last_value_is_reported_before_the_closing() {
    let (sender, mut receiver) = channel(0);
    let other = sender.clone();
    drop(sender);
    other.send(1).unwrap();
    drop(other);
    assert!(receiver.has_changed().is_err());
    assert!(now(receiver.changed()).is_ok());
    assert!(now(receiver.changed()).is_err());
    assert_eq!(*now(receiver.wait_for(|&value| value == 1)).unwrap(), 1);
    assert!(now(receiver.wait_for(|_| false)).is_err());
}

#[test]
fn wait_for_skips_the_values_that_it_refuses() {
    let (sender, mut receiver) = channel(0);
    let mut waiter = queued(receiver.wait_for(|&value| value == 2));
    sender.send(1).unwrap();
    assert!(waiter.is_woken() && waiter.poll().is_pending());
    sender.send(2).unwrap();
    assert_eq!(*woken(&mut waiter).unwrap(), 2);
}

#[test]
fn a_cancelled_wait_for_marks_nothing_as_seen() {
    let (sender, mut receiver) = channel(0);
    sender.send(1).unwrap();
    drop(queued(receiver.wait_for(|&value| value == 2)));
    assert!(receiver.has_changed().unwrap());
    assert!(now(receiver.wait_for(|&value| value == 1)).unwrap().has_changed());
    assert!(!receiver.has_changed().unwrap());
}

#[test]
fn a_refused_or_panicking_change_tells_nobody() {
    let (sender, mut receiver) = channel(0);
    let mut changed = queued(receiver.changed());
    assert!(!sender.send_if_modified(|_| false));
    assert!(panics(|| sender.send_modify(|_| unwind())));
    assert_asleep(&mut changed);
    assert_eq!(sender.send_replace(1), 0);
    woken(&mut changed).unwrap();
}

#[test]
fn a_new_subscriber_reopens_the_channel() {
    let (sender, receiver) = channel(0);
    let mut closed = queued(sender.closed());
    drop(receiver);
    assert_eq!(sender.send(1).unwrap_err().0, 1);
    let receiver = sender.subscribe();
    assert!(closed.poll().is_pending());
    drop(receiver);
    woken(&mut closed);
}

#[test]
fn a_replaced_value_may_use_its_channel_when_it_is_dropped() {
    struct Value(Option<watch::Receiver<Value>>);
    impl Drop for Value {
        fn drop(&mut self) {
            assert!(self.0.as_ref().is_none_or(|receiver| receiver.borrow().0.is_none()));
        }
    }

    must_return("watch", || {
        let (sender, receiver) = channel(Value(None));
        sender.send(Value(Some(receiver))).unwrap();
        sender.send(Value(None)).unwrap();
        assert!(sender.is_closed());
    });
}

/// A program's own error type may implement `From` for each of them.
#[test]
fn its_errors_are_not_those_of_other_channels() {
    assert_ne!(TypeId::of::<watch::error::RecvError>(), TypeId::of::<oneshot::error::RecvError>());
    assert_ne!(
        TypeId::of::<watch::error::SendError<()>>(),
        TypeId::of::<mpsc::error::SendError<()>>()
    );
}
