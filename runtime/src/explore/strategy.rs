//! Picks the next task. The seed alone decides everything here.
//!
//! Half of the seeds pick uniformly. The others use probabilistic concurrency testing (PCT;
//! Burckhardt, Kothari, Musuvathi and Nagarakatte, 2010): tasks get random priorities, the highest
//! always runs, and at a few random steps the running task drops to the bottom. That finds the bugs
//! that need one task to lag far behind, which uniform picks almost never arrange.

use fastrand::Rng;

use crate::task_cell::Id;

/// How many turns a yield counts for. A task that yields is likely to be waiting for another.
const YIELD_WEIGHT: u64 = 16;

/// The most tasks that are dropped to the bottom at random in one run.
const MAX_CHANGES: usize = 3;

/// A task's place in a table. One spawned from another thread has an arbitrary number, and may share.
pub(super) fn index(task: Id) -> usize {
    task.number() as usize % (1 << 20)
}

pub(super) struct Strategy {
    rng: Rng,
    priorities: Option<Priorities>,
}

struct Priorities {
    /// By task number.
    tasks: Vec<Rank>,
    change_points: Vec<u64>,
    /// Turns after which a task drops to the bottom anyway, so that nobody starves for ever.
    patience: u64,
    bottom: i64,
}

struct Rank {
    priority: i64,
    turns: u64,
}

impl Strategy {
    pub(super) fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let priorities = rng.bool().then(|| {
            // PCT wants the length of the run. A replay cannot know it, so each seed guesses.
            let length = 8 << rng.u32(..8);
            let change_points = (0..rng.usize(..=MAX_CHANGES)).map(|_| rng.u64(..length)).collect();
            Priorities { tasks: Vec::new(), change_points, patience: 2 * length, bottom: 0 }
        });
        Self { rng, priorities }
    }

    /// A seed for the choices that tasks make themselves.
    pub(super) fn fork(&mut self) -> u64 {
        self.rng.u64(..)
    }

    /// Picks among `ready`, which is not empty, and returns the position.
    pub(super) fn pick(&mut self, step: u64, ready: &[Id]) -> usize {
        let Some(priorities) = &mut self.priorities else { return self.rng.usize(..ready.len()) };
        let rng = &mut self.rng;
        let position =
            (0..ready.len()).max_by_key(|&at| priorities.of(ready[at], rng).priority).unwrap_or(0);
        let turns = if priorities.change_points.contains(&step) { priorities.patience } else { 1 };
        priorities.spend(ready[position], turns, rng);
        position
    }

    pub(super) fn yielded(&mut self, task: Id) {
        if let Some(priorities) = &mut self.priorities {
            priorities.spend(task, YIELD_WEIGHT, &mut self.rng);
        }
    }
}

impl Priorities {
    fn of(&mut self, task: Id, rng: &mut Rng) -> &mut Rank {
        let number = index(task);
        while self.tasks.len() <= number {
            self.tasks.push(Rank { priority: rng.i64(1..), turns: 0 });
        }
        &mut self.tasks[number]
    }

    fn spend(&mut self, task: Id, turns: u64, rng: &mut Rng) {
        let (patience, below) = (self.patience, self.bottom - 1);
        let rank = self.of(task, rng);
        rank.turns += turns;
        if rank.turns >= patience {
            *rank = Rank { priority: below, turns: 0 };
            self.bottom = below;
        }
    }
}
