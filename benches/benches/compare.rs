//! `cargo bench -p turnstile-benches -- --help` lists the options.

fn main() -> std::process::ExitCode {
    turnstile_benches::main(std::env::args_os())
}
