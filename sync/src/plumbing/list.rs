//! An intrusive, circular, doubly linked list.
//!
//! Nodes point only at one another and never at the list, so a list may move or be dropped while
//! leaked nodes are still in it. Nodes are only ever reached through shared references.

use std::mem::MaybeUninit;
use std::ptr::NonNull;

use crate::plumbing::shim::Cell;

/// A pointer that is set when its node enters a ring. Most waiters never do, so it starts unwritten.
#[derive(Debug)]
struct Link(Cell<MaybeUninit<NonNull<Links>>>);

impl Link {
    #[inline]
    fn set(&self, to: NonNull<Links>) {
        self.0.set(MaybeUninit::new(to));
    }

    /// # Safety
    /// Its node is in a ring.
    #[inline]
    unsafe fn get(&self) -> NonNull<Links> {
        // SAFETY: both of a node's links are set as it enters a ring.
        unsafe { self.0.get().assume_init() }
    }
}

/// The part of a node that a [`List`] uses. A `#[repr(C)]` node puts it first.
#[derive(Debug)]
pub struct Links {
    prev: Link,
    next: Link,
}

impl Links {
    /// Links that are in no ring. They mean nothing until the node is inserted.
    #[inline]
    pub fn unlinked() -> Self {
        Self {
            prev: Link(Cell::new(MaybeUninit::uninit())),
            next: Link(Cell::new(MaybeUninit::uninit())),
        }
    }

    /// Makes `node` a ring of one.
    ///
    /// # Safety
    /// `node` is live and in no ring, and stays at its address for as long as it is in one.
    #[inline]
    pub(crate) unsafe fn start_ring(node: NonNull<Links>) {
        // SAFETY: the caller says that `node` is live.
        let links = unsafe { node.as_ref() };
        links.prev.set(node);
        links.next.set(node);
    }

    /// Puts `node` just before `at`.
    ///
    /// # Safety
    /// As [`Self::start_ring`] for `node`, and `at` is in a ring that no other thread is using.
    #[inline]
    pub(crate) unsafe fn insert_before(node: NonNull<Links>, at: NonNull<Links>) {
        // SAFETY: `node` is live, and so is every member of a ring.
        unsafe {
            let prev = at.as_ref().prev.get();
            at.as_ref().prev.set(node);
            prev.as_ref().next.set(node);
            node.as_ref().prev.set(prev);
            node.as_ref().next.set(at);
        }
    }

    /// Takes `node` out of its ring, and returns the node that followed it.
    ///
    /// # Safety
    /// `node` is in a ring that no other thread is using.
    #[inline]
    pub(crate) unsafe fn unlink(node: NonNull<Links>) -> NonNull<Links> {
        // SAFETY: every member of a ring is live.
        unsafe {
            let (prev, next) = (node.as_ref().prev.get(), node.as_ref().next.get());
            prev.as_ref().next.set(next);
            next.as_ref().prev.set(prev);
            next
        }
    }

    /// The node after `node`.
    ///
    /// # Safety
    /// `node` is in a ring that no other thread is changing.
    #[inline]
    pub(crate) unsafe fn next(node: NonNull<Links>) -> NonNull<Links> {
        // SAFETY: every member of a ring is live.
        unsafe { node.as_ref().next.get() }
    }
}

/// A queue of nodes that it does not own.
#[derive(Debug)]
pub struct List {
    head: Option<NonNull<Links>>,
    len: usize,
}

// SAFETY: whoever inserts a node gives the list sole use of its links, on whichever thread.
unsafe impl Send for List {}

impl List {
    /// A list with no nodes.
    pub const EMPTY: Self = Self { head: None, len: 0 };

    /// How many nodes are in the list.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether the list has no nodes.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.head.is_none()
    }

    /// The first node.
    #[inline]
    pub fn front(&self) -> Option<NonNull<Links>> {
        self.head
    }

    /// The last node.
    #[inline]
    pub(crate) fn back(&self) -> Option<NonNull<Links>> {
        // SAFETY: a node stays live while it is in the list.
        self.head.map(|head| unsafe { head.as_ref().prev.get() })
    }

    /// The nodes, from first to last.
    pub fn iter(&self) -> impl Iterator<Item = NonNull<Links>> {
        // SAFETY: a node stays live while it is in the list, which is borrowed.
        std::iter::successors(self.head, |node| Some(unsafe { Links::next(*node) })).take(self.len)
    }

    /// Adds `node` at the front if it `outranks` the first node, and otherwise ahead of the run of
    /// nodes at the back that it outranks.
    ///
    /// # Safety
    /// `node` is in no list. It stays live and at its address, and nothing else uses its links,
    /// until it is removed.
    #[inline]
    pub unsafe fn insert(
        &mut self,
        node: NonNull<Links>,
        outranks: impl Fn(NonNull<Links>) -> bool,
    ) {
        self.len += 1;
        let Some(head) = self.head else {
            self.head = Some(node);
            // SAFETY: the caller's promise.
            return unsafe { Links::start_ring(node) };
        };
        let mut successor = head;
        if outranks(head) {
            self.head = Some(node);
        } else {
            // SAFETY: `successor` is in the list.
            while let prev = unsafe { successor.as_ref().prev.get() }
                && outranks(prev)
            {
                successor = prev;
            }
        }
        // SAFETY: the caller's promise for `node`, and `successor` is in the list.
        unsafe { Links::insert_before(node, successor) };
    }

    /// Takes `node` out.
    ///
    /// # Safety
    /// `node` is in this list.
    #[inline]
    pub unsafe fn remove(&mut self, node: NonNull<Links>) {
        // SAFETY: the list is one ring, and `&mut self` gives sole use of it.
        let next = unsafe { Links::unlink(node) };
        self.len -= 1;
        if self.head == Some(node) {
            self.head = (next != node).then_some(next);
        }
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Each step inserts a node with a rank, or removes it if it is already in.
        #[test]
        fn behaves_as_a_stably_sorted_vector(
            steps in prop::collection::vec((0..12usize, 0..3u8), 0..200),
        ) {
            let nodes: Vec<Links> = (0..12).map(|_| Links::unlinked()).collect();
            let mut list = List::EMPTY;
            let mut model: Vec<(u8, NonNull<Links>)> = Vec::new();
            for (index, rank) in steps {
                let node = NonNull::from(&nodes[index]);
                if let Some(position) = model.iter().position(|entry| entry.1 == node) {
                    model.remove(position);
                    // SAFETY: the model says that it is in the list.
                    unsafe { list.remove(node) };
                } else {
                    let outranks = |other| model.iter().any(|&(r, n)| n == other && rank < r);
                    // SAFETY: it is not in the list, and `nodes` never moves its elements.
                    unsafe { list.insert(node, outranks) };
                    model.push((rank, node));
                    model.sort_by_key(|entry| entry.0);
                }
                let expected: Vec<_> = model.iter().map(|entry| entry.1).collect();
                prop_assert_eq!(list.iter().collect::<Vec<_>>(), &expected[..]);
                prop_assert_eq!(list.back(), expected.last().copied());
                for node in list.iter() {
                    // SAFETY: all nodes are live.
                    prop_assert_eq!(unsafe { Links::next(node).as_ref().prev.get() }, node);
                }
            }
        }
    }
}
