//! `join!` and `try_join!`.

use proc_macro2::{Delimiter, TokenStream};
use quote::quote;

use crate::tokens::{arguments, inside};
use crate::tree::{self, variable};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    All,
    UntilError,
}

/// The input has each future in parentheses of its own.
pub(crate) fn expand(kind: Kind, input: TokenStream) -> TokenStream {
    let (runtime, is_biased, futures) = arguments(input);
    let support = quote!(#runtime::macro_support);
    let leaves: Vec<_> = futures
        .into_iter()
        .filter_map(|future| inside(&future, Delimiter::Parenthesis))
        .map(|future| quote!(#support::Branch::new(#future)))
        .collect();
    let (poll, wrap) = match kind {
        Kind::All => (quote!(poll), quote!()),
        Kind::UntilError => (quote!(try_poll), quote!(::core::result::Result::Ok)),
    };
    let count = leaves.len();
    if count == 0 {
        return quote!(async { #wrap(()) }.await);
    }
    let [cx, futures, turn, index, all_done, value] =
        ["cx", "futures", "turn", "index", "all_done", "value"].map(variable);
    let branches: Vec<_> = (0..count).map(variable).collect();
    // Not `?`, whose conversion would leave the error's type open.
    let check = |result: TokenStream| match kind {
        Kind::All => result,
        Kind::UntilError => quote! {
            match #result {
                ::core::result::Result::Ok(#value) => #value,
                ::core::result::Result::Err(#value) => {
                    return ::core::task::Poll::Ready(::core::result::Result::Err(#value));
                }
            }
        },
    };
    let polls =
        branches.iter().map(|branch| check(quote!(#support::Branch::#poll(&mut #branch, #cx))));
    let outputs = branches.iter().map(|branch| check(quote!(#support::Branch::take(&mut #branch))));
    let (tree, split) = (tree::build(&runtime, &leaves), tree::split(&runtime, &branches));
    // The branch that goes first gets the task's budget, so they take turns at it.
    let first = if is_biased { quote!(0) } else { quote!(#support::take_turn(&mut #turn, #count)) };
    let (indices, root) = (0..count, &branches[0]);
    quote! {{
        let mut #futures = ::core::pin::pin!(#tree);
        let mut #turn = 0_usize;
        ::core::future::poll_fn(move |#cx| {
            let mut #root = ::core::pin::Pin::as_mut(&mut #futures);
            #split
            let mut #all_done = true;
            for #index in #support::rotation(#first, #count) {
                #all_done &= match #index {
                    #(#indices => #polls,)*
                    _ => true,
                };
            }
            match #all_done {
                // An output may be `!`.
                #[allow(unreachable_code)]
                true => ::core::task::Poll::Ready(#wrap((#(#outputs,)*))),
                false => ::core::task::Poll::Pending,
            }
        })
        .await
    }}
}
