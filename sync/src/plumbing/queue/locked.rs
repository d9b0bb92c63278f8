//! What can be done under a queue's lock. The numbered rules are in the parent module.

use std::ptr::NonNull;
use std::task::Waker;

use super::node::{self, Node};
use super::wakers::Wakers;
use super::{Inner, Lane, Parked, QUEUED, Rules, STATE_SHIFT, WaitQueue};
use crate::hook::Use;
use crate::plumbing::list::{Links, List};
use crate::plumbing::shim::atomic::Ordering::Relaxed;

/// A locked queue.
///
/// Grants beyond one batch of wakers move to an overflow ring around a sentinel on this thread's
/// stack. So any number of recipients is fixed in one step with no allocation, and each can still
/// leave the ring by itself if it is dropped before its batch comes.
pub(crate) struct Locked<'a, R: Rules> {
    /// The primitive's state, written back on unlocking.
    pub(crate) state: usize,
    queue: &'a WaitQueue<R>,
    inner: *mut Inner<R>,
    sentinel: &'a Links,
    overflowed: bool,
    wakers: &'a mut Wakers,
}

impl<R: Rules> Locked<'_, R> {
    #[inline]
    pub(super) fn scope<T>(queue: &WaitQueue<R>, f: impl FnOnce(&mut Locked<'_, R>) -> T) -> T {
        let (sentinel, mut wakers) = (Links::unlinked(), Wakers::new());
        f(&mut Locked {
            state: queue.lock() >> STATE_SHIFT,
            queue,
            inner: queue.inner.with_mut(|inner| inner),
            sentinel: &sentinel,
            overflowed: false,
            wakers: &mut wakers,
        })
    }

    #[inline]
    pub(crate) fn rules(&mut self) -> &mut R {
        // SAFETY: rule 1.
        unsafe { &mut (*self.inner).rules }
    }

    #[inline]
    pub(crate) fn report_use(&self, how: Use) {
        self.queue.identity.report_use(R::KIND, how);
    }

    #[inline]
    pub(super) fn lanes(&self) -> &[List] {
        // SAFETY: rule 1.
        unsafe { (*self.inner).lanes.as_ref() }
    }

    #[inline]
    fn lane_mut(&mut self, lane: Lane) -> &mut List {
        // SAFETY: rule 1.
        unsafe { &mut (*self.inner).lanes.as_mut()[usize::from(lane)] }
    }

    #[inline]
    pub(crate) fn len(&self, lane: Lane) -> usize {
        self.lanes()[usize::from(lane)].len()
    }

    #[inline]
    pub(crate) fn is_empty(&self, lane: Lane) -> bool {
        self.lanes()[usize::from(lane)].is_empty()
    }

    /// Admits a newcomer, unless it would have to wait.
    #[inline]
    pub(crate) fn try_admit(&mut self, request: &mut R::Request) -> bool {
        R::blocks(self, request).is_none().then(|| R::admit(self, request)).is_some()
    }

    /// The request of the first waiter in `lane`.
    #[inline]
    pub(crate) fn front(&mut self, lane: Lane) -> Option<&mut R::Request> {
        let links = self.lane_mut(lane).front()?;
        // SAFETY: it is linked, and the borrow of `self` keeps it so.
        Some(unsafe { Self::request(links) })
    }

    /// The request of the last waiter in `lane`.
    pub(crate) fn back(&mut self, lane: Lane) -> Option<&mut R::Request> {
        let links = self.lane_mut(lane).back()?;
        // SAFETY: as for `front`.
        Some(unsafe { Self::request(links) })
    }

    /// Grants the first waiter in `lane`, if there is one, after `answer` has seen its request.
    #[inline]
    pub(crate) fn grant_front(&mut self, lane: Lane, answer: impl FnOnce(&mut R::Request)) -> bool {
        let front = self.lane_mut(lane).front();
        // SAFETY: it is in that lane.
        front.map(|links| unsafe { self.grant(lane, links, answer) }).is_some()
    }

    /// As [`Self::grant_front`], for the last waiter.
    pub(crate) fn grant_back(&mut self, lane: Lane, answer: impl FnOnce(&mut R::Request)) -> bool {
        let back = self.lane_mut(lane).back();
        // SAFETY: it is in that lane.
        back.map(|links| unsafe { self.grant(lane, links, answer) }).is_some()
    }

    #[inline]
    pub(crate) fn grant_all(&mut self, lane: Lane, answer: impl Fn(&mut R::Request)) {
        while self.grant_front(lane, &answer) {}
    }

    /// Offers the waiters in `lane` to `accept` in order until it returns `None`, and grants those
    /// that it accepts.
    pub(crate) fn grant_where(
        &mut self,
        lane: Lane,
        mut accept: impl FnMut(&mut R, &R::Request) -> Option<bool>,
    ) {
        let Some(mut links) = self.lane_mut(lane).front() else { return };
        for _ in 0..self.len(lane) {
            // SAFETY: the first `len` successors of the front are all in the lane, and each is
            // read before it is granted.
            unsafe {
                let next = Links::next(links);
                let Some(accepted) = accept(self.rules(), Self::request(links)) else { return };
                if accepted {
                    self.grant(lane, links, |_| {});
                }
                links = next;
            }
        }
    }

    /// Moves the first waiter in `from` to the back of `to`.
    pub(crate) fn move_front(&mut self, from: Lane, to: Lane) {
        if let Some(links) = self.lane_mut(from).front() {
            // SAFETY: it is in that lane, so it is a pinned node whose contents are ours.
            unsafe {
                self.lane_mut(from).remove(links);
                self.link(links.cast(), to);
            }
        }
    }

    /// Wakes the task in one of the rules' [`Parked`] slots.
    #[inline]
    pub(crate) fn unpark(&mut self, slot: impl FnOnce(&mut R) -> &mut Parked) {
        let waker = slot(self.rules()).take();
        self.wake_afterwards(waker);
    }

    /// Wakes `waker` after the lock. There is room for two of these.
    #[inline]
    pub(crate) fn wake_afterwards(&mut self, waker: Option<Waker>) {
        self.wakers.push(waker);
    }

    /// # Safety
    /// `node` is unlinked, its contents are the caller's, and it keeps to rule 3.
    #[inline]
    pub(super) unsafe fn link(&mut self, node: NonNull<Node<R::Request>>, lane: Lane) {
        // SAFETY: the caller's promise. The newcomer and the waiter are different nodes.
        unsafe {
            self.lane_mut(lane).insert(node.cast(), |waiter| {
                R::outranks(Self::request(node.cast()), Self::request(waiter))
            });
            node.as_ref().lane.with_mut(|slot| *slot = lane);
            node.as_ref().status.store(node::QUEUED, Relaxed);
        }
    }

    /// Takes `node` out of its lane.
    ///
    /// # Safety
    /// Its status is `QUEUED`, in this queue.
    pub(super) unsafe fn unlink(&mut self, node: &Node<R::Request>) {
        // SAFETY: the caller's promise, and `link` recorded the lane.
        unsafe { self.lane_mut(node.lane.with(|lane| *lane)).remove(NonNull::from(node).cast()) };
    }

    /// # Safety
    /// The node's contents are the caller's for `'n`, and not otherwise borrowed.
    #[inline]
    unsafe fn request<'n>(links: NonNull<Links>) -> &'n mut R::Request {
        // SAFETY: every node of this queue has this type, with its links first.
        unsafe {
            let node = links.cast::<Node<R::Request>>().as_ref();
            node.contents.with_mut(|contents| &mut (*contents).request)
        }
    }

    /// # Safety
    /// `links` is in `lane`.
    #[inline]
    unsafe fn grant(
        &mut self,
        lane: Lane,
        links: NonNull<Links>,
        answer: impl FnOnce(&mut R::Request),
    ) {
        let node = links.cast::<Node<R::Request>>();
        // SAFETY: the node is linked, so it is ours until its grant is published. Dropping `self`
        // empties the overflow ring, and happens before the sentinel goes.
        unsafe {
            answer(Self::request(links));
            self.lane_mut(lane).remove(links);
            if self.wakers.is_full() {
                let sentinel = NonNull::from(self.sentinel);
                if !std::mem::replace(&mut self.overflowed, true) {
                    Links::start_ring(sentinel);
                }
                Links::insert_before(links, sentinel);
                node.as_ref().status.store(node::CHOSEN, Relaxed);
            } else {
                self.wakers.push(Node::publish_grant(node.as_ptr()));
            }
        }
    }
}

impl<R: Rules> Drop for Locked<'_, R> {
    #[inline]
    fn drop(&mut self) {
        R::before_unlock(self);
        let queued = if self.lanes().iter().all(List::is_empty) { 0 } else { QUEUED };
        self.queue.unlock(self.state << STATE_SHIFT | queued);
        if !self.wakers.is_empty() {
            wake(self.queue, self.wakers, self.overflowed.then_some(self.sentinel));
        }
    }
}

fn wake<R: Rules>(queue: &WaitQueue<R>, wakers: &mut Wakers, overflow: Option<&Links>) {
    wakers.wake_all();
    let Some(sentinel) = overflow else { return };
    loop {
        let word = queue.lock();
        let emptied = loop {
            // SAFETY: the sentinel is in the overflow ring, which is used only under the lock.
            let links = unsafe { Links::next(NonNull::from(sentinel)) };
            if links == NonNull::from(sentinel) {
                break true;
            } else if wakers.is_full() {
                break false;
            }
            // SAFETY: the ring is used only under the lock, and all but its sentinel are nodes.
            wakers.push(unsafe {
                Links::unlink(links);
                Node::<R::Request>::publish_grant(links.cast().as_ptr())
            });
        };
        queue.unlock(word);
        wakers.wake_all();
        if emptied {
            return;
        }
    }
}
