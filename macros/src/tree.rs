//! Holds a macro's futures in one balanced tree of the runtime's `Pair`s.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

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
pub(crate) fn split(names: &[Ident]) -> TokenStream {
    let (left @ [first, ..], right @ [middle, ..]) = names.split_at(names.len() / 2) else {
        return quote!();
    };
    let (left, right) = (split(left), split(right));
    quote_spanned!(Span::mixed_site()=> let (mut #first, mut #middle) = #first.split(); #left #right)
}
