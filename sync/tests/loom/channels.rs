use sync::*;

use super::*;

#[test]
fn a_slot_reaches_the_sender_behind_a_cancelled_one() {
    model(3, || {
        let (sender, mut receiver) = mpsc::channel(1);
        sender.try_send(0).unwrap();
        let sender = Rc::new(sender);
        let receive = move |_: &_| {
            assert_eq!([(); 2].map(|()| block_on(receiver.recv())), [Some(0), Some(2)]);
        };
        cancel_against(&sender, (sender.send(1), sender.send(2)), receive).unwrap();
    });
}

#[test]
fn a_cancelled_mpsc_receive_loses_neither_a_message_nor_the_end() {
    model(3, || {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        let receive = |(): &()| {
            let message = attempt(receiver.recv()).unwrap_or_else(|| block_on(receiver.recv()));
            assert_eq!(message.map(|data: Box<Data>| data.get()), Some(1));
            assert!(block_on(receiver.recv()).is_none());
        };
        race(&Rc::new(()), receive, move |()| sender.send(Box::new(Data::new(1))).unwrap());
    });
}

#[test]
fn a_send_against_closing_is_either_refused_or_received() {
    model(4, || {
        let (sender, mut receiver) = mpsc::channel(1);
        let close = |_: &_| {
            receiver.close();
            block_on(receiver.recv())
        };
        let send = |s: &mpsc::Sender<u8>| block_on(s.reserve()).map(|slot| slot.send(1)).is_ok();
        let (received, sent) = race(&Rc::new(sender), close, send);
        assert_eq!(received.is_some(), sent);
    });
}

#[test]
fn a_message_reaches_the_mpmc_receiver_behind_a_cancelled_one() {
    model(4, || {
        let (sender, receiver) = mpmc::channel(1);
        let receiver = Rc::new(receiver);
        let send = move |_: &_| sender.try_send(1).unwrap();
        assert_eq!(cancel_against(&receiver, (receiver.recv(), receiver.recv()), send), Some(1));
        assert_eq!(attempt(receiver.recv()), Some(None));
    });
}

#[test]
fn a_oneshot_value_survives_a_cancelled_receive() {
    model(4, || {
        let (sender, mut receiver) = oneshot::channel();
        let receive = |(): &()| attempt(&mut receiver).unwrap_or_else(|| block_on(receiver));
        let (received, _) = race(&Rc::new(()), receive, |()| sender.send(Data::new(1)).is_ok());
        assert_eq!(received.unwrap().get(), 1);
    });
}

#[test]
fn a_oneshot_send_against_closing_is_either_refused_or_received() {
    model(4, || {
        let (sender, mut receiver) = oneshot::channel();
        let close = |(): &()| {
            receiver.close();
            receiver.try_recv()
        };
        let (received, sent) = race(&Rc::new(()), close, |()| sender.send(1));
        assert_eq!(received.is_ok(), sent.is_ok());
    });
}

#[test]
fn a_watched_change_survives_a_cancelled_wait_and_the_closing() {
    model(2, || {
        let (sender, mut receiver) = watch::channel(0);
        let watch = |(): &()| {
            attempt(receiver.changed()).unwrap_or_else(|| block_on(receiver.changed())).unwrap();
            assert_eq!(*receiver.borrow(), 1);
            assert!(block_on(receiver.changed()).is_err());
        };
        race(&Rc::new(()), watch, move |()| sender.send(1).unwrap());
    });
}

#[test]
fn a_broadcast_receiver_sees_or_is_told_of_every_message() {
    use broadcast::error::RecvError;

    model(2, || {
        let (sender, mut receiver) = broadcast::channel(1);
        let leaving = sender.subscribe();
        let receive = |(): &()| {
            drop(leaving);
            let mut next = || attempt(receiver.recv()).unwrap_or_else(|| block_on(receiver.recv()));
            assert!(matches!(next(), Ok(1) | Err(RecvError::Lagged(1))));
            assert_eq!([next(), next()], [Ok(2), Err(RecvError::Closed)]);
        };
        race(&Rc::new(()), receive, move |()| [1, 2].map(|message| sender.send(message).unwrap()));
    });
}
