//! Every example and its solutions. A test holds this list to the directory and to `--help`.

pub struct Example {
    pub name: &'static str,
    /// The solutions that must survive every schedule.
    pub correct: &'static [&'static str],
    /// Each mistake, and what its report must say.
    pub mistakes: &'static [(&'static str, &'static str)],
    /// Solutions that the explorer is not for.
    pub unexplored: &'static [&'static str],
    /// The sizes to explore at: a usual one first, then the edges. Empty if there is no
    /// `--explore`.
    pub sizes: &'static [&'static str],
}

impl Example {
    const fn new(name: &'static str, sizes: &'static [&'static str]) -> Self {
        Self { name, correct: &[], mistakes: &[], unexplored: &[], sizes }
    }

    /// A command line for each of `solutions`, or the bare name if the example has no `--solution`.
    pub fn commands(&self, solutions: &[&str]) -> Vec<String> {
        if self.solutions().is_empty() {
            return vec![self.name.to_owned()];
        }
        solutions.iter().map(|solution| format!("{} --solution {solution}", self.name)).collect()
    }

    pub fn solutions(&self) -> Vec<&'static str> {
        let mistakes = self.mistakes.iter().map(|&(name, _)| name);
        self.unexplored.iter().chain(self.correct).copied().chain(mistakes).collect()
    }
}

pub const EXAMPLES: &[Example] = &[
    Example {
        correct: &[
            "ordered",
            "odd-even",
            "footman",
            "one-at-a-time",
            "all-at-once",
            "states",
            "monitor",
            "back-off",
        ],
        mistakes: &[("naive", r#"waits for mutex "fork 0""#), ("polite", "livelock")],
        ..Example::new("philosophers", &["--meals 2", "--philosophers 2 --meals 2"])
    },
    Example {
        correct: &["semaphores", "condvar", "monitor", "channel"],
        mistakes: &[
            ("mutex-first", "error: deadlock"),
            ("condvar-if", "took from an empty buffer"),
        ],
        ..Example::new("bounded_buffer", &["--items 3", "--slots 1 --consumers 5 --items 1"])
    },
    Example {
        correct: &["readers-first", "writers-first", "no-starve", "condvar", "rwlock"],
        ..Example::new("readers_writers", &["--turns 2", "--readers 1 --writers 1 --turns 2"])
    },
    Example {
        correct: &["mutex", "adaptive", "delegation"],
        mistakes: &[("racy", "updates were lost")],
        ..Example::new("counter", &["--additions 3", "--tasks 1 --additions 1"])
    },
    Example {
        correct: &["signal", "rendezvous", "multiplex", "join"],
        mistakes: &[
            ("wait-first", r#"waits for semaphore "Bob arrived""#),
            ("join-no-flag", r#"waits for condvar "finished""#),
        ],
        ..Example::new("signalling", &["", "--limit 1"])
    },
    Example {
        correct: &["notify-all"],
        mistakes: &[("notify-one", r#"waits for condvar "changed""#)],
        ..Example::new("turns", &["", "--tasks 1"])
    },
    Example {
        correct: &["builtin", "turnstiles", "condvar"],
        ..Example::new("barrier", &["--workers 3", "--workers 1"])
    },
    Example::new("precedence", &["", "-a -3 -b 0"]),
    Example {
        correct: &["dancers", "water", "party"],
        ..Example::new("pairing", &["--groups 3", "--groups 1"])
    },
    Example::new("fruit_plate", &["", "--apples 0"]),
    Example { correct: &["copy", "branch"], ..Example::new("pipeline", &["", "--items 1"]) },
    Example::new("alarm_clock", &["", "0 1 1"]),
    Example::new("bankers", &[""]),
    Example {
        // These deadlock, or could, on purpose.
        unexplored: &["detect", "recover", "order-check"],
        correct: &["lock-all", "try-lock"],
        mistakes: &[("futurelock", "a future that its task no longer polls")],
        ..Example::new("deadlock", &[""])
    },
    Example::new("priority_inversion", &[]),
    Example::new("word_count", &[]),
    Example::new("page_render", &["", "--requests 1"]),
    Example {
        unexplored: &[
            "test-and-set",
            "compare-and-swap",
            "ticket",
            "bounded-wait",
            "peterson",
            "dekker",
            "bakery",
        ],
        ..Example::new("spin_locks", &[])
    },
];
