//! Reads just enough of the user's tokens to find their parts.
//!
//! When a procedural macro takes a stream apart, a forwarded `$e:expr` in it loses its grouping, so
//! that `$n * 2` can become `1 + 2 * 2`. So code that the user wrote is only ever passed on whole:
//! as a group that was not opened, or as a fragment of a `macro_rules!`.

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};
use quote::quote_spanned;

/// A mistake in the user's input.
pub(crate) struct Error {
    first: Span,
    last: Span,
    message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn at(tokens: &[TokenTree], message: impl Into<String>) -> Self {
        let span = |token: Option<&TokenTree>| token.map_or_else(Span::call_site, TokenTree::span);
        Self { first: span(tokens.first()), last: span(tokens.last()), message: message.into() }
    }

    pub(crate) fn into_tokens(self) -> TokenStream {
        // The compiler underlines from the first token of the call to the last.
        let Self { first, last, message } = self;
        let mut tokens = quote_spanned!(first=> ::core::compile_error!);
        tokens.extend(quote_spanned!(last=> { #message }));
        tokens
    }
}

/// The tokens, with those of each forwarded fragment in its place. They are for reading only.
pub(crate) fn flatten(tokens: impl IntoIterator<Item = TokenTree>) -> Vec<TokenTree> {
    let mut flat = Vec::new();
    for token in tokens {
        match inside(&token, Delimiter::None) {
            Some(fragment) => flat.extend(flatten(fragment)),
            None => flat.push(token),
        }
    }
    flat
}

pub(crate) fn inside(token: &TokenTree, delimiter: Delimiter) -> Option<TokenStream> {
    match token {
        TokenTree::Group(group) if group.delimiter() == delimiter => Some(group.stream()),
        _ => None,
    }
}

/// Whether it is `{ .. }`, or a forwarded fragment that is nothing else.
pub(crate) fn is_block(token: &TokenTree) -> bool {
    matches!(&flatten([token.clone()])[..], [only] if inside(only, Delimiter::Brace).is_some())
}

pub(crate) fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

pub(crate) fn is_punct(token: &TokenTree, char: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == char)
}

/// Whether `tokens` begin with an operator of two characters, such as `=>`.
pub(crate) fn starts_with_pair(tokens: &[TokenTree], [first, second]: [char; 2]) -> bool {
    matches!(tokens, [TokenTree::Punct(punct), next, ..]
        if punct.as_char() == first && punct.spacing() == Spacing::Joint && is_punct(next, second))
}

/// How many `tt`s these are to a `macro_rules!`, for which an operator or a lifetime is one.
pub(crate) fn count_trees(tokens: &[TokenTree]) -> usize {
    const OPERATORS: &str =
        "== != <= >= && || << >> += -= *= /= %= ^= &= |= <<= >>= :: -> => <- .. ... ..=";
    let (mut count, mut joint) = (0, String::new());
    for token in tokens {
        let text =
            if matches!(token, TokenTree::Punct(_)) { token.to_string() } else { " ".into() };
        if joint != "'" && !OPERATORS.split(' ').any(|operator| operator == joint.clone() + &text) {
            (count, joint) = (count + 1, String::new());
        }
        let is_joint =
            matches!(token, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint);
        joint = if is_joint { joint + &text } else { String::new() };
    }
    count
}

/// Takes apart the `$crate [biased] { .. }` that the runtime's `select!` and `join!` pass on.
pub(crate) fn arguments(input: TokenStream) -> (TokenTree, bool, TokenStream) {
    match &Vec::from_iter(input)[..] {
        [runtime, mode @ .., TokenTree::Group(body)] => {
            (runtime.clone(), !mode.is_empty(), body.stream())
        }
        _ => panic!("call this through the macro of the same name in turnstile-runtime"),
    }
}
