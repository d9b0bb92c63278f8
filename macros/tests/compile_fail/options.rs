#[runtime::main(threads = 2)]
async fn unknown_option() {}

#[runtime::main(flavor = "single")]
async fn unknown_flavor() {}

#[runtime::main(worker_threads = 0)]
async fn no_workers() {}

#[runtime::main(worker_threads = 1, worker_threads = 2)]
async fn repeated() {}

#[runtime::main(start_paused = true)]
async fn paused_with_workers() {}

#[runtime::main(flavor = "current_thread", worker_threads = 2)]
async fn workers_on_one_thread() {}

#[runtime::main(schedules = 10)]
async fn only_for_tests() {}

fn main() {}
