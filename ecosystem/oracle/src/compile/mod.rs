//! Macros and types: whether a piece of code compiles, its warnings, and its value.
//!
//! Each case is one module, on one line of a scratch program, so a message's line names its case.
//! What tokio refuses and we accept is no mismatch, and nor is a warning that only tokio causes.

mod fixed;
mod generated;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

/// How many cases are compiled at a time.
const BATCH: usize = 600;

const MANIFEST: &str = include_str!("../../Cargo.toml");
const PRELUDE: &str = include_str!("prelude.rs");

/// The inside of a module that has a `pub fn value() -> String`.
#[derive(Clone)]
struct Case {
    name: String,
    source: String,
}

#[derive(Default)]
struct Outcome {
    error: Option<String>,
    warnings: BTreeSet<String>,
    value: String,
}

/// Returns how many cases showed a mismatch. The fixed ones are always tried.
pub fn search(seeds: Range<u64>) -> usize {
    let macros: Vec<_> = fixed::macros().chain(seeds.clone().map(generated::case)).collect();
    let all: Vec<_> = macros.iter().cloned().chain(fixed::types()).collect();
    let (mut mismatches, mut refused) = (0, 0);
    for (edition, cases) in [("2021", &all), ("2024", &macros)] {
        for batch in cases.chunks(BATCH) {
            let [real, ours] = std::thread::scope(|scope| {
                let run = |tokio| scope.spawn(move || Program::new(tokio, edition).outcomes(batch));
                ["real-tokio", "stand-in"].map(run).map(|side| side.join().unwrap())
            });
            for ((case, real), ours) in batch.iter().zip(real).zip(ours) {
                refused += usize::from(real.error.is_some());
                if let Some(difference) = difference(&real, &ours) {
                    eprintln!(
                        "mismatch: {}, in edition {edition}\n  {}\n  {difference}",
                        case.name, case.source
                    );
                    mismatches += 1;
                }
            }
        }
    }
    let (count, first) = (all.len() + macros.len(), seeds.start);
    eprintln!("macros: {mismatches} mismatches in {count} cases from seed {first}");
    eprintln!("  tokio itself refused {refused}");
    // A mistake in a generator would otherwise leave nothing to compare.
    mismatches + usize::from(refused > count / 4)
}

fn difference(real: &Outcome, ours: &Outcome) -> Option<String> {
    // A `?` in tokio's value stands for a trait that it does not have, and that we may add.
    let matches = |(real, ours)| real == ours || real == "?";
    let words = |outcome: &Outcome| outcome.value.split(' ').map(str::to_owned).collect::<Vec<_>>();
    let is_same = words(real).len() == words(ours).len()
        && words(real).into_iter().zip(words(ours)).all(matches);
    match (&real.error, &ours.error, ours.warnings.difference(&real.warnings).next()) {
        (Some(_), ..) => None,
        (_, Some(error), _) => Some(format!("only tokio accepts it: {error}")),
        (.., Some(warning)) => Some(format!("only ours warns: {warning}")),
        _ => (!is_same).then(|| format!("tokio: {}\n   ours: {}", real.value, ours.value)),
    }
}

/// A package beside this program's own build, whose `tokio` is one of ours.
struct Program(PathBuf);

impl Program {
    fn new(tokio: &str, edition: &str) -> Self {
        let folder = std::env::current_exe().unwrap().with_file_name("cases").join(tokio);
        let source = Path::new(env!("CARGO_MANIFEST_DIR"));
        let dependency = MANIFEST.lines().find_map(|line| line.strip_prefix(tokio)).unwrap();
        let dependency = dependency.replace("../", &format!("{}/../", source.display()));
        let package = format!(
            "[package]\nname = \"cases\"\nedition = \"{edition}\"\n[profile.dev]\ndebug = false"
        );
        fs::create_dir_all(folder.join("src")).unwrap();
        fs::write(
            folder.join("Cargo.toml"),
            format!("[workspace]\n{package}\n[dependencies]\ntokio{dependency}\n"),
        )
        .unwrap();
        fs::copy(source.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        Self(folder)
    }

    fn cargo(&self, command: &str) -> std::process::Output {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(&self.0).args([
            command,
            "--quiet",
            "--message-format=short",
            "--target-dir=target",
        ]);
        cargo.output().unwrap()
    }

    /// Compiles again without the cases that fail, since one kind of error hides the next.
    fn outcomes(&self, cases: &[Case]) -> Vec<Outcome> {
        let mut outcomes: Vec<_> = cases.iter().map(|_| Outcome::default()).collect();
        loop {
            self.write(cases, &outcomes);
            let output = self.cargo("run");
            let (messages, mut has_new_error) = (String::from_utf8_lossy(&output.stderr), false);
            for (line, message) in messages.lines().filter_map(place) {
                let Some(outcome) = outcomes.get_mut(line - 1) else { continue };
                match message.strip_prefix("warning: ") {
                    Some(warning) => _ = outcome.warnings.insert(without_names(warning)),
                    None => (outcome.error, has_new_error) = (Some(message.to_owned()), true),
                }
            }
            if !has_new_error {
                assert!(output.status.success(), "the cases could not be run:\n{messages}");
                let values = String::from_utf8_lossy(&output.stdout);
                let values: BTreeMap<_, _> =
                    values.lines().filter_map(|line| line.split_once(' ')).collect();
                for (number, outcome) in
                    outcomes.iter_mut().enumerate().filter(|(_, outcome)| outcome.error.is_none())
                {
                    outcome.value = values[number.to_string().as_str()].to_owned();
                }
                return outcomes;
            }
        }
    }

    fn write(&self, cases: &[Case], outcomes: &[Outcome]) {
        let (mut modules, mut list) = (String::new(), String::new());
        for (number, case) in cases.iter().enumerate() {
            if outcomes[number].error.is_none() {
                modules += &format!("mod case{number} {{ {} }}", case.source.replace('\n', " "));
                list += &format!("({number}, case{number}::value), ");
            }
            modules.push('\n');
        }
        fs::write(
            self.0.join("src/main.rs"),
            format!("{modules}const CASES: &[Case] = &[{list}];\n{PRELUDE}"),
        )
        .unwrap();
    }
}

/// The line and the text of a message about the scratch program.
fn place(message: &str) -> Option<(usize, &str)> {
    let (line, rest) = message.strip_prefix("src/main.rs:")?.split_once(':')?;
    Some((line.parse().ok()?, rest.split_once(": ")?.1))
}

/// Types have other names here, so what is in backquotes is left out.
fn without_names(warning: &str) -> String {
    warning.replace("implementer of ", "").split('`').step_by(2).collect()
}
