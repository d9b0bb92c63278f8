//! A stack has its lines wherever the debug information is kept, and its names even with none.

use std::path::Path;
use std::process::Command;

use crate::program::*;

/// The warning of a copy of the program that has been through `objcopy` with each of `steps`.
fn warning_after(name: &str, steps: &[&[&str]]) -> String {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::create_dir_all(&folder).unwrap();
    for step in steps {
        let mut objcopy = Command::new("objcopy");
        objcopy.current_dir(&folder).arg(env!("CARGO_BIN_EXE_hangs")).args(*step);
        assert!(objcopy.status().unwrap().success());
    }
    let mut program = Program::start_copy(&folder.join("hangs"), &["never_yields"], &[]);
    program.wait_for("= note: waiting for a thread", 1);
    std::fs::remove_dir_all(folder).unwrap();
    program.output().to_owned()
}

#[test]
fn compressed() {
    let warning = warning_after("compressed", &[&["hangs", "--compress-debug-sections=zlib"]]);
    assert!(names_culprit(&warning), "{warning}");
}

#[test]
fn in_a_file_of_its_own() {
    let split = ["hangs", "--strip-all", "--add-gnu-debuglink=hangs.debug"];
    let warning = warning_after("split", &[&["hangs.debug", "--only-keep-debug"], &split]);
    assert!(names_culprit(&warning), "{warning}");
}

#[test]
fn stripped_off() {
    let warning = warning_after("stripped", &[&["hangs", "--strip-debug"]]);
    assert!(
        warning.contains("hangs::stalls::never_yields") && !names_culprit(&warning),
        "{warning}"
    );
}
