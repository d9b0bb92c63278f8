//! Lists the public API in rustdoc's JSON files, one promise a line. A compatible change only adds
//! lines, as far as comparing text allows.

use std::collections::{BTreeSet, HashMap};
use std::error::Error;

use public_api::tokens::Token;
use public_api::{Builder, PublicItem};

/// Traits that a program on stable Rust has no way to rely on.
const UNPROMISED: [&str; 4] = ["Drop", "Freeze", "StructuralPartialEq", "UnsafeUnpin"];

fn main() -> Result<(), Box<dyn Error>> {
    let mut lines = BTreeSet::new();
    for file in std::env::args().skip(1) {
        let api = Builder::from_rustdoc_json(file).omit_blanket_impls(true).build()?;
        let impls: HashMap<_, _> =
            api.items().filter(|item| is_impl(item)).map(|item| (item.id(), item)).collect();
        for item in api.items() {
            let block = item.parent_id().and_then(|parent| impls.get(&parent)).copied();
            if let Some(line) = promise(item, block) {
                // A const function is also a plain one.
                lines.extend([line.replacen("pub const fn ", "pub fn ", 1), line]);
            }
        }
    }
    lines.iter().for_each(|line| println!("{line}"));
    Ok(())
}

/// What `item` promises, given the `impl` block that it is in.
fn promise(item: &PublicItem, block: Option<&PublicItem>) -> Option<String> {
    if is_impl(item) {
        let is_usable = !has(item, "!") && !UNPROMISED.iter().any(|name| has(item, name));
        return (has(item, "for") && is_usable).then(|| text(item));
    }
    match block {
        // The trait fixes its methods.
        Some(block) if has(block, "for") => (!has(item, "fn")).then(|| text(item)),
        // The block's bounds are the item's too.
        Some(block) if has(block, ":") => Some(format!("{} in {}", text(item), text(block))),
        // Private fields may have names or not.
        _ if has(item, "struct") => Some(text(item).replace("_, ", "").replace("(_)", "")),
        _ => Some(text(item)),
    }
}

fn is_impl(item: &PublicItem) -> bool {
    item.tokens().next().is_some_and(|token| token.text() == "impl")
}

fn has(item: &PublicItem, word: &str) -> bool {
    item.tokens().any(|token| token.text().trim() == word)
}

/// Leaves out the modules of other crates, which are private and move.
fn text(item: &PublicItem) -> String {
    let tokens: Vec<_> = item.tokens().collect();
    let (mut line, mut rest) = (String::new(), &tokens[..]);
    while let [first, after @ ..] = rest {
        let starts_foreign_path = matches!(first, Token::Identifier(name)
            if !matches!(&**name, "runtime" | "sync" | "tokio" | "turnstile_macros") && !line.ends_with("::"));
        if starts_foreign_path && after.first().is_some_and(|next| next.text() == "::") {
            // Other libraries have traits of the same names.
            if !matches!(first.text(), "alloc" | "core" | "std") {
                line.extend([first.text(), "::"]);
            }
            while let [Token::Identifier(_), separator, after @ ..] = rest
                && separator.text() == "::"
            {
                rest = after;
            }
        } else {
            line.push_str(first.text());
            rest = after;
        }
    }
    // The compiler lists these in the order in which it met them.
    line.replace("Sync + Send", "Send + Sync")
}
