//! `mpsc` and `mpmc`.

use std::sync::Arc;

use futures_lite::StreamExt;
use sync::mpsc::error::{SendError, SendTimeoutError, TryRecvError, TrySendError};
use sync::{mpmc, mpsc};

use crate::support::*;

#[test]
fn senders_get_slots_in_order_and_try_send_does_not_overtake() {
    let (sender, mut receiver) = mpsc::channel(2);
    sender.try_send(0).unwrap();
    let (mut pair, mut single) = (queued(sender.reserve_many(2)), queued(sender.send(3)));
    assert_eq!(sender.try_send(9), Err(TrySendError::Full(9)));
    assert_eq!(receiver.try_recv(), Ok(0));
    woken(&mut pair).unwrap().zip([1, 2]).for_each(|(permit, value)| permit.send(value));
    assert_asleep(&mut single);
    let mut received = Vec::new();
    assert_eq!(now(receiver.recv_many(&mut received, 5)), 2);
    woken(&mut single).unwrap();
    assert_eq!((received, receiver.try_recv()), (vec![1, 2], Ok(3)));
}

#[test]
fn dropping_a_large_reservation_admits_the_sender_behind_it() {
    let (sender, _receiver) = mpsc::channel(2);
    sender.try_send(0).unwrap();
    let (pair, mut single) = (queued(sender.reserve_many(2)), queued(sender.send(1)));
    drop(pair);
    woken(&mut single).unwrap();
    assert!(now(sender.reserve_many(3)).is_err());
}

#[test]
fn a_cancelled_receive_loses_no_message() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let receive = queued(receiver.recv());
    sender.send(1).unwrap();
    drop(receive);
    drop(without_budget(|| queued(receiver.recv())));
    assert_eq!(now(receiver.next()), Some(1));

    let (sender, receiver) = mpmc::channel(1);
    let receive = queued(receiver.recv());
    sender.try_send(2).unwrap();
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    drop(receive);
    drop(without_budget(|| queued(receiver.recv())));
    assert_eq!(receiver.try_recv(), Ok(2));
}

#[test]
fn closing_fails_senders_but_waits_for_reserved_slots() {
    let (sender, mut receiver) = mpsc::channel(2);
    let (used, unused) =
        (sender.try_reserve().unwrap(), sender.clone().try_reserve_owned().unwrap());
    let (mut waiting, mut closed) = (queued(sender.send(9)), queued(sender.closed()));
    receiver.close();
    assert_eq!(woken(&mut waiting), Err(SendError(9)));
    woken(&mut closed);
    used.send(1);
    assert_eq!(now(receiver.recv()), Some(1));
    let mut last = queued(receiver.recv());
    drop(unused);
    assert_eq!(woken(&mut last), None);
}

#[test]
fn a_sender_that_was_given_a_slot_gets_its_message_back_if_the_receiver_goes() {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.try_send(1).unwrap();
    let mut waiting = queued(sender.send(2));
    assert_eq!(receiver.try_recv(), Ok(1));
    drop(receiver);
    assert_eq!(woken(&mut waiting), Err(SendError(2)));
}

#[test]
fn a_thread_that_times_out_gets_its_message_back_and_leaves_the_queue() {
    let (sender, mut receiver) = mpsc::channel(1);
    let send = |message| sender.blocking_send_timeout(message, std::time::Duration::from_millis(1));
    assert_eq!([send(1), send(2)], [Ok(()), Err(SendTimeoutError::Timeout(2))]);
    assert_eq!((receiver.try_recv(), sender.capacity()), (Ok(1), 1));
    drop(receiver);
    assert_eq!(send(3), Err(SendTimeoutError::Closed(3)));
}

#[test]
fn weak_senders_do_not_keep_the_channel_open() {
    let (sender, mut receiver) = mpsc::channel(1);
    let weak = sender.downgrade();
    weak.upgrade().unwrap().try_send(1).unwrap();
    assert_eq!((receiver.sender_strong_count(), receiver.sender_weak_count()), (1, 1));
    drop(sender);
    assert!(weak.upgrade().is_none());
    assert_eq!(receiver.try_recv(), Ok(1));
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
}

#[test]
fn a_message_may_use_its_channel_when_it_is_dropped() {
    struct Message(mpsc::Sender<Message>, #[expect(dead_code, reason = "counted")] Arc<()>);
    impl Drop for Message {
        fn drop(&mut self) {
            assert_eq!(self.0.max_capacity(), 2);
        }
    }

    must_return("mpsc", || {
        let ((sender, receiver), token) = (mpsc::channel(2), Arc::new(()));
        let message = || Message(sender.clone(), token.clone());
        sender.try_send(message()).unwrap();
        let permit = sender.try_reserve().unwrap();
        assert!(sender.try_send(message()).is_err());
        drop(queued(sender.send(message())));
        drop(receiver);
        permit.send(message());
        assert!(now(sender.send(message())).is_err());
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

#[test]
fn a_message_that_panics_when_dropped_does_not_strand_senders() {
    let (sender, receiver) = mpsc::channel(1);
    sender.try_send(OnDrop(|| unwind())).unwrap();
    let mut waiting = queued(sender.reserve());
    assert!(panics(|| drop(receiver)));
    assert!(woken(&mut waiting).is_err());
}

#[test]
fn mpmc_receivers_end_only_once_a_promised_message_is_taken() {
    let (sender, receiver) = mpmc::channel(1);
    let [first, mut second, mut third] = [(); 3].map(|()| queued(receiver.recv()));
    sender.try_send(1).unwrap();
    drop(sender);
    assert_asleep(&mut second);
    drop(first);
    assert_asleep(&mut third);
    assert_eq!((woken(&mut second), woken(&mut third)), (Some(1), None));
}

#[test]
fn an_idle_mpmc_stream_keeps_no_message_from_the_others() {
    let (sender, mut idle) = mpmc::channel(1);
    let mut busy = idle.clone();
    drop(queued(idle.next()));
    let mut next = queued(busy.next());
    sender.try_send(1).unwrap();
    assert_eq!(woken(&mut next), Some(1));
    drop(idle);
    assert!(!sender.is_closed());
    drop(next);
    drop(busy);
    assert!(sender.is_closed());
}

#[test]
fn a_message_wakes_one_of_a_crowd_of_mpmc_streams() {
    let (sender, receiver) = mpmc::channel(1);
    let next = |mut receiver: mpmc::Receiver<usize>| queued(async move { receiver.next().await });
    let mut crowd = Vec::from_iter((0..300).map(|_| next(receiver.clone())));
    // The best of many tries, because all are woken if this thread is slow to come for the message.
    let woken_by_one = (0..100).map(|message| {
        sender.try_send(message).unwrap();
        let count = crowd.iter().filter(|task| task.is_woken()).count();
        assert_eq!(without_budget(|| woken(&mut crowd.remove(0))), Some(message));
        count
    });
    assert_eq!(woken_by_one.min(), Some(1));
    drop(sender);
    assert!(crowd.iter_mut().all(|task| woken(task).is_none()));
}

#[test]
fn a_crowd_of_idle_mpmc_streams_only_delays_a_message() {
    must_return("mpmc", || {
        let (sender, mut busy) = mpmc::channel(1);
        let mut idle = vec![busy.clone(); 50];
        for message in [1, 2].map(std::rc::Rc::new) {
            idle.iter_mut().for_each(|stream| drop(queued(stream.next())));
            let send = async { sender.try_send(message.clone()).unwrap() };
            let (received, ()) =
                futures_lite::future::block_on(futures_lite::future::zip(busy.next(), send));
            assert_eq!(received, Some(message));
        }
    });
}

#[test]
fn an_mpmc_stream_closes_its_channel_even_if_its_waker_panics_when_dropped() {
    let (sender, mut receiver) = mpmc::channel::<()>(1);
    let faulty =
        spying_waker(|event| assert!(event != WakerEvent::Drop || std::thread::panicking()));
    assert!(poll_with(std::pin::pin!(receiver.next()), &faulty).is_pending());
    assert!(panics(move || {
        let _dropped_second = faulty;
        drop(receiver);
    }));
    assert!(sender.is_closed());
}

#[test]
fn a_message_is_received_even_if_the_sender_that_it_admits_has_a_waker_that_panics() {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.try_send(1).unwrap();
    let mut second = Box::pin(sender.send(2));
    assert!(poll_with(second.as_mut(), &waker(|| unwind())).is_pending());
    assert_eq!(receiver.try_recv(), Ok(1));
    now(second).unwrap();
    assert_eq!(receiver.try_recv(), Ok(2));
}

#[test]
fn a_loop_over_a_ready_channel_yields() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    (0..1000).for_each(|message| sender.send(message).unwrap());
    let drain = in_task(|| queued(async { while receiver.recv().await.is_some() {} }));
    assert!(drain.is_woken());
    drop(drain);
    assert!(!receiver.is_empty());
}
