//! Where a task came from and what diagnostics keep about it, in one word.
//!
//! The word is a tagged pointer to the spawning line. For a task with a name or with notes it is a
//! box instead, which once set lives as long as the task.

use std::mem::ManuallyDrop;
use std::panic::Location;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::waker::polled_task;
use super::{Id, Notes, TaskRef};
use crate::plumbing::Site;

const MAIN: usize = 0b01;
const BOXED: usize = 0b10;
const _: () = assert!(align_of::<Location>() > (MAIN | BOXED) && align_of::<Details>() > BOXED);

/// Where a task came from, for reports.
pub(crate) enum Origin {
    Spawned(Site),
    Named(Box<(String, Site)>),
    /// It stands for the future given to `block_on`.
    Main(Site),
}

impl Origin {
    pub(crate) fn site(&self) -> Site {
        match self {
            Self::Spawned(site) | Self::Main(site) => site,
            Self::Named(named) => named.1,
        }
    }
}

struct Details {
    origin: Origin,
    notes: Notes,
}

impl Details {
    #[cold]
    fn boxed(origin: Origin) -> *mut () {
        let details = Box::into_raw(Box::new(Self { origin, notes: Notes::default() }));
        details.cast::<()>().map_addr(|address| address | BOXED)
    }

    /// # Safety
    /// `word` came from [`Self::boxed`], and this is its last use.
    #[cold]
    unsafe fn free(word: *mut ()) {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(untagged(word).cast::<Self>()) });
    }
}

#[inline]
fn untagged(word: *mut ()) -> *mut () {
    word.map_addr(|address| address & !(MAIN | BOXED))
}

pub(super) struct OriginWord(AtomicPtr<()>);

impl OriginWord {
    #[inline]
    pub(super) fn new(origin: Origin) -> Self {
        let plain =
            |site: Site, tag| ptr::from_ref(site).cast_mut().cast::<()>().map_addr(|a| a | tag);
        Self(AtomicPtr::new(match origin {
            Origin::Spawned(site) => plain(site, 0),
            Origin::Main(site) => plain(site, MAIN),
            named @ Origin::Named(_) => Details::boxed(named),
        }))
    }

    /// The details, or else the origin and the word that holds it.
    #[inline]
    fn read(&self) -> Result<&Details, (Origin, *mut ())> {
        // Pairs with the exchange in `details`.
        let word = self.0.load(Acquire);
        // SAFETY: the tag says what it points to, which lives at least as long as `self`.
        unsafe {
            match word.addr() & (MAIN | BOXED) {
                BOXED => Ok(&*untagged(word).cast()),
                MAIN => Err((Origin::Main(&*untagged(word).cast()), word)),
                _ => Err((Origin::Spawned(&*word.cast()), word)),
            }
        }
    }

    /// The origin, without any name.
    #[inline]
    pub(super) fn get(&self) -> Origin {
        match self.read().map(|details| &details.origin) {
            Ok(Origin::Main(site)) => Origin::Main(site),
            Ok(origin) => Origin::Spawned(origin.site()),
            Err((origin, _)) => origin,
        }
    }

    #[inline]
    fn details(&self) -> &Details {
        loop {
            let (origin, plain) = match self.read() {
                Ok(details) => return details,
                Err(plain) => plain,
            };
            let boxed = Details::boxed(origin);
            if self.0.compare_exchange(plain, boxed, AcqRel, Acquire).is_err() {
                // SAFETY: another thread's box got there first, so ours was never shared.
                unsafe { Details::free(boxed) };
            }
        }
    }
}

impl Drop for OriginWord {
    #[inline]
    fn drop(&mut self) {
        let word = *self.0.get_mut();
        if word.addr() & BOXED != 0 {
            // SAFETY: the tag says that it is a box.
            unsafe { Details::free(word) };
        }
    }
}

impl TaskRef {
    /// Its origin, without any name.
    #[inline]
    pub(crate) fn origin(&self) -> Origin {
        self.0.header().origin.get()
    }

    pub(crate) fn name(&self) -> Option<&str> {
        match &self.0.header().origin.read().ok()?.origin {
            Origin::Named(named) => Some(&named.0),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn notes(&self) -> Option<&Notes> {
        self.0.header().origin.read().ok().map(|details| &details.notes)
    }

    #[inline]
    pub(crate) fn notes_or_default(&self) -> &Notes {
        &self.0.header().origin.details().notes
    }
}

/// Calls `f` with the task being polled and its notes.
#[inline]
pub(crate) fn with_current_notes<R>(f: impl FnOnce(Id, &Notes) -> R) -> Option<R> {
    let task = ManuallyDrop::new(TaskRef(polled_task()?));
    Some(f(task.id(), task.notes_or_default()))
}
