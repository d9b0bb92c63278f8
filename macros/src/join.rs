//! `join!` and `try_join!`.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Expr, Index, Token};

use crate::prefix::Prefix;
use crate::tree;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    All,
    UntilError,
}

pub(crate) struct Join {
    prefix: Prefix,
    futures: Punctuated<Expr, Token![,]>,
}

impl Parse for Join {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        Ok(Self { prefix: input.parse()?, futures: Punctuated::parse_terminated(input)? })
    }
}

impl Join {
    pub(crate) fn expand(self, kind: Kind) -> TokenStream {
        let Self { prefix: Prefix { runtime, is_biased }, futures } = self;
        let count = futures.len();
        let indices: Vec<_> = (0..count).map(Index::from).collect();
        let branches: Vec<_> =
            (0..count).map(|i| format_ident!("branch{i}", span = Span::mixed_site())).collect();
        let (poll, wrap) = match kind {
            Kind::All => (quote!(poll), quote!()),
            Kind::UntilError => (quote!(try_poll), quote!(::core::result::Result::Ok)),
        };
        if count == 0 {
            return quote!(async { #wrap(()) }.await);
        }
        // The branch that goes first gets the task's budget, so they take turns at it.
        let first = if is_biased {
            quote!(0)
        } else {
            quote_spanned!(Span::mixed_site()=> {
                let first = turn;
                turn = if first + 1 == #count { 0 } else { first + 1 };
                first
            })
        };
        // Not `?`, whose conversion would leave the error's type open.
        let check = |result: TokenStream| match kind {
            Kind::All => result,
            Kind::UntilError => quote_spanned! {Span::mixed_site()=>
                match #result {
                    ::core::result::Result::Ok(value) => value,
                    ::core::result::Result::Err(error) => {
                        return ::core::task::Poll::Ready(::core::result::Result::Err(error));
                    }
                }
            },
        };
        let polls = branches
            .iter()
            .map(|b| check(quote_spanned!(Span::mixed_site()=> #b.as_mut().#poll(cx))));
        let outputs = branches.iter().map(|branch| check(quote!(#branch.as_mut().take())));
        let leaves: Vec<_> = futures
            .iter()
            .map(|future| quote!(#runtime::macro_support::Branch::new(#future)))
            .collect();
        let (tree, split, root) =
            (tree::build(&runtime, &leaves), tree::split(&branches), &branches[0]);

        // Mixed-site spans keep these variables out of the caller's sight.
        quote_spanned! {Span::mixed_site()=> {
            let mut tree = ::core::pin::pin!(#tree);
            let mut turn = 0_usize;
            ::core::future::poll_fn(move |cx| {
                let mut #root = tree.as_mut();
                #split
                let (first, mut all_done) = (#first, true);
                for branch in (first..#count).chain(0..first) {
                    all_done &= match branch {
                        #(#indices => #polls,)*
                        _ => true,
                    };
                }
                if all_done {
                    ::core::task::Poll::Ready(#wrap((#(#outputs,)*)))
                } else {
                    ::core::task::Poll::Pending
                }
            })
            .await
        }}
    }
}
