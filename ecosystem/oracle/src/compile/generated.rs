//! Random uses of `select!`, `join!`, `try_join!` and `#[tokio::main]`.
//!
//! Each is in a `macro_rules!` that forwards a number as `$n`, a condition as `$c` and a block as `$b`.

use fastrand::Rng;

use super::Case;

const LINTS: [&str; 8] = [
    "",
    "",
    "#![forbid(unsafe_code)]",
    "#![forbid(unreachable_patterns)]",
    "#![forbid(dead_code, unused_parens, unused_braces)]",
    "#![forbid(unused_qualifications, unused_results, trivial_casts)]",
    "#![warn(unused_qualifications, unreachable_pub, let_underscore_drop, trivial_numeric_casts)]",
    "#![forbid(clippy::all, unused_must_use, unused_imports)]",
];

/// Items of the user's whose names a macro might also use.
const NEIGHBOURS: [&str; 8] = [
    "",
    "",
    "",
    "pub static first: u8 = 0; pub static enabled: u8 = 0; pub static tree: u8 = 0; pub static turn: u8 = 0;",
    "pub const selected: u8 = 0; pub const error: u8 = 0; pub const future0: u8 = 0;",
    "pub trait Any: Sized { fn split(self) {} fn take(self) {} fn chain(self) {} fn contains(self) {} fn error(self) {} } impl<T> Any for T {}",
    "pub struct Poll; pub struct Pin; pub struct Result; pub mod core {} pub mod std {}",
    "pub struct Branch0; pub struct Nothing; pub struct bool;",
];

/// A pattern that may bind `x`, and what its future gives.
const BRANCHES: [(&str, &str); 11] = [
    ("x", "NUMBER"),
    ("x", "NUMBER"),
    ("mut x", "NUMBER"),
    ("Some(x)", "Some(NUMBER)"),
    ("Some(x)", "None::<i32>"),
    ("x @ (1..=3 | 6)", "NUMBER"),
    ("(x, ref _text)", "(NUMBER, String::new())"),
    ("(x, ref mut _text)", "(NUMBER, String::new())"),
    ("[x, ..]", "[NUMBER, 0]"),
    ("Some(x) | Some(x @ 0)", "Some(NUMBER)"),
    ("::std::ops::Range { start: x, .. }", "NUMBER..9"),
];

struct Generator {
    rng: Rng,
    events: usize,
}

impl Generator {
    fn pick(&mut self, choices: &[&str]) -> String {
        self.events += 1;
        choices[self.rng.usize(..choices.len())].replace("EVENT", &format!("\"{}\"", self.events))
    }

    fn number(&mut self) -> String {
        self.pick(&[
            "1",
            "$n",
            "$n * 2",
            "10 - $n",
            "-$n",
            "crate::note(EVENT, 4)",
            "crate::Noisy(EVENT).give(5)",
        ])
    }

    fn future(&mut self, output: &str) -> String {
        let future = self.pick(&[
            "async { OUTPUT }",
            "async move { let output = OUTPUT; tokio::task::yield_now().await; output }",
            "::std::future::ready(OUTPUT)",
            "&mut ::std::future::ready(OUTPUT)",
            "Box::pin(async { crate::note(EVENT, OUTPUT) })",
            "{ let kept = crate::Noisy(EVENT); async move { kept.give(OUTPUT) } }",
            "crate::note(EVENT, async { let output = OUTPUT; ::std::future::pending::<()>().await; output })",
        ]);
        future.replace("OUTPUT", &output.replace("NUMBER", &self.number()))
    }

    fn handler(&mut self, depth: usize) -> String {
        if depth < 2 && self.rng.u8(..6) == 0 {
            return format!("{{ let y = {}; x + y }}", self.expression(depth + 1));
        }
        let handler = self.pick(&[
            "x,",
            "{ x + NUMBER }",
            "{ x * $n },",
            "x * $n,",
            "$b",
            "if x > 2 { x } else { NUMBER } + 1,",
            "match x { 1 => 0, _ => NUMBER },",
            "(|a: i32, b| a + b)(x, NUMBER),",
            "return 100 + x,",
            "{ tokio::task::yield_now().await; x }",
            "::std::convert::identity::<(i32, u8)>((x, 0)).0,",
        ]);
        handler.replace("NUMBER", &self.number())
    }

    fn select(&mut self, depth: usize) -> String {
        let count = self.rng.usize(1..4);
        // Which ready branch wins would otherwise be random.
        let mut source = String::from(if count > 1 || self.rng.bool() { "biased;" } else { "" });
        for _ in 0..count {
            let (pattern, output) = BRANCHES[self.rng.usize(..BRANCHES.len())];
            let guard = self.pick(&[
                "",
                "",
                "",
                ", if false",
                ", if !$c",
                ", if $c && false",
                ", if &true",
                ", if $n * 2 == 6",
                ", if crate::Noisy(EVENT).give(true)",
                ", if *::std::rc::Rc::new(true)",
                ", if async { true }.await",
            ]);
            source +=
                &format!(" {pattern} = {}{guard} => {}", self.future(output), self.handler(depth));
        }
        format!(
            "tokio::select! {{ {source} {} }}",
            self.pick(&["", "else => 0", "else => $n * 2,", "else => { 7 }"])
        )
    }

    fn join(&mut self, name: &str, outputs: &[&str], ending: &str) -> String {
        let futures: Vec<_> = (0..self.rng.usize(1..4))
            .map(|_| {
                let output = self.pick(outputs);
                self.future(&output)
            })
            .collect();
        let (biased, comma) = (self.pick(&["", "biased;"]), self.pick(&["", ","]));
        format!("tokio::{name}!({biased} {}{comma}){ending}", futures.join(", "))
    }

    fn expression(&mut self, depth: usize) -> String {
        match self.rng.u8(..6) {
            0 => self.join("join", &["NUMBER"], ".0"),
            1 => self.join(
                "try_join",
                &["Ok::<i32, i32>(NUMBER)", "Err::<i32, i32>(NUMBER)"],
                ".map_or_else(|e| -e, |all| all.0)",
            ),
            _ => self.select(depth),
        }
    }
}

pub fn case(seed: u64) -> Case {
    let mut generator = Generator { rng: Rng::with_seed(seed), events: 0 };
    let (lints, neighbours, body) =
        (generator.pick(&LINTS), generator.pick(&NEIGHBOURS), generator.expression(0));
    let function = generator.pick(&[
        "pub fn value() -> String { crate::run(async { BODY }) }",
        "pub fn value() -> String { crate::run_send(async { BODY }) }",
        "#[tokio::main(flavor = \"current_thread\")] pub async fn value() -> String { crate::note(&($n * 2).to_string(), ()); \
         format!(\"{:?}\", tokio::select! { biased; y = async { BODY } => y, () = async { for _ in 0..9 { tokio::task::yield_now().await } } => -1 }) }",
    ]);
    let rule = format!(
        "macro_rules! case {{ ($n:expr, $c:expr, $b:block) => {{ {} }} }}",
        function.replace("BODY", &body)
    );
    let source = format!(
        "{lints} pub mod inner {{ {neighbours} {rule} case!(1 + 2, true || false, {{ 8 }}); }} pub use inner::value;"
    );
    Case { name: format!("`oracle macros 1 {seed}`"), source }
}
