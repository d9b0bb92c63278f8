//! What a resource is called, and the id by which an observer knows it.

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::panic::Location;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64};
use std::sync::{Mutex, PoisonError};

use super::observer::{Kind, Label, OBSERVER, ResourceId, Use, installed};

/// A resource's label, and its id once it has been observed.
pub(crate) struct Identity {
    title: Title,
    id: AtomicU64,
}

/// A [`Label`] that can change while it is shared, in no more room.
enum Title {
    Fixed(&'static str),
    /// Points at a `Location`, or with [`RENAMED`] at a `&'static str`. Both are static.
    Open(AtomicPtr<()>),
}

/// A bit that the alignment of both leaves free.
const RENAMED: usize = 1;
const _: () = assert!(align_of::<Location>() > RENAMED && align_of::<&str>() > RENAMED);

impl Identity {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        let site = ptr::from_ref(Location::caller()).cast_mut().cast();
        Self { title: Title::Open(AtomicPtr::new(site)), id: AtomicU64::new(0) }
    }

    pub(crate) const fn set_name(&mut self, name: &'static str) {
        self.title = Title::Fixed(name);
    }

    /// Names a resource that is already shared. A type uses either this or [`Self::set_name`].
    #[inline]
    pub(crate) fn rename(&self, name: &'static str) {
        // A thin pointer for each distinct name, so that one store can publish it.
        static NAMES: Mutex<BTreeSet<&'static &'static str>> = Mutex::new(BTreeSet::new());
        let Title::Open(title) = &self.title else { unreachable!("it has a fixed name") };
        let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = names.get(&name).copied().unwrap_or_else(|| Box::leak(Box::new(name)));
        names.insert(kept);
        title.store(ptr::from_ref(kept).cast_mut().map_addr(|at| at | RENAMED).cast(), Release);
    }

    pub(crate) fn label(&self) -> Label {
        let title = match &self.title {
            Title::Fixed(name) => return Label::Named(name),
            // Pairs with `rename`.
            Title::Open(title) => title.load(Acquire),
        };
        // SAFETY: by the rule of `Title::Open`.
        unsafe {
            match title.addr() & RENAMED {
                0 => Label::CreatedAt(&*title.cast()),
                _ => Label::Named(*title.map_addr(|at| at & !RENAMED).cast::<&'static str>()),
            }
        }
    }

    /// Its id, if it has been given one.
    #[inline]
    pub(crate) fn known_id(&self) -> Option<ResourceId> {
        NonZeroU64::new(self.id.load(Relaxed)).map(ResourceId)
    }

    #[inline]
    pub(crate) fn id(&self) -> ResourceId {
        loop {
            if let Some(id) = self.known_id() {
                return id;
            }
            let _ = self.id.compare_exchange(0, ResourceId::fresh().0.get(), Relaxed, Relaxed);
        }
    }

    /// Tells the observer, if this thread has one or the resource has ever been observed.
    #[inline]
    pub(crate) fn report_use(&self, kind: Kind, how: Use) {
        #[cold]
        fn report(identity: &Identity, kind: Kind, how: Use) {
            installed().used(identity.id(), kind, identity.label(), how);
        }
        if self.id.load(Relaxed) != 0 || super::observer().is_some() {
            report(self, kind, how);
        }
    }
}

impl Drop for Identity {
    #[inline]
    fn drop(&mut self) {
        // A lock that only the lender has followed has an id too.
        if let Some(id) = NonZeroU64::new(*self.id.get_mut())
            && let Some(observer) = OBSERVER.get()
        {
            observer.dropped(ResourceId(id));
        }
    }
}
