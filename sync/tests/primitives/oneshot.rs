use sync::oneshot::error::TryRecvError;
use sync::oneshot::{Sender, channel};

use crate::support::*;

#[test]
fn the_value_is_received_once() {
    let (sender, mut receiver) = channel();
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    sender.send(1).unwrap();
    drop(without_budget(|| queued(&mut receiver)));
    assert!(!receiver.is_empty() && !receiver.is_terminated());
    assert_eq!(now(&mut receiver), Ok(1));
    assert!(receiver.is_empty() && receiver.is_terminated());
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Closed));
}

#[test]
fn dropping_the_sender_fails_the_receiver() {
    let (sender, receiver) = channel::<()>();
    let mut receiver = queued(receiver);
    drop(sender);
    assert!(woken(&mut receiver).is_err());
}

#[test]
fn closing_or_dropping_the_receiver_tells_the_sender() {
    for dropped in [false, true] {
        let (mut sender, mut receiver) = channel();
        let mut closed = queued(sender.closed());
        if dropped {
            drop(receiver)
        } else {
            receiver.close()
        }
        woken(&mut closed);
        drop(closed);
        assert!(sender.is_closed());
        assert_eq!(sender.send(1), Err(1));
    }
}

#[test]
fn a_value_sent_before_closing_is_still_received() {
    let (sender, mut receiver) = channel();
    sender.send(1).unwrap();
    receiver.close();
    assert_eq!(receiver.try_recv(), Ok(1));
}

#[test]
fn an_unreceived_value_is_dropped_with_the_receiver() {
    let ((outer, unread), (inner, mut told)) = (channel::<Sender<()>>(), channel());
    outer.send(inner).unwrap();
    assert_eq!(told.try_recv(), Err(TryRecvError::Empty));
    drop(unread);
    assert_eq!(told.try_recv(), Err(TryRecvError::Closed));
}
