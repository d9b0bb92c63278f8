//! Runs every workload at a tiny size, so that each checks its result, and writes every report.

fn main() -> std::process::ExitCode {
    let output = concat!(env!("CARGO_TARGET_TMPDIR"), "/benchmarks");
    turnstile_benches::main(["smoke", "--smoke", "--output", output].map(Into::into))
}
