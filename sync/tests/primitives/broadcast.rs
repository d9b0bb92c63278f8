use std::collections::VecDeque;
use std::sync::Arc;

use proptest::prelude::*;
use sync::broadcast::error::{RecvError, TryRecvError};
use sync::broadcast::{self, channel};

use crate::support::*;

#[test]
fn messages_come_before_the_closing_and_survive_a_cancelled_receive() {
    let (sender, mut receiver) = channel(4);
    let (weak, receive) = (sender.downgrade(), queued(receiver.recv()));
    weak.upgrade().unwrap().send(1).unwrap();
    drop((receive, sender));
    drop(without_budget(|| queued(receiver.recv())));
    assert!(receiver.is_closed() && weak.upgrade().is_none());
    assert_eq!([(); 2].map(|()| now(receiver.recv())), [Ok(1), Err(RecvError::Closed)]);
}

#[test]
fn dropping_the_last_sender_wakes_the_receivers() {
    let (sender, mut receiver) = channel::<()>(1);
    let (other, mut receive) = (sender.clone(), queued(receiver.recv()));
    drop(sender);
    assert_asleep(&mut receive);
    drop(other);
    assert_eq!(woken(&mut receive), Err(RecvError::Closed));
}

#[test]
fn a_new_subscriber_reopens_the_channel() {
    let (sender, receiver) = channel(1);
    let mut closed = queued(sender.closed());
    drop(receiver);
    assert_eq!(sender.send(1).unwrap_err().0, 1);
    let receiver = sender.subscribe();
    assert!(closed.poll().is_pending());
    drop(receiver);
    woken(&mut closed);
}

#[test]
fn a_message_may_use_its_channel_when_it_is_cloned_or_dropped() {
    struct Message(broadcast::WeakSender<Message>);
    impl Clone for Message {
        fn clone(&self) -> Self {
            Self(self.0.clone())
        }
    }

    must_return("broadcast", || {
        let (sender, mut receiver) = channel(2);
        (0..3).for_each(|_| assert!(sender.send(Message(sender.downgrade())).is_ok()));
        assert!(receiver.try_recv().is_err() && receiver.try_recv().is_ok());
        drop(receiver);
        assert_eq!(sender.weak_count(), 0);
    });
}

#[test]
fn a_clone_that_panics_loses_only_that_message_for_that_receiver() {
    struct Fragile(std::cell::Cell<bool>);
    impl Clone for Fragile {
        fn clone(&self) -> Self {
            if self.0.take() { unwind() } else { Self(false.into()) }
        }
    }

    let (sender, mut first) = channel(2);
    let mut second = sender.subscribe();
    assert!(sender.send(Fragile(true.into())).is_ok());
    assert!(panics(|| first.try_recv()));
    assert!(first.is_empty() && second.try_recv().is_ok() && sender.is_empty());
}

proptest! {
    /// The model gives each receiver a queue of its own, and a count of what fell out of it.
    #[test]
    fn each_receiver_acts_as_its_own_queue(
        steps in prop::collection::vec((0..8u8, 0..4usize), 0..100),
    ) {
        // Three is rounded up to four.
        let (sender, token) = (broadcast::Sender::new(3), Arc::new(()));
        let mut receivers: [Option<(broadcast::Receiver<_>, VecDeque<usize>, u64)>; 4] = [const { None }; 4];
        for (number, (step, pick)) in steps.into_iter().enumerate() {
            match (step, &mut receivers[pick]) {
                (0, slot) => *slot = slot.is_none().then(|| (sender.subscribe(), VecDeque::new(), 0)),
                (1..4, Some((receiver, unread, missed))) => {
                    let expected = match std::mem::take(missed) {
                        0 => unread.pop_front().ok_or(TryRecvError::Empty),
                        missed => Err(TryRecvError::Lagged(missed)),
                    };
                    prop_assert_eq!(receiver.try_recv().map(|(number, _)| number), expected);
                }
                _ => {
                    let sent = sender.send((number, token.clone())).unwrap_or(0);
                    prop_assert_eq!(sent, receivers.iter().flatten().count());
                    for (_, unread, missed) in receivers.iter_mut().flatten() {
                        unread.push_back(number);
                        *missed += u64::from(unread.len() > 4 && unread.pop_front().is_some());
                    }
                }
            }
            let mut kept = 0;
            for (receiver, unread, missed) in receivers.iter().flatten() {
                prop_assert_eq!(receiver.len(), unread.len() + *missed as usize);
                kept = kept.max(unread.len());
            }
            prop_assert_eq!((sender.len(), Arc::strong_count(&token) - 1), (kept, kept));
        }
    }
}
