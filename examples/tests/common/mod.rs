//! Finds the examples' executables, so that tests run the very programs that people do.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::{env, fs};

/// The path of the example `name`, built from the current sources.
///
/// A plain `cargo test` has built every example already. `cargo test --test NAME` has not, so a
/// missing or stale executable is built here.
pub fn example(name: &str) -> PathBuf {
    static BUILDING: Mutex<()> = Mutex::new(());
    let _building = BUILDING.lock().unwrap_or_else(PoisonError::into_inner);

    let this_test = env::current_exe().unwrap();
    let profile_dir = this_test.ancestors().nth(2).expect("tests run from PROFILE/deps");
    let path = profile_dir.join("examples").join(name).with_extension(env::consts::EXE_EXTENSION);
    if !is_fresh(&path) {
        build(name, profile_dir);
    }
    path
}

/// Whether `executable` is newer than every source in the `.d` file that cargo leaves beside it.
fn is_fresh(executable: &Path) -> bool {
    let modified = |path: &Path| fs::metadata(path).and_then(|file| file.modified()).ok();
    let Some(built) = modified(executable) else { return false };
    let rule = fs::read_to_string(executable.with_extension("d")).unwrap_or_default();
    let Some((_, sources)) = rule.split_once(": ") else { return false };
    // The rule is in make's syntax, where a space within a path is escaped.
    let sources = sources.replace("\\ ", "\0");
    sources
        .split_whitespace()
        .map(|source| modified(source.replace('\0', " ").as_ref()))
        .all(|changed| changed.is_some_and(|changed| changed <= built))
}

/// Builds the example with the profile and for the target that this test was built with.
fn build(name: &str, profile_dir: &Path) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args(["build", "--example", name]);

    let profile = profile_dir.file_name().unwrap();
    if profile != "debug" {
        cargo.arg("--profile").arg(profile);
    }
    // `--target` adds a level, named for the target, below the directory that holds this file.
    let mut target_dir = profile_dir.parent().unwrap();
    let above = target_dir.parent().unwrap();
    if !target_dir.join(".rustc_info.json").exists() && above.join(".rustc_info.json").exists() {
        cargo.arg("--target").arg(target_dir.file_name().unwrap());
        target_dir = above;
    }
    cargo.arg("--target-dir").arg(target_dir);

    let output = cargo.output().expect("cargo runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
