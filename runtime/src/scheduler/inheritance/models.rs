//! loom models of changes that race down a chain.

use std::num::NonZeroU64;
use std::panic::Location;
use std::sync::Arc;

use loom::thread;
use sync::hook::ResourceId;
use sync::hook::Stake::{self, Holds, Waits};

use super::account::Party;
use super::reserved::Reserved;
use super::table::{Key, Table};
use crate::task_cell::Priority::{self, High, Low, Normal};
use crate::task_cell::{self, Origin, TaskRef};

struct World {
    table: Table,
    tasks: [TaskRef; 3],
}

impl World {
    /// The table needs only the tasks' headers, so they are never run.
    fn new(priorities: [Priority; 3]) -> Arc<Self> {
        let tasks = priorities.map(|priority| {
            let task = task_cell::new(async {}, Origin::Spawned(Location::caller())).0.task();
            task.set_priorities(priority, Low);
            task
        });
        Arc::new(Self { table: Table::new(|_, _| ()), tasks })
    }

    fn stake(&self, task: usize, stake: Stake, lock: u64) -> Key {
        let party = Party { task: &self.tasks[task], runtime: 0 };
        let lock = ResourceId(NonZeroU64::new(lock).unwrap());
        self.table.stake(party, lock, stake, &mut None).unwrap()
    }

    fn race<A: 'static, B>(
        self: &Arc<Self>,
        a: impl FnOnce(&Self) -> A + 'static,
        b: impl FnOnce(&Self) -> B,
    ) -> (A, B) {
        let this = self.clone();
        let (a, b) = (thread::spawn(move || a(&this)), b(self));
        (a.join().unwrap(), b)
    }

    fn priorities(&self) -> [Priority; 3] {
        self.tasks.each_ref().map(TaskRef::priority)
    }

    fn finish<const N: usize>(&self, keys: [Key; N]) {
        keys.into_iter().for_each(|key| self.table.finish(key));
        assert!(self.table.is_empty());
        assert_eq!(self.priorities(), self.tasks.each_ref().map(TaskRef::own_priority));
    }
}

fn model(body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(2);
    builder.check(body);
}

#[test]
fn two_links_of_a_chain_that_form_at_once_carry_the_loan() {
    model(|| {
        let world = World::new([Low, Low, High]);
        let holds = (world.stake(0, Holds, 1), world.stake(1, Holds, 2));
        let waits = world.race(|w| w.stake(1, Waits, 1), |w| w.stake(2, Waits, 2));
        assert_eq!(world.priorities(), [High; 3]);
        world.finish([holds.0, holds.1, waits.0, waits.1]);
    });
}

#[test]
fn a_waiter_that_gives_up_during_a_grant_leaves_no_loan() {
    model(|| {
        let world = World::new([Low, Normal, High]);
        let [ahead, normal, high] = [0, 1, 2].map(|task| world.stake(task, Waits, 1));
        world.race(move |w| w.table.grant(ahead), |w| w.table.finish(high));
        assert_eq!(world.priorities(), [Normal, Normal, High]);
        world.finish([ahead, normal]);
    });
}

#[test]
fn a_task_that_sets_its_own_priority_keeps_a_loan_that_comes_meanwhile() {
    model(|| {
        let world = World::new([Low, Normal, High]);
        let chain = [world.stake(0, Holds, 1), world.stake(1, Holds, 2), world.stake(1, Waits, 1)];
        let (high, ()) =
            world.race(|w| w.stake(2, Waits, 2), |w| w.table.set_own_priority(&w.tasks[1], Low));
        assert_eq!(world.priorities(), [High; 3]);
        world.table.finish(high);
        assert_eq!(world.priorities(), [Low, Low, High]);
        world.finish(chain);
    });
}

#[test]
fn a_cycle_that_closes_as_its_lender_leaves_keeps_no_loan() {
    model(|| {
        let world = World::new([Low, Low, High]);
        let holds = (world.stake(0, Holds, 1), world.stake(1, Holds, 2));
        let (first, high) = (world.stake(0, Waits, 2), world.stake(2, Waits, 1));
        let (second, ()) = world.race(|w| w.stake(1, Waits, 1), |w| w.table.finish(high));
        assert_eq!(world.priorities(), [Low, Low, High]);
        world.finish([holds.0, holds.1, first, second]);
    });
}

#[test]
fn a_hold_that_ends_while_it_is_being_recorded_leaves_no_loan() {
    loom::model(|| {
        let (world, keys) = (World::new([Low, High, Low]), Arc::new(Reserved::new()));
        let (key, wait, others) =
            (keys.reserve(1).unwrap(), world.stake(1, Waits, 1), keys.clone());
        world.race(
            move |world| others.end(key).map(|entry| world.table.finish(entry)),
            |world| {
                keys.record(key, Some(world.stake(0, Holds, 1)))
                    .map(|entry| world.table.finish(entry))
            },
        );
        assert_eq!(world.tasks[0].priority(), Low);
        world.table.finish(wait);
        assert!(world.table.is_empty());
    });
}
