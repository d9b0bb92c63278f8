//! Holds a macro's futures in one balanced tree of the runtime's `Pair`s.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

/// A variable of ours. Its span hides it from the user's code. Its prefix keeps it clear of the
/// user's constants and statics, which no span can hide from a pattern.
pub(crate) fn variable(name: impl std::fmt::Display) -> Ident {
    format_ident!("__turnstile_{name}", span = Span::mixed_site())
}

/// An expression that moves `values` into a tree, in order. There is at least one.
pub(crate) fn build(runtime: &TokenTree, values: &[TokenStream]) -> TokenStream {
    if let [value] = values {
        return value.clone();
    }
    let (left, right) = values.split_at(values.len() / 2);
    let (left, right) = (build(runtime, left), build(runtime, right));
    quote!(#runtime::macro_support::Pair { left: #left, right: #right })
}

/// Statements that give each of `names` its leaf, when the first of them is the pinned tree.
pub(crate) fn split(runtime: &TokenTree, names: &[Ident]) -> TokenStream {
    let (left @ [first, ..], right @ [middle, ..]) = names.split_at(names.len() / 2) else {
        return quote!();
    };
    let (left, right) = (split(runtime, left), split(runtime, right));
    quote!(let (mut #first, mut #middle) = #runtime::macro_support::Pair::split(#first); #left #right)
}
