use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use sync::*;

use super::*;

#[test]
fn mpsc_senders() {
    for_random_steps(|steps| {
        let ((sender, mut receiver), size) = (mpsc::channel(4), |ask| ask % 3 + 1);
        let mut sent = VecDeque::new();
        check(
            steps,
            |ask| wait(sender.reserve_many(size(ask))),
            |event, entries| {
                match event {
                    Event::Act(message @ 0..30) => {
                        let has_room = share_out(entries, 4 - sent.len(), size) > 0;
                        let fits = has_room && waiting(entries).count() == 0;
                        assert_eq!(sender.try_send(message).is_ok(), fits);
                        sent.extend(fits.then_some(message));
                    }
                    Event::Act(_) => assert_eq!(receiver.try_recv().ok(), sent.pop_front()),
                    _ => {}
                }
                assert_eq!(share_out(entries, 4 - sent.len(), size), sender.capacity());
            },
        );
    });
}

/// Receivers are granted a message each, in order, and take the oldest when they are polled.
fn check_receivers<'a>(
    steps: &[Step],
    sender: &mpsc::Sender<usize>,
    start: impl FnMut(usize) -> Option<Wait<'a>>,
    received: &Cell<Option<usize>>,
) {
    let mut sent = VecDeque::new();
    check(steps, start, |event, entries| {
        match event {
            Event::Act(message) => sent.extend(sender.try_send(message).map(|()| message)),
            Event::Finished => assert_eq!(received.take(), sent.pop_front()),
            _ => {}
        }
        let promised = entries.iter().filter(|entry| entry.state == State::Granted).count();
        waiting(entries).take(sent.len() - promised).for_each(Entry::grant);
        // An arrival that finds a message has taken it, which the model hears of next.
        if !matches!(event, Event::Arrived) {
            assert_eq!(sender.capacity(), sender.max_capacity() - sent.len());
        }
    });
}

#[test]
fn mpmc_receivers() {
    for_random_steps(|steps| {
        let ((sender, receiver), received) = (mpmc::channel(2), Cell::new(None));
        let start = |_| wait(async { received.set(receiver.recv().await) });
        check_receivers(steps, &sender, start, &received);
    });
}

#[test]
fn mpsc_receiver() {
    for_random_steps(|steps| {
        let ((sender, receiver), received) = (mpsc::channel(2), &Cell::new(None));
        let receiver = Mutex::new(receiver);
        let start = |_| {
            let mut receiver = receiver.try_lock().ok()?;
            wait(async move { received.set(receiver.recv().await) })
        };
        check_receivers(steps, &sender, start, received);
    });
}

#[test]
fn oneshot() {
    for_random_steps(|steps| {
        let (sender, receiver) = oneshot::channel();
        let (mut sender, receiver, sent) = (Some(sender), Mutex::new(receiver), &Cell::new(None));
        let start = |_| {
            let mut receiver = receiver.try_lock().ok().filter(|r| !r.is_terminated())?;
            wait(async move { assert_eq!((&mut *receiver).await.ok(), sent.get()) })
        };
        check(steps, start, |event, entries| {
            if let Event::Act(value) = event
                && let Some(sender) = sender.take()
                && value % 2 == 0
            {
                sender.send(value).unwrap();
                sent.set(Some(value));
            }
            waiting(entries).filter(|_| sender.is_none()).for_each(Entry::grant);
        });
    });
}

#[test]
fn watch() {
    for_random_steps(|steps| {
        let (sender, mut latest) = (watch::Sender::new(0), 0);
        // Each receiver is used again, so what a cancelled wait did not report is still unseen.
        let receivers = [(); 4].map(|()| Mutex::new(sender.subscribe()));
        let seen = &RefCell::new([0; 4]);
        let start = |ask: usize| {
            let mut receiver = receivers[ask % 4].try_lock().ok()?;
            wait(async move {
                receiver.changed().await.unwrap();
                let value = *receiver.borrow();
                assert!(std::mem::replace(&mut seen.borrow_mut()[ask % 4], value) < value);
            })
        };
        let mut seen_before = [0; 4];
        check(steps, start, |event, entries| {
            if let Event::Act(_) = event {
                latest += 1;
                sender.send(latest).unwrap();
            }
            waiting(entries).filter(|e| seen_before[e.ask % 4] < latest).for_each(Entry::grant);
            seen_before = *seen.borrow();
        });
    });
}
