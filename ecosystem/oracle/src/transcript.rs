//! What a script says while it runs, and how two of those are compared.

use std::cell::RefCell;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The chosen differences of docs/porting.md that a script can reach. Once it has, on either tokio,
/// what follows is not compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    AnOperationMayBeReadySooner,
    PermitsAreGrantedWhole,
    ACancelledBarrierWaitWithdraws,
    ACancelledWaitForMarksNothing,
    ASpentBudgetCostsNoPlaceInAQueue,
    NoDataIsLost,
    WhereTokioHangsWeDoNot,
    ReleasedAdditionsStay,
    AFileDoesNotPanicAfterACancelledCall,
}

/// Adds a line to this thread's transcript.
macro_rules! say {
    ($($format:tt)*) => { $crate::transcript::say(format!($($format)*)) };
}

#[derive(Default)]
pub struct Transcript {
    lines: Vec<String>,
    rule: Option<Rule>,
}

thread_local!(static CURRENT: RefCell<Transcript> = RefCell::default());

pub fn say(line: String) {
    CURRENT.with_borrow_mut(|current| current.lines.extend(current.rule.is_none().then_some(line)));
}

pub fn reached(rule: Rule) {
    CURRENT.with_borrow_mut(|current| _ = current.rule.get_or_insert(rule));
}

pub enum Verdict {
    Same { lines: usize, rule: Option<Rule> },
    Different(Mismatch),
}

impl Verdict {
    pub fn mismatch(self) -> Option<Mismatch> {
        if let Self::Different(mismatch) = self { Some(mismatch) } else { None }
    }
}

impl Transcript {
    pub fn of(seed: u64, run: impl FnOnce()) -> Self {
        guard_against_hang(seed);
        if catch_unwind(AssertUnwindSafe(run)).is_err() {
            say("the script panicked".into());
        }
        CURRENT.take()
    }

    /// `self` is the real tokio's.
    pub fn compare(&self, ours: &Self) -> Verdict {
        let lines =
            self.lines.iter().zip(&ours.lines).take_while(|(real, ours)| real == ours).count();
        let rule =
            [self, ours].iter().find_map(|side| side.rule.filter(|_| side.lines.len() == lines));
        if rule.is_some() || self.lines == ours.lines {
            return Verdict::Same { lines, rule };
        }
        let [real, ours] =
            [self, ours].map(|side| side.lines[lines..].iter().take(2).cloned().collect());
        Verdict::Different(Mismatch { shared: self.lines[..lines].to_vec(), real, ours })
    }
}

pub struct Mismatch {
    shared: Vec<String>,
    real: Vec<String>,
    ours: Vec<String>,
}

impl Mismatch {
    /// Alike for mismatches that probably have one cause.
    pub fn shape(&self) -> String {
        let lines = [&self.real, &self.ours].into_iter().filter_map(|lines| lines.first());
        lines.flat_map(|line| line.chars()).filter(char::is_ascii_alphabetic).collect()
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (mark, lines) in [("", &self.shared), ("tokio:", &self.real), ("ours:", &self.ours)] {
            lines.iter().try_for_each(|line| writeln!(f, "{mark:>8} {line}"))?;
        }
        Ok(())
    }
}

/// Ends the process, naming `seed`, unless this is called again within 20 seconds.
fn guard_against_hang(seed: u64) {
    static SEED: AtomicU64 = AtomicU64::new(0);
    static RUNS: AtomicU64 = AtomicU64::new(0);
    static WATCHDOG: Once = Once::new();
    SEED.store(seed, Relaxed);
    RUNS.fetch_add(1, Relaxed);
    WATCHDOG.call_once(|| {
        std::thread::spawn(|| {
            loop {
                let runs = RUNS.load(Relaxed);
                std::thread::sleep(Duration::from_secs(20));
                if RUNS.load(Relaxed) == runs {
                    eprintln!("the script of seed {} hangs", SEED.load(Relaxed));
                    std::process::exit(1);
                }
            }
        });
    });
}

/// Leaves what is said out of the transcript, until it is dropped.
pub struct Pause(Transcript);

pub fn pause() -> Pause {
    Pause(CURRENT.take())
}

impl Drop for Pause {
    fn drop(&mut self) {
        CURRENT.set(std::mem::take(&mut self.0));
    }
}
