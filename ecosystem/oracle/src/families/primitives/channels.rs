//! The calls on channels.
#![expect(clippy::await_holding_refcell_ref, reason = "a waiting call keeps its receiver from the others")]

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;

use super::locks::Named;
use super::tokio::sync::mpsc::error::TrySendError;
use super::tokio::sync::{broadcast, mpsc, oneshot, watch};
use super::{Calls, Subject, Wait, guard, plain};
use crate::script::Step;
use crate::transcript::{Rule, reached};

pub(super) const SUBJECTS: [Named; 6] = [
    ("oneshot", oneshot),
    ("mpsc", bounded),
    ("mpsc", bounded),
    ("unbounded mpsc", unbounded),
    ("watch", watch),
    ("broadcast", broadcast),
];

/// A message that says when its last copy is dropped.
#[derive(Clone, Debug)]
struct Message(#[expect(dead_code, reason = "it is printed")] Rc<Number>);

#[derive(Debug)]
struct Number(usize);

impl Drop for Number {
    fn drop(&mut self) {
        say!("message {} is dropped", self.0);
    }
}

impl Calls {
    fn message(&mut self) -> Message {
        self.started += 1;
        Message(Rc::new(Number(self.started)))
    }
}

/// The ends of one kind. One that a waiting call has borrowed is left alone.
struct Ends<T>(Vec<Rc<RefCell<T>>>);

impl<T> Ends<T> {
    fn new(end: T) -> Self {
        Self(vec![Rc::new(end.into())])
    }

    fn add(&mut self, end: T) {
        self.0.push(Rc::new(end.into()));
    }

    fn pick(&self, step: &mut Step) -> Option<Rc<RefCell<T>>> {
        let end = &self.0[step.below(1 << 16).checked_rem(self.0.len())?];
        (Rc::strong_count(end) == 1).then(|| end.clone())
    }

    fn remove(&mut self, name: &str, end: Rc<RefCell<T>>) -> T {
        say!("taking away a {name}");
        self.0.retain(|other| !Rc::ptr_eq(other, &end));
        Rc::into_inner(end).unwrap().into_inner()
    }
}

fn oneshot(_: usize) -> Subject {
    let (sender, receiver) = oneshot::channel();
    let (mut senders, mut receivers) = (Ends::new(sender), Ends::new(receiver));
    Box::new(move |calls, step| match (step.below(14), senders.pick(step), receivers.pick(step)) {
        (0 | 1, _, Some(rx)) if !rx.borrow().is_terminated() => calls.start("recv", Wait::Plain, async move {
            plain(poll_fn(|cx| Pin::new(&mut *rx.borrow_mut()).poll(cx)).await.ok())
        }),
        (2 | 3, _, Some(rx)) => say!("try_recv: {:?}", rx.borrow_mut().try_recv()),
        (4, _, Some(rx)) => calls.finish("close", plain(rx.borrow_mut().close())),
        (5, _, Some(rx)) => drop(receivers.remove("receiver", rx)),
        (6 | 7, _, Some(rx)) => say!("empty {}, terminated {}", rx.borrow().is_empty(), rx.borrow().is_terminated()),
        (8 | 9, Some(tx), _) => say!("send: {:?}", senders.remove("sender", tx).send(calls.message())),
        (10, Some(tx), _) => drop(senders.remove("sender", tx)),
        (11 | 12, Some(tx), _) => calls.start("closed", Wait::Plain, async move { plain(tx.borrow_mut().closed().await) }),
        (13, Some(tx), _) => say!("is_closed: {}", tx.borrow().is_closed()),
        _ => {}
    })
}

/// The calls that both kinds of `mpsc` have, as kinds 0 to 15.
macro_rules! mpsc_call {
    ($kind:ident, $calls:ident, $step:ident, $senders:ident, $receivers:ident, $weak:ident) => {
        match ($kind, $senders.pick($step), $receivers.pick($step)) {
            (0..=3, _, Some(rx)) => $calls.start("recv", Wait::Plain, async move { plain(rx.borrow_mut().recv().await) }),
            (4, _, Some(rx)) => {
                let limit = $step.below(4);
                $calls.start(&format!("recv_many({limit})"), Wait::Plain, async move {
                    let mut messages = Vec::new();
                    plain((rx.borrow_mut().recv_many(&mut messages, limit).await, messages))
                });
            }
            (5..=7, _, Some(rx)) => say!("try_recv: {:?}", rx.borrow_mut().try_recv()),
            (8, _, Some(rx)) => {
                if $calls.has_partial_grant() {
                    reached(Rule::PermitsAreGrantedWhole);
                }
                if $step.one_in(2) { drop($receivers.remove("receiver", rx)) } else { $calls.finish("close", plain(rx.borrow_mut().close())) }
            }
            (9 | 10, _, Some(rx)) => {
                let rx = rx.borrow();
                say!("{:?}", (rx.len(), rx.is_empty(), rx.is_closed(), rx.sender_strong_count(), rx.sender_weak_count()));
            }
            (11, Some(tx), _) => $senders.add(tx.borrow().clone()),
            (12, Some(tx), _) => drop($senders.remove("sender", tx)),
            (13, Some(tx), _) => {
                let tx = tx.borrow().clone();
                $calls.start("closed", Wait::Plain, async move { plain(tx.closed().await) });
            }
            (14, Some(tx), _) => say!("is_closed: {}", tx.borrow().is_closed()),
            (15, ..) => say!("upgrade: {:?}", $weak.upgrade().map(|tx| $senders.add(tx))),
            _ => {}
        }
    };
}

fn bounded(size: usize) -> Subject {
    let (sender, receiver) = mpsc::channel(size);
    let weak = sender.downgrade();
    let (mut senders, mut receivers) = (Ends::new(sender), Ends::new(receiver));
    Box::new(move |calls, step| {
        let kind = step.below(32);
        if kind < 16 {
            return mpsc_call!(kind, calls, step, senders, receivers, weak);
        }
        let Some(tx) = senders.pick(step).map(|tx| tx.borrow().clone()) else { return };
        let why = |error: TrySendError<_>| matches!(error, TrySendError::Full(_));
        match kind {
            16..=21 => {
                let message = calls.message();
                calls.start("send", Wait::Queued, async move { plain(tx.send(message).await.is_ok()) });
            }
            22..=24 => say!("try_send: {:?}", tx.try_send(calls.message()).map_err(why)),
            25 | 26 => calls.start("reserve", Wait::Queued, async move { guard(tx.reserve_owned().await) }),
            27 => calls.finish("try_reserve", guard(tx.try_reserve_owned())),
            28 => {
                let (slots, message) = (step.below(4), calls.message());
                calls.start(&format!("reserve_many({slots})"), Wait::Many, async move {
                    let permits = tx.reserve_many(slots).await;
                    plain(permits.map(|mut permits| permits.next().map(|permit| permit.send(message))).ok())
                });
            }
            29 | 30 => {
                let permit = calls.take::<mpsc::OwnedPermit<Message>>();
                say!("send with a permit: {}", permit.is_some());
                if permit.is_some() && receivers.0.is_empty() {
                    // tokio keeps the message, so whoever waits for a reply to it goes on waiting.
                    reached(Rule::WhereTokioHangsWeDoNot);
                }
                permit.map(|permit| permit.send(calls.message()));
            }
            _ if calls.has_partial_grant() => {}
            _ => say!("capacity {} of {}", tx.capacity(), tx.max_capacity()),
        }
    })
}

fn unbounded(_: usize) -> Subject {
    let (sender, receiver) = mpsc::unbounded_channel();
    let weak = sender.downgrade();
    let (mut senders, mut receivers) = (Ends::new(sender), Ends::new(receiver));
    Box::new(move |calls, step| match step.below(24) {
        kind @ ..16 => mpsc_call!(kind, calls, step, senders, receivers, weak),
        _ => say!("send: {:?}", senders.pick(step).map(|tx| tx.borrow().send(calls.message()).is_ok())),
    })
}

fn watch(_: usize) -> Subject {
    let (sender, receiver) = watch::channel(0);
    let (mut senders, mut receivers) = (Ends::new(sender), Ends::new(receiver));
    Box::new(move |calls, step| {
        calls.is_unordered = true;
        let value = step.below(3);
        match (step.below(22), senders.pick(step), receivers.pick(step)) {
            (0..=2, _, Some(rx)) => calls.start("changed", Wait::Queued, async move { plain(rx.borrow_mut().changed().await.is_ok()) }),
            (3 | 4, _, Some(rx)) => calls.start(&format!("wait_for({value})"), Wait::Fragile(Rule::ACancelledWaitForMarksNothing), async move {
                let is_it = |seen: &usize| (say!("it is asked about {seen}"), *seen == value).1;
                plain(rx.borrow_mut().wait_for(is_it).await.map(|seen| (*seen, seen.has_changed())).ok())
            }),
            (5, _, Some(rx)) => say!("has_changed: {:?} {}", rx.borrow().has_changed().ok(), watch::Receiver::borrow(&rx.borrow()).has_changed()),
            (6, _, Some(rx)) => say!("update: {:?}", Some(rx.borrow_mut().borrow_and_update()).map(|seen| (*seen, seen.has_changed()))),
            (7, _, Some(rx)) => calls.finish("mark_changed", plain(rx.borrow_mut().mark_changed())),
            (8, _, Some(rx)) => calls.finish("mark_unchanged", plain(rx.borrow_mut().mark_unchanged())),
            (9 | 10, _, Some(rx)) => calls.finish("clone", plain(receivers.add(rx.borrow().clone()))),
            (11, _, Some(rx)) => drop(receivers.remove("receiver", rx)),
            (12 | 13, Some(tx), _) => say!("send({value}): {}", tx.borrow().send(value).is_ok()),
            (14, Some(tx), _) => say!("send_replace({value}): {}", tx.borrow().send_replace(value)),
            (15, Some(tx), _) => say!("send_if_modified({value}): {}", tx.borrow().send_if_modified(|old| std::mem::replace(old, value) > value)),
            (16 | 17, Some(tx), _) => calls.finish("subscribe", plain(receivers.add(tx.borrow().subscribe()))),
            (18, Some(tx), _) => senders.add(tx.borrow().clone()),
            (19, Some(tx), _) => drop(senders.remove("sender", tx)),
            (20, Some(tx), _) => {
                let tx = tx.borrow().clone();
                calls.start("closed", Wait::Queued, async move { plain(tx.closed().await) });
            }
            (21, Some(tx), _) => say!("{:?}", (tx.borrow().is_closed(), tx.borrow().receiver_count(), tx.borrow().sender_count())),
            _ => {}
        }
    })
}

fn broadcast(size: usize) -> Subject {
    let (sender, receiver) = broadcast::channel::<Message>(size);
    let weak = sender.downgrade();
    let (mut senders, mut receivers) = (Ends::new(sender), Ends::new(receiver));
    Box::new(move |calls, step| match (step.below(22), senders.pick(step), receivers.pick(step)) {
        (0..=3, _, Some(rx)) => calls.start("recv", Wait::Queued, async move { plain(rx.borrow_mut().recv().await) }),
        (4 | 5, _, Some(rx)) => say!("try_recv: {:?}", rx.borrow_mut().try_recv()),
        (6, _, Some(rx)) => say!("receiver: {:?}", (rx.borrow().len(), rx.borrow().is_empty(), rx.borrow().is_closed())),
        (7, _, Some(rx)) => calls.finish("resubscribe", plain(receivers.add(rx.borrow().resubscribe()))),
        (8, _, Some(rx)) => drop(receivers.remove("receiver", rx)),
        (9..=14, Some(tx), _) => say!("send: {:?}", tx.borrow().send(calls.message()).ok()),
        (15 | 16, Some(tx), _) => calls.finish("subscribe", plain(receivers.add(tx.borrow().subscribe()))),
        (17, Some(tx), _) => drop(senders.remove("sender", tx)),
        (18, Some(tx), _) => {
            let tx = tx.borrow().clone();
            calls.start("closed", Wait::Plain, async move { plain(tx.closed().await) });
        }
        (19 | 20, Some(tx), _) => say!("sender: {:?}", (tx.borrow().len(), tx.borrow().is_empty(), tx.borrow().receiver_count())),
        (21, ..) => say!("upgrade: {:?}", weak.upgrade().map(|tx| senders.add(tx))),
        _ => {}
    })
}
