//! Runs the same seeded scripts on the real tokio and on the stand-in, and compares what they say.

mod compile;
mod script;
#[macro_use]
mod transcript;

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::ExitCode;

use script::{Script, Step};
use transcript::{Transcript, Verdict};

macro_rules! families_on {
    ($side:ident, $tokio:ident, $is_real:literal) => {
        #[path = "families"]
        #[allow(clippy::duplicate_mod, reason = "one source is built twice")]
        mod $side {
            use $tokio as tokio;

            const IS_REAL: bool = $is_real;

            pub mod files;
            pub mod helpers;
            pub mod order;
            pub mod primitives;
            mod support;
            pub mod system;
        }
    };
}
families_on!(real, real_tokio, true);
families_on!(ours, stand_in, false);

type Run = fn(&[Step]);

/// A family's name, its longest script, and its interpreter on each tokio.
const FAMILIES: [(&str, usize, [Run; 2]); 5] = [
    ("order", 50, [real::order::run, ours::order::run]),
    ("primitives", 40, [real::primitives::run, ours::primitives::run]),
    ("helpers", 30, [real::helpers::run, ours::helpers::run]),
    ("files", 16, [real::files::run, ours::files::run]),
    ("system", 16, [real::system::run, ours::system::run]),
];

/// A run stops after this many mismatches, and shows those that differ from each other.
const MAX_MISMATCHES: usize = 60;

const USAGE: &str = "usage: oracle FAMILY COUNT [FIRST_SEED]
FAMILY is order, primitives, helpers, files, system or macros. The first seed is random by default.";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let numbers: Result<Vec<u64>, _> = arguments.iter().skip(1).map(|text| text.parse()).collect();
    let (name, first, count) = match (arguments.first(), numbers.as_deref()) {
        (Some(name), Ok(&[count])) => (name, fastrand::u64(..1 << 48), count),
        (Some(name), Ok(&[count, first])) => (name, first, count),
        _ => return usage(),
    };
    let seeds = first..first.saturating_add(count);
    let mismatches = match FAMILIES.iter().find(|family| family.0 == name) {
        Some(&(name, longest, sides)) => search(name, longest, sides, seeds),
        None if name == "macros" => compile::search(seeds),
        None => return usage(),
    };
    if mismatches == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn usage() -> ExitCode {
    eprintln!("{USAGE}");
    ExitCode::from(2)
}

/// Returns how many scripts showed a mismatch.
fn search(name: &str, longest: usize, sides: [Run; 2], seeds: Range<u64>) -> usize {
    // To a script, a panic is a result like any other.
    std::panic::set_hook(Box::new(|_| {}));
    let (mut tried, mut mismatches, mut shown) = (0, 0, Vec::new());
    let (mut compared, mut cut_short) = (0, BTreeMap::<_, u64>::new());
    for seed in seeds.clone() {
        let judge = |script: &Script| {
            let [real, ours] = sides.map(|run| Transcript::of(seed, || run(script.steps())));
            real.compare(&ours)
        };
        let script = Script::new(seed, longest);
        tried += 1;
        match judge(&script) {
            Verdict::Same { lines, rule } => {
                compared += lines;
                rule.into_iter().for_each(|rule| *cut_short.entry(rule).or_default() += 1);
            }
            Verdict::Different(first) => {
                let shortest = script.shrink(first, |script| judge(script).mismatch());
                if !shown.contains(&shortest.shape()) {
                    shown.push(shortest.shape());
                    eprintln!(
                        "mismatch: `oracle {name} 1 {seed}`, which at its shortest is\n{shortest}"
                    );
                }
                mismatches += 1;
                if mismatches == MAX_MISMATCHES {
                    break;
                }
            }
        }
    }
    let first = seeds.start;
    eprintln!(
        "{name}: {mismatches} mismatches in {tried} scripts from seed {first}, {compared} lines compared"
    );
    cut_short.iter().for_each(|(rule, count)| eprintln!("  {count} were compared up to {rule:?}"));
    mismatches
}
