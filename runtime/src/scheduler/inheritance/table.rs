//! Who holds and who waits for what, and the loans that follow from it.
//!
//! Each wait lends its task's [offer](Account::offer) to a lock or to a joined task, and a lock
//! lends the best that it has to each holder. There is no lock over the whole: the entries are
//! sharded by what they hold or wait for, and a change goes down a chain one step at a time. Each
//! step lends what the task offers by then, so when changes race, the last step leaves it right.
//!
//! A shard here is locked before a task's account, and never two of either.

use slab::Slab;
use sync::hook::{ResourceId, Stake, Ticket};

use super::account::{self, Accounts, Party};
use super::loan::{Loan, Loans, Swap};
use super::reserved::RESERVED;
use crate::plumbing::{LightMutex, Map, Padded, PagedSlab};
use crate::task_cell::{Id, Priority, TaskRef};

const SHARDS: u32 = if cfg!(turnstile_loom) { 4 } else { 256 };

/// The entries that fit in a shard. Any more are not followed.
const MAX_ENTRIES: usize = (RESERVED / SHARDS) as usize;

/// Where an entry is.
#[derive(Clone, Copy)]
pub(super) struct Key(pub(super) u32);

impl Key {
    fn shard(self) -> usize {
        (self.0 % SHARDS) as usize
    }

    fn index(self) -> usize {
        (self.0 / SHARDS) as usize
    }
}

type Effects = account::Effects<Key>;
type Account = account::Account<Key>;

#[derive(Clone, Copy)]
enum Target {
    Lock(ResourceId),
    Task(Id),
}

#[derive(Clone, Copy)]
enum Role {
    /// With its place among the lock's holders.
    Holds(ResourceId, usize),
    /// With its place among the task's waits, and what it has lent.
    Waits(Target, usize, Option<Loan>),
    Expects(ResourceId),
}

/// One hold or wait. It keeps its task's account open, and that of a task that it waits for.
struct Entry {
    task: Id,
    role: Role,
    /// The observer's ticket for the same thing.
    observed: Option<Ticket>,
}

#[derive(Default)]
struct Lock {
    holders: Slab<Id>,
    borrowed: Loans,
}

#[derive(Default)]
struct Shard {
    entries: PagedSlab<Entry>,
    /// Those that have a holder or a loan.
    locks: Map<ResourceId, Lock>,
}

pub(super) struct Table {
    shards: Box<[Padded<LightMutex<Shard>>]>,
    accounts: Accounts<Key>,
    requeue: fn(u64, &TaskRef),
}

impl Table {
    /// `requeue` is given each task that may be queued under an old priority, and its runtime.
    pub(super) fn new(requeue: fn(u64, &TaskRef)) -> Self {
        let shards = (0..SHARDS).map(|_| Padded(LightMutex::new(Shard::default()))).collect();
        Self { shards, accounts: Accounts::new(), requeue }
    }

    /// Records that a task holds or waits for a lock. If that succeeds, the entry has taken `observed`.
    pub(super) fn stake(
        &self,
        party: Party<'_>,
        lock: ResourceId,
        stake: Stake,
        observed: &mut Option<Ticket>,
    ) -> Option<Key> {
        self.insert(lock.0.get(), party.task, observed, |step, key| match stake {
            Stake::Waits => step.wait(party, Target::Lock(lock), key),
            Stake::Expects => self.accounts.open(party, |_| Role::Expects(lock)),
            Stake::Holds => {
                let (role, swap) = step.add_holder(lock, party.task.id());
                self.accounts.open(party, |holder| holder.swap(swap, step.effects));
                role
            }
        })
    }

    /// The same for a wait for `target` to finish.
    pub(super) fn join(
        &self,
        waiter: Party<'_>,
        target: &TaskRef,
        observed: &mut Option<Ticket>,
    ) -> Option<Key> {
        self.insert(target.id().0.get(), waiter.task, observed, |step, key| {
            // A handle does not say where its task is, and the waiter's runtime is the best guess.
            self.accounts.open(Party { task: target, ..waiter }, |_| ());
            step.wait(waiter, Target::Task(target.id()), key)
        })
    }

    /// Turns a wait for a lock into a hold.
    pub(super) fn grant(&self, key: Key) {
        self.change(key.shard(), |step| {
            let Entry { task, role, ref observed } = step.shard.entries[key.index()];
            observed.iter().for_each(Ticket::grant);
            let lock = match role {
                Role::Waits(target @ Target::Lock(lock), place, lent) => {
                    self.accounts.with(task, |waiter| waiter.waits.remove(place));
                    step.lend(target, Swap { old: lent, new: None });
                    lock
                }
                Role::Expects(lock) => lock,
                Role::Holds(..) | Role::Waits(Target::Task(_), ..) => return,
            };
            let (role, swap) = step.add_holder(lock, task);
            step.shard.entries[key.index()].role = role;
            self.accounts.with(task, |holder| holder.swap(swap, step.effects));
        });
    }

    pub(super) fn finish(&self, key: Key) {
        let _observed = self.change(key.shard(), |step| {
            let Entry { task, role, observed } = step.shard.entries.remove(key.index());
            match role {
                Role::Holds(lock, place) => {
                    let old = step.edit_lock(lock, |lock, _| {
                        lock.holders.remove(place);
                        lock.borrowed.best()
                    });
                    let swap = Swap { old, new: None };
                    self.accounts.close(task, |holder| holder.swap(swap, step.effects));
                }
                Role::Waits(target, place, lent) => {
                    self.accounts.close(task, |waiter| _ = waiter.waits.remove(place));
                    step.lend(target, Swap { old: lent, new: None });
                    if let Target::Task(target) = target {
                        self.accounts.close(target, |_| ());
                    }
                }
                Role::Expects(_) => self.accounts.close(task, |_| ()),
            }
            observed
        });
    }

    pub(super) fn take_observed(&self, key: Key) -> Option<Ticket> {
        self.shards[key.shard()].with(|shard| shard.entries[key.index()].observed.take())
    }

    pub(super) fn set_own_priority(&self, task: &TaskRef, priority: Priority) {
        let mut effects = Effects::default();
        self.accounts.set_own_priority(task, priority, &mut effects);
        self.spread(effects);
    }

    fn insert(
        &self,
        target: u64,
        task: &TaskRef,
        observed: &mut Option<Ticket>,
        role: impl FnOnce(&mut Step<'_>, Key) -> Role,
    ) -> Option<Key> {
        let shard = (target % u64::from(SHARDS)) as u32;
        self.change(shard as usize, |step| {
            let index = step.shard.entries.vacant_key();
            let key = (index < MAX_ENTRIES).then(|| Key(index as u32 * SHARDS + shard))?;
            let role = role(step, key);
            step.shard.entries.insert(Entry { task: task.id(), role, observed: observed.take() });
            Some(key)
        })
    }

    /// Takes one step, and then all those that follow from it.
    fn change<R>(&self, shard: usize, f: impl FnOnce(&mut Step<'_>) -> R) -> R {
        let mut effects = Effects::default();
        let output = self.step(shard, &mut effects, f);
        self.spread(effects);
        output
    }

    fn step<R>(
        &self,
        shard: usize,
        effects: &mut Effects,
        f: impl FnOnce(&mut Step<'_>) -> R,
    ) -> R {
        let accounts = &self.accounts;
        self.shards[shard].with(|shard| f(&mut Step { shard, accounts, effects }))
    }

    fn spread(&self, mut effects: Effects) {
        // Breadth first, so that a loan goes round a knot of cycles once for each unit of its reach.
        while !effects.stale.is_empty() {
            for key in std::mem::take(&mut effects.stale) {
                self.step(key.shard(), &mut effects, |step| step.refresh(key));
            }
        }
        effects.misplaced.iter().for_each(|(runtime, task)| (self.requeue)(*runtime, task));
    }

    #[cfg(all(test, turnstile_loom))]
    pub(super) fn is_empty(&self) -> bool {
        let is_empty = |shard: &mut Shard| shard.entries.is_empty() && shard.locks.is_empty();
        self.shards.iter().all(|shard| shard.with(is_empty)) && self.accounts.is_empty()
    }
}

/// What is done under one shard's lock.
struct Step<'a> {
    shard: &'a mut Shard,
    accounts: &'a Accounts<Key>,
    effects: &'a mut Effects,
}

impl Step<'_> {
    fn edit_lock<R>(&mut self, id: ResourceId, f: impl FnOnce(&mut Lock, &mut Effects) -> R) -> R {
        let lock = self.shard.locks.get_or_default(id);
        let output = f(lock, self.effects);
        if lock.holders.is_empty() && lock.borrowed.best().is_none() {
            self.shard.locks.remove(&id);
        }
        output
    }

    /// Returns the holder's role, and what the caller has yet to lend it.
    fn add_holder(&mut self, id: ResourceId, task: Id) -> (Role, Swap) {
        let lock = self.shard.locks.get_or_default(id);
        (Role::Holds(id, lock.holders.insert(task)), Swap { old: None, new: lock.borrowed.best() })
    }

    fn wait(&mut self, waiter: Party<'_>, target: Target, key: Key) -> Role {
        let (place, offer) =
            self.accounts.open(waiter, |waiter| (waiter.waits.insert(key), waiter.offer()));
        self.lend(target, Swap { old: None, new: offer });
        Role::Waits(target, place, offer)
    }

    /// Brings what a wait lends up to date. The key may have passed to another entry, which is
    /// none the worse for it.
    fn refresh(&mut self, key: Key) {
        if let Some(Entry { task, role: Role::Waits(target, _, lent), .. }) =
            self.shard.entries.get_mut(key.index())
            && let Some(swap) = Swap::make(lent, self.accounts.with(*task, |task| task.offer()))
        {
            let target = *target;
            self.lend(target, swap);
        }
    }

    fn lend(&mut self, target: Target, swap: Swap) {
        let accounts = self.accounts;
        let lend_to = |task, swap, effects: &mut Effects| {
            accounts.with(task, |task: &mut Account| task.swap(swap, effects));
        };
        match target {
            Target::Task(task) => lend_to(task, swap, self.effects),
            Target::Lock(lock) => self.edit_lock(lock, |lock, effects| {
                if let Some(best) = lock.borrowed.swap(swap) {
                    lock.holders.iter().for_each(|(_, &holder)| lend_to(holder, best, effects));
                }
            }),
        }
    }
}
