//! Deadlock, and what to do about it.
//!
//! A transfer locks the account that pays and then the account that is paid. If Ann pays Bob just
//! as Bob pays Ann, each transfer holds one lock and waits for the other, for ever.
//!
//! The runtime can notice that, break it, or warn of it before it happens. Better still, the
//! transfer can be written so that it never does.

use std::pin::pin;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, ValueEnum};
use fastrand::Rng;
use runtime::diagnostics::Recovery;
use runtime::sync::{Barrier, Mutex, lock_all, mpsc};
use runtime::task::JoinHandle;
use runtime::time::{Duration, sleep};
use support::{Runner, say, spawn_named, work};

/// Two tasks take two locks in opposite orders.
#[derive(Parser)]
struct Args {
    /// What to do about it.
    #[arg(long, value_enum, default_value_t = Solution::Detect)]
    solution: Solution,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Let the deadlock happen, and have the runtime explain it.
    Detect,
    /// Let it happen, have the runtime abort one task, and run that one again.
    Recover,
    /// Be warned of the opposite orders in a run that did not deadlock.
    OrderCheck,
    /// Prevent it: lock_all takes locks in one global order.
    LockAll,
    /// Prevent it: if the second lock is taken, let go of the first.
    TryLock,
    /// MISTAKE: leave a future queued for a lock, then ask for the lock again (futurelock).
    Futurelock,
}

fn main() -> ExitCode {
    let Args { solution, runner } = Args::parse();
    support::title(solution);
    match solution {
        Solution::LockAll => runner.run(|| settle_up(Transfer::with_lock_all)),
        Solution::TryLock => runner.run(|| settle_up(Transfer::with_try_lock)),
        Solution::Futurelock => runner.explore_if(true).run(futurelock),
        // The other three do not change the faulty transfer, so the explorer finds its deadlock.
        _ if runner.explores() => {
            runner.run(|| settle_up(|transfer| transfer.payer_first(work(1))))
        }
        Solution::Detect => detect(runner.builder()),
        Solution::Recover => recover(runner.builder()),
        Solution::OrderCheck => order_check(runner.builder()),
    }
}

type Account = Arc<Mutex<u32>>;

#[derive(Clone)]
struct Transfer {
    name: &'static str,
    from: Account,
    to: Account,
    amount: u32,
}

impl Transfer {
    /// The transfer that can deadlock. `meanwhile` is whatever happens between its two locks.
    async fn payer_first(self, meanwhile: impl Future) {
        let mut from = self.from.lock().await;
        meanwhile.await;
        let mut to = self.to.lock().await;
        self.pay(&mut from, &mut to);
    }

    /// Everyone takes the locks in the same order, so there can be no circle of waiting.
    async fn with_lock_all(self) {
        let [mut from, mut to] = lock_all([&self.from, &self.to]).await;
        work(10).await;
        self.pay(&mut from, &mut to);
    }

    /// Nobody waits for a lock while holding one. The random pause stops the two from retrying in
    /// step, and its seed is fixed so that the explorer can replay a run.
    async fn with_try_lock(self) {
        let mut dice = Rng::with_seed(self.amount.into());
        loop {
            let mut from = self.from.lock().await;
            work(10).await;
            if let Ok(mut to) = self.to.try_lock() {
                return self.pay(&mut from, &mut to);
            }
            say!("{}: the second account is locked, so backing off", self.name);
            drop(from);
            sleep(Duration::from_millis(dice.u64(1..20))).await;
        }
    }

    /// Nothing changes until both locks are held, so it is safe to abort a waiting transfer.
    fn pay(&self, from: &mut u32, to: &mut u32) {
        *from -= self.amount;
        *to += self.amount;
        say!("{}: {} paid", self.name, self.amount);
    }
}

fn detect(mut builder: runtime::Builder) -> ExitCode {
    let (sender, mut reports) = mpsc::unbounded_channel();
    builder.on_deadlock(move |deadlock| {
        let _ = sender.send(deadlock.to_string());
        Recovery::Leave
    });

    builder.build().unwrap().block_on(async {
        let _stuck = Bank::new().collide();
        let report = reports.recv().await.unwrap();
        say!("{report}");
    });
    ExitCode::SUCCESS
}

fn recover(mut builder: runtime::Builder) -> ExitCode {
    builder.on_deadlock(|deadlock| {
        say!("{deadlock}\n");
        Recovery::AbortOne
    });

    builder.build().unwrap().block_on(async {
        let bank = Bank::new();
        for (task, transfer) in bank.collide().into_iter().zip(bank.transfers()) {
            if let Err(error) = task.await {
                assert!(error.is_deadlock(), "{error}");
                say!("{}: aborted to break the deadlock, so trying again", transfer.name);
                transfer.with_lock_all().await;
            }
        }
        bank.audit().await;
    });
    ExitCode::SUCCESS
}

fn order_check(mut builder: runtime::Builder) -> ExitCode {
    let (sender, mut warnings) = mpsc::unbounded_channel();
    builder.on_lock_order_inversion(move |inversion| {
        let _ = sender.send(inversion.to_string());
    });

    builder.build().unwrap().block_on(async {
        let bank = Bank::new();
        // One after the other, as in a test that happens to pass.
        for transfer in bank.transfers() {
            spawn_named(transfer.name, transfer.payer_first(work(10))).await.unwrap();
        }
        bank.audit().await;
        let warning = warnings.recv().await.unwrap();
        say!("\n{warning}");
    });
    ExitCode::SUCCESS
}

/// MISTAKE. One task and one lock are enough. `first_try` loses the `select!`, but it is only
/// borrowed there, so it lives on and keeps its place in the queue. The lock is handed to it, and
/// the one task that could poll it is by then waiting behind it.
///
/// The cure is to give `select!` the future itself, so that losing drops it.
async fn futurelock() {
    let account = Arc::new(Mutex::new(100).named("Ann's account"));
    spawn_named("auditor", {
        let account = account.clone();
        async move {
            let _balance = account.lock().await;
            sleep(Duration::from_millis(50)).await;
        }
    });

    let mut first_try = pin!(account.lock());
    runtime::select! {
        balance = &mut first_try => return say!("the balance is {}", *balance),
        () = sleep(Duration::from_millis(10)) => say!("this is taking a while"),
    }
    let balance = account.lock().await;
    say!("the balance is {}", *balance);
}

/// Makes both transfers at once, each by `method`.
async fn settle_up<F>(method: impl Fn(Transfer) -> F)
where
    F: Future<Output = ()> + Send + 'static,
{
    let bank = Bank::new();
    for task in bank.transfers().map(|transfer| spawn_named(transfer.name, method(transfer))) {
        task.await.unwrap();
    }
    bank.audit().await;
}

struct Bank {
    ann: Account,
    bob: Account,
}

impl Bank {
    fn new() -> Self {
        Self {
            ann: Arc::new(Mutex::new(100).named("Ann's account")),
            bob: Arc::new(Mutex::new(100).named("Bob's account")),
        }
    }

    fn transfers(&self) -> [Transfer; 2] {
        let (ann, bob) = (&self.ann, &self.bob);
        [
            Transfer { name: "Ann pays Bob", from: ann.clone(), to: bob.clone(), amount: 30 },
            Transfer { name: "Bob pays Ann", from: bob.clone(), to: ann.clone(), amount: 10 },
        ]
    }

    /// Starts both transfers, with a barrier that makes the unlucky timing certain.
    fn collide(&self) -> [JoinHandle<()>; 2] {
        let both_hold_one = Arc::new(Barrier::new(2));
        self.transfers().map(|transfer| {
            let both_hold_one = both_hold_one.clone();
            spawn_named(
                transfer.name,
                async move { transfer.payer_first(both_hold_one.wait()).await },
            )
        })
    }

    async fn audit(&self) {
        let [ann, bob] = lock_all([&self.ann, &self.bob]).await;
        assert_eq!((*ann, *bob), (80, 120), "each transfer must happen once");
        say!("\nAnn has {} and Bob has {}: each transfer happened once.", *ann, *bob);
    }
}
