//! A script is a list of steps, and a step is a few numbers that its family gives a meaning.
//!
//! Every list of numbers is a valid script, so one way of shrinking serves all families.

#[derive(Clone, Copy)]
pub struct Step {
    numbers: [u16; 8],
    used: usize,
}

impl Step {
    /// Its next number, below `limit`. Shrinking aims for zero, so that should be the plainest choice.
    pub fn below(&mut self, limit: usize) -> usize {
        self.used += 1;
        usize::from(self.numbers[self.used - 1]) % limit
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }
}

#[derive(Clone)]
pub struct Script(Vec<Step>);

impl Script {
    /// Its first step is the family's set-up.
    pub fn new(seed: u64, longest: usize) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let len = rng.usize(2..=longest);
        let mut steps: Vec<_> = (0..len)
            .map(|_| Step { numbers: std::array::from_fn(|_| rng.u16(..)), used: 0 })
            .collect();
        // Half of the scripts use only a few kinds of step, and so get further with those.
        if rng.bool() {
            let kinds: Vec<_> = (0..rng.usize(3..10)).map(|_| rng.u16(..)).collect();
            steps[1..]
                .iter_mut()
                .for_each(|step| step.numbers[0] = kinds[rng.usize(..kinds.len())]);
        }
        Self(steps)
    }

    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    /// Takes out steps and zeroes numbers while it still `fails`, and returns the last failure.
    pub fn shrink<F>(mut self, mut failure: F, fails: impl Fn(&Self) -> Option<F>) -> F {
        let mut attempt = |script: &mut Self, change: &dyn Fn(&mut Vec<Step>)| {
            let mut smaller = script.clone();
            change(&mut smaller.0);
            fails(&smaller).map(|found| (*script, failure) = (smaller, found)).is_some()
        };
        loop {
            let mut has_shrunk = false;
            for at in (1..self.0.len()).rev() {
                has_shrunk |= attempt(&mut self, &|steps| _ = steps.remove(at));
            }
            for (at, number) in
                (0..self.0.len()).flat_map(|at| (0..8).map(move |number| (at, number)))
            {
                has_shrunk |= self.0[at].numbers[number] != 0
                    && attempt(&mut self, &|steps| steps[at].numbers[number] = 0);
            }
            if !has_shrunk {
                return failure;
            }
        }
    }
}
