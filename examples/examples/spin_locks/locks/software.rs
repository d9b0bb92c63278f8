//! Locks made of nothing but loads and stores.
//!
//! Each has a thread announce itself and then look at the others. The textbooks assume that those
//! happen in that order, but a processor lets a load overtake an earlier store, and then two
//! threads can each miss the other. The fences forbid that.

use super::{SpinLock, spin_until};
use crate::platform::atomic::Ordering::{Acquire, Release, SeqCst};
use crate::platform::atomic::{AtomicBool, AtomicU64, AtomicUsize, fence};

/// Peterson (1981). If both want the lock, the last to say "after you" waits.
pub struct Peterson {
    wants: [AtomicBool; 2],
    turn: AtomicUsize,
}

impl SpinLock for Peterson {
    fn new(threads: usize) -> Self {
        assert_eq!(threads, 2);
        Self { wants: Default::default(), turn: AtomicUsize::new(0) }
    }

    fn lock(&self, me: usize) {
        let other = 1 - me;
        self.wants[me].store(true, Release);
        fence(SeqCst);
        self.turn.store(other, Release);
        fence(SeqCst);
        spin_until(|| !self.wants[other].load(Acquire) || self.turn.load(Acquire) == me);
    }

    fn unlock(&self, me: usize) {
        self.wants[me].store(false, Release);
    }
}

/// Dekker's, the first correct solution. If both want the lock, the one whose turn it is insists,
/// and the other withdraws until the turn is its own.
pub struct Dekker {
    wants: [AtomicBool; 2],
    turn: AtomicUsize,
}

impl SpinLock for Dekker {
    fn new(threads: usize) -> Self {
        assert_eq!(threads, 2);
        Self { wants: Default::default(), turn: AtomicUsize::new(0) }
    }

    fn lock(&self, me: usize) {
        let other = 1 - me;
        self.wants[me].store(true, Release);
        fence(SeqCst);
        while self.wants[other].load(Acquire) {
            if self.turn.load(Acquire) == me {
                spin_until(|| !self.wants[other].load(Acquire));
            } else {
                self.wants[me].store(false, Release);
                spin_until(|| self.turn.load(Acquire) == me);
                self.wants[me].store(true, Release);
                fence(SeqCst);
            }
        }
    }

    fn unlock(&self, me: usize) {
        self.turn.store(1 - me, Release);
        self.wants[me].store(false, Release);
    }
}

/// Lamport's bakery (1974). Each thread takes a number higher than any that it can see, and the
/// lowest goes first. Two can take the same number, and then the lower thread goes first.
pub struct Bakery {
    /// Up while a thread is taking its number. Without it, another could go in before that number
    /// is written, and the slow thread could then win the tie and follow it in.
    choosing: Vec<AtomicBool>,
    /// Zero for a thread that does not want the lock.
    numbers: Vec<AtomicU64>,
}

impl Bakery {
    pub fn take_number(&self, me: usize) -> u64 {
        let highest = self.numbers.iter().map(|number| number.load(Acquire)).fold(0, u64::max);
        self.numbers[me].store(highest + 1, Release);
        fence(SeqCst);
        highest + 1
    }

    pub fn wait_until_ahead_of(&self, other: usize, me: usize, mine: u64) {
        spin_until(|| {
            let theirs = self.numbers[other].load(Acquire);
            theirs == 0 || (mine, me) < (theirs, other)
        });
    }
}

impl SpinLock for Bakery {
    fn new(threads: usize) -> Self {
        Self {
            choosing: (0..threads).map(|_| AtomicBool::new(false)).collect(),
            numbers: (0..threads).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    fn lock(&self, me: usize) {
        self.choosing[me].store(true, Release);
        fence(SeqCst);
        let mine = self.take_number(me);
        self.choosing[me].store(false, Release);

        for other in (0..self.numbers.len()).filter(|&other| other != me) {
            spin_until(|| !self.choosing[other].load(Acquire));
            self.wait_until_ahead_of(other, me, mine);
        }
    }

    fn unlock(&self, me: usize) {
        self.numbers[me].store(0, Release);
    }
}
