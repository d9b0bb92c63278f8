//! What `select!`, `join!` and `try_join!` all begin with.

use proc_macro2::TokenTree;
use syn::Token;
use syn::parse::{Parse, ParseStream};

syn::custom_keyword!(biased);

pub(crate) struct Prefix {
    /// The runtime's `$crate`.
    pub(crate) runtime: TokenTree,
    pub(crate) is_biased: bool,
}

impl Parse for Prefix {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let runtime = input.parse()?;
        let is_biased = input.peek(biased) && input.peek2(Token![;]);
        if is_biased {
            input.parse::<biased>()?;
            input.parse::<Token![;]>()?;
        }
        Ok(Self { runtime, is_biased })
    }
}
