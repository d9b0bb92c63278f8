//! The fruit plate.
//!
//! A plate holds one piece of fruit. The father puts apples on it and the mother oranges. The
//! daughter takes only apples, and the son only oranges. This is a buffer with one slot, except
//! that what is put there decides who must be woken, so each fruit has a semaphore of its own.

use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use runtime::sync::Semaphore;
use runtime::task::JoinSet;
use support::{Runner, between, say, work};

/// Two parents share a plate that holds one fruit, and each child takes only one kind.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// How many apples the father serves.
    #[arg(long, default_value_t = 4, value_parser = between(0, 100_000))]
    apples: usize,

    /// How many oranges the mother serves.
    #[arg(long, default_value_t = 3, value_parser = between(0, 100_000))]
    oranges: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fruit {
    Apple,
    Orange,
}

struct Kitchen {
    plate_empty: Semaphore,
    apple_ready: Semaphore,
    orange_ready: Semaphore,
    plate: Plate,
}

impl Kitchen {
    async fn serve(&self, parent: &str, fruit: Fruit) {
        self.plate_empty.acquire().await.unwrap().forget();
        self.plate.put(parent, fruit);
        self.ready(fruit).add_permits(1);
    }

    async fn help_yourself(&self, child: &str, fruit: Fruit) {
        self.ready(fruit).acquire().await.unwrap().forget();
        self.plate.take(child, fruit);
        self.plate_empty.add_permits(1);
    }

    fn ready(&self, fruit: Fruit) -> &Semaphore {
        match fruit {
            Fruit::Apple => &self.apple_ready,
            Fruit::Orange => &self.orange_ready,
        }
    }
}

/// Checks every move. The semaphores already keep the family apart, but the compiler cannot see
/// that, hence a mutex that is never contended.
#[derive(Default)]
struct Plate(std::sync::Mutex<Option<Fruit>>);

impl Plate {
    fn put(&self, parent: &str, fruit: Fruit) {
        assert_eq!(self.0.lock().unwrap().replace(fruit), None, "the plate was not empty");
        say!("{parent:8} puts  {fruit:?}");
    }

    fn take(&self, child: &str, fruit: Fruit) {
        assert_eq!(self.0.lock().unwrap().take(), Some(fruit), "the {child} was disappointed");
        say!("{child:8} takes {fruit:?}");
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    args.runner.run(|| snack_time(args))
}

async fn snack_time(Args { apples, oranges, .. }: Args) {
    let kitchen = Arc::new(Kitchen {
        plate_empty: Semaphore::new(1),
        apple_ready: Semaphore::new(0),
        orange_ready: Semaphore::new(0),
        plate: Plate::default(),
    });

    let mut family = JoinSet::new();
    for (parent, child, fruit, pieces) in
        [("father", "daughter", Fruit::Apple, apples), ("mother", "son", Fruit::Orange, oranges)]
    {
        let (for_parent, for_child) = (kitchen.clone(), kitchen.clone());
        family.spawn(async move {
            for _ in 0..pieces {
                work(30).await; // Peel it.
                for_parent.serve(parent, fruit).await;
            }
        });
        family.spawn(async move {
            for _ in 0..pieces {
                for_child.help_yourself(child, fruit).await;
                work(50).await; // Eat it.
            }
        });
    }
    family.join_all().await;
    say!("\nThe plate never held two, and each child got only their own kind.");
}
