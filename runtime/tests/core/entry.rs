//! `#[main]` and `#[test]`.

use std::error::Error;
use std::sync::{Arc, Barrier};

use runtime as renamed;
use runtime::task::JoinSet;
use runtime::time::{Instant, sleep};
use runtime::{Handle, RuntimeFlavor};

use crate::support::*;

#[runtime::main]
async fn default_flavor() -> RuntimeFlavor {
    Handle::current().runtime_flavor()
}

#[runtime::main(flavor = "current_thread", crate = "renamed")]
async fn chosen_flavor() -> RuntimeFlavor {
    Handle::current().runtime_flavor()
}

#[test]
fn main_is_multi_thread_unless_told_otherwise() {
    assert_eq!(default_flavor(), RuntimeFlavor::MultiThread);
    assert_eq!(chosen_flavor(), RuntimeFlavor::CurrentThread);
}

#[runtime::test]
async fn a_test_is_current_thread_by_default() {
    assert_eq!(Handle::current().runtime_flavor(), RuntimeFlavor::CurrentThread);
}

#[test]
fn worker_threads_gives_that_many_workers() {
    #[runtime::main(flavor = "multi_thread", worker_threads = 5)]
    async fn meet() -> usize {
        let barriers = std::iter::repeat_n(Arc::new(Barrier::new(5)), 5);
        let tasks = barriers.map(|barrier| async move { barrier.wait() });
        JoinSet::from_iter(tasks).join_all().await.len()
    }

    guarded(|| assert_eq!(meet(), 5));
}

#[runtime::test(start_paused = true)]
async fn start_paused_starts_on_the_virtual_clock() {
    let start = Instant::now();
    sleep(MS).await;
    assert_eq!(start.elapsed(), MS);
}

#[runtime::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_body_may_use_the_question_mark_and_return_early() -> Result<(), Box<dyn Error>> {
    if "7".parse::<u8>()? == runtime::spawn(async { 7 }).await? {
        return Ok(());
    }
    Err("they differ")?
}

#[runtime::test]
#[should_panic(expected = "from the body")]
async fn other_attributes_are_kept() {
    panic!("from the body");
}

#[runtime::main(flavor = "current_thread")]
#[test]
async fn main_may_be_put_on_a_plain_test() {
    assert!(Handle::try_current().is_ok());
}

#[test]
fn a_function_keeps_its_generics_arguments_and_return_type() {
    #[runtime::main(flavor = "current_thread")]
    async fn first<T: Copy>(items: &[T]) -> impl Iterator<Item = T> {
        items.iter().copied().take(1)
    }

    #[runtime::main(flavor = "current_thread")]
    async fn trimmed(text: &str) -> &str {
        text.trim()
    }

    #[runtime::main(flavor = "current_thread")]
    async fn diverges() -> ! {
        panic!("never returns")
    }

    assert!(first(&[7, 8]).eq([7]));
    assert_eq!(trimmed(" a "), "a");
    assert!(std::panic::catch_unwind(|| diverges()).is_err());
}
