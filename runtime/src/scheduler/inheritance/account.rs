//! What each task has been lent, and the waits through which it lends.

use slab::Slab;

use super::loan::{Loan, Loans, Swap};
use crate::plumbing::{LightMutex, Map, Padded};
use crate::task_cell::{Id, Priority, TaskRef};

const SHARDS: u64 = if cfg!(turnstile_loom) { 4 } else { 256 };

/// A task, and the id of the runtime that it is thought to be in.
#[derive(Clone, Copy)]
pub(super) struct Party<'a> {
    pub(super) task: &'a TaskRef,
    pub(super) runtime: u64,
}

/// What a change has left to be done once no lock is held.
pub(super) struct Effects<Wait> {
    /// The waits of tasks that now have something else to lend.
    pub(super) stale: Vec<Wait>,
    /// Tasks that may be queued under their old priority, each with its runtime.
    pub(super) misplaced: Vec<(u64, TaskRef)>,
}

impl<Wait> Default for Effects<Wait> {
    fn default() -> Self {
        Self { stale: Vec::new(), misplaced: Vec::new() }
    }
}

pub(super) struct Account<Wait> {
    /// Dropping it runs no foreign code: the future and the output go before a task is freed.
    task: TaskRef,
    runtime: u64,
    /// How many holds and waits name this task.
    uses: usize,
    borrowed: Loans,
    pub(super) waits: Slab<Wait>,
}

impl<Wait: Copy> Account<Wait> {
    /// What it lends to whoever it waits for.
    pub(super) fn offer(&self) -> Option<Loan> {
        Loan::of(self.task.own_priority()).max(self.borrowed.best().and_then(Loan::passed_on))
    }

    pub(super) fn swap(&mut self, swap: Swap, effects: &mut Effects<Wait>) {
        let offered = self.offer();
        if self.borrowed.swap(swap).is_some() {
            self.settle(self.task.own_priority(), offered, effects);
        }
    }

    fn settle(&mut self, own: Priority, offered: Option<Loan>, effects: &mut Effects<Wait>) {
        let inherited = self.borrowed.best().map_or(Priority::Low, |loan| loan.priority);
        if self.task.set_priorities(own, inherited) {
            effects.misplaced.push((self.runtime, self.task.clone()));
        }
        if self.offer() != offered {
            effects.stale.extend(self.waits.iter().map(|(_, &wait)| wait));
        }
    }
}

type Shard<Wait> = LightMutex<Map<Id, Account<Wait>>>;

/// The tasks that hold, wait or are waited for. A task's priorities change only under its lock here.
pub(super) struct Accounts<Wait>(Box<[Padded<Shard<Wait>>]>);

impl<Wait: Copy> Accounts<Wait> {
    pub(super) fn new() -> Self {
        Self((0..SHARDS).map(|_| Padded(LightMutex::new(Map::new()))).collect())
    }

    fn shard(&self, task: Id) -> &Shard<Wait> {
        &self.0[(task.0.get() % SHARDS) as usize]
    }

    /// Counts one more use of a task's account, and calls `f` with it.
    pub(super) fn open<R>(&self, party: Party<'_>, f: impl FnOnce(&mut Account<Wait>) -> R) -> R {
        let Party { task, runtime } = party;
        self.shard(task.id()).with(|accounts| {
            let account = accounts.get_or_insert_with(task.id(), || Account {
                task: task.clone(),
                runtime,
                uses: 0,
                borrowed: Loans::default(),
                waits: Slab::new(),
            });
            // Only the task itself knows where it is.
            if task.is_being_polled_here() {
                account.runtime = runtime;
            }
            account.uses += 1;
            f(account)
        })
    }

    /// Calls `f` with an account that is open.
    pub(super) fn with<R>(&self, task: Id, f: impl FnOnce(&mut Account<Wait>) -> R) -> R {
        self.shard(task).with(|accounts| f(accounts.get_mut(&task).expect("it is open")))
    }

    /// The same, as the end of one use.
    pub(super) fn close(&self, task: Id, f: impl FnOnce(&mut Account<Wait>)) {
        let _unused = self.shard(task).with(|accounts| {
            let account = accounts.get_mut(&task).expect("it is open");
            f(account);
            account.uses -= 1;
            (account.uses == 0).then(|| accounts.remove(&task))
        });
    }

    pub(super) fn set_own_priority(
        &self,
        task: &TaskRef,
        own: Priority,
        effects: &mut Effects<Wait>,
    ) {
        self.shard(task.id()).with(|accounts| match accounts.get_mut(&task.id()) {
            Some(account) => account.settle(own, account.offer(), effects),
            None => _ = task.set_priorities(own, Priority::Low),
        });
    }

    #[cfg(all(test, turnstile_loom))]
    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(|shard| shard.with(|accounts| accounts.is_empty()))
    }
}
