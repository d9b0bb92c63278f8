//! What all the examples do with their flags and their output.

use std::collections::BTreeSet;
use std::path::Path;
use std::{fs, io};

use crate::catalogue::EXAMPLES;
use crate::program::{assert_mentions, command, exits_with, succeeds};

#[test]
fn every_example_is_tested_and_documented() {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let on_disk: BTreeSet<_> = fs::read_dir(package.join("examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path().file_stem().unwrap().to_str().unwrap().to_owned())
        .filter(|name| name != "web_server") // It has a test of its own.
        .collect();
    assert_eq!(on_disk, EXAMPLES.iter().map(|example| example.name.to_owned()).collect());

    let page = fs::read_to_string(package.join("../docs/examples.md")).unwrap();
    for example in EXAMPLES {
        assert_mentions(&page, &format!("[`{}`]", example.name));
    }
}

#[test]
fn help_gives_each_solution_a_line() {
    for example in EXAMPLES {
        let help = succeeds(&format!("{} --help", example.name));
        let entries: Vec<_> = help
            .lines()
            .filter_map(|line| line.trim().strip_prefix("- ")?.split_once(": "))
            .collect();

        let listed: Vec<_> = entries.iter().map(|&(solution, _)| solution).collect();
        assert_eq!(listed, example.solutions(), "{help}");
        for (solution, description) in entries {
            let mistaken = example.mistakes.iter().any(|&(mistake, _)| mistake == solution);
            assert_eq!(description.contains("MISTAKE"), mistaken, "{solution}");
        }
    }
}

#[test]
fn a_bad_value_is_explained_and_the_status_is_2() {
    for (line, explanation) in [
        ("philosophers --philosophers 1", "from 2 to 100"),
        ("philosophers --meals many", "a whole number"),
        ("philosophers --solution chopsticks", "possible values: ordered"),
        ("philosophers --explore 0", "from 1 to"),
        ("bounded_buffer --slots 0", "'--slots <SLOTS>': expected a whole number from 1"),
        ("bounded_buffer --consumers 0", "from 1 to"),
        ("readers_writers --turns 99999999999999999999999", "from 1 to"),
        ("counter --tasks 0", "from 1 to"),
        ("signalling --limit 0", "from 1 to"),
        ("turns --tasks 0", "from 1 to"),
        ("barrier --workers 0", "from 1 to"),
        ("precedence -a 1 -b -5", "B + 5A is zero"),
        ("pairing --groups 0", "from 1 to"),
        ("fruit_plate --apples 1.5", "a whole number"),
        ("pipeline --items 0", "from 1 to"),
        ("alarm_clock 3 soon", "a whole number"),
        ("bankers --explore 5 --virtual-clock", "cannot be used with"),
        ("priority_inversion --crowd 21", "from 0 to 20"),
        ("word_count --mappers 0", "from 1 to"),
        ("page_render --requests 0", "from 1 to"),
        ("spin_locks --solution peterson --threads 3", "peterson is for two threads, not 3"),
    ] {
        let outcome = exits_with(2, &mut command(line));
        assert_mentions(&outcome.stderr, explanation);
        assert_eq!(outcome.stdout, "", "{line}");
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for example in EXAMPLES {
        for flags in ["", "--help"] {
            let (reader, writer) = io::pipe().unwrap();
            drop(reader);
            let line = format!("{} {flags}", example.name);
            assert_eq!(exits_with(0, command(&line).stdout(writer)).stderr, "", "{line}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_an_error() {
    let full_disk = fs::File::options().write(true).open("/dev/full").unwrap();
    let outcome = exits_with(1, command("bankers").stdout(full_disk));
    assert_mentions(&outcome.stderr, "cannot write the output");
}

#[test]
#[cfg(target_os = "linux")]
fn colour_is_only_for_a_terminal_that_wants_it() {
    use std::process::{Command, Stdio};

    let on_a_terminal = |term: &str, no_color: &str| {
        // util-linux's `script` runs a command on a pseudo-terminal.
        let mut script = Command::new("script");
        script.args(["-qec", r#""$EXAMPLE" --virtual-clock"#, "/dev/null"]).stdout(Stdio::piped());
        script.env("EXAMPLE", crate::common::example("philosophers")).env("SHELL", "/bin/sh");
        exits_with(0, script.env("TERM", term).env("NO_COLOR", no_color)).stdout
    };
    let mut piped = command("philosophers --virtual-clock");
    let piped = exits_with(0, piped.env("TERM", "xterm").env_remove("NO_COLOR")).stdout;

    assert_mentions(&on_a_terminal("xterm", ""), "\x1b[32m#");
    for plain in [on_a_terminal("xterm", "1"), on_a_terminal("dumb", ""), piped] {
        assert_mentions(&plain, "# eating");
        assert!(!plain.contains('\x1b'), "{plain}");
    }
}
