//! `select!`.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Index, Pat, PatIdent, Token};

use crate::prefix::Prefix;
use crate::tree;

pub(crate) struct Select {
    prefix: Prefix,
    branches: Vec<Branch>,
    otherwise: Option<Expr>,
}

struct Branch {
    pattern: Pat,
    future: Expr,
    guard: Option<Expr>,
    handler: Expr,
}

impl Parse for Select {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let mut select = Self { prefix: input.parse()?, branches: Vec::new(), otherwise: None };
        while !input.is_empty() {
            if select.otherwise.is_some() {
                return Err(input.error("`else` must be the last branch"));
            } else if input.parse::<Option<Token![else]>>()?.is_some() {
                select.otherwise = Some(parse_handler(input)?);
                continue;
            }
            let pattern = Pat::parse_multi_with_leading_vert(input)?;
            input.parse::<Token![=]>()?;
            let future = input.parse()?;
            let guard = match input.parse::<Option<Token![,]>>()? {
                Some(_) => Some(input.parse::<Token![if]>().and_then(|_| input.parse())?),
                None => None,
            };
            select.branches.push(Branch { pattern, future, guard, handler: parse_handler(input)? });
        }
        if select.branches.is_empty() && select.otherwise.is_none() {
            return Err(input.error("`select!` needs at least one branch"));
        }
        Ok(select)
    }
}

/// Parses `=> handler`, which as in a `match` needs no comma after a block.
fn parse_handler(input: ParseStream<'_>) -> syn::Result<Expr> {
    input.parse::<Token![=>]>()?;
    let handler = Expr::parse_with_earlier_boundary_rule(input)?;
    input.parse::<Option<Token![,]>>()?;
    Ok(handler)
}

/// Strips `mut`, `ref` and `&` from a pattern, so that it can be tried on a borrowed value.
struct WithoutModes;

impl VisitMut for WithoutModes {
    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        (binding.by_ref, binding.mutability) = (None, None);
        visit_mut::visit_pat_ident_mut(self, binding);
    }

    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        // Matching through a reference looks through inner references by itself.
        while let Pat::Reference(reference) = pattern {
            *pattern = (*reference.pat).clone();
        }
        visit_mut::visit_pat_mut(self, pattern);
    }
}

impl Select {
    pub(crate) fn expand(self) -> TokenStream {
        let Self { prefix: Prefix { runtime, is_biased }, branches, otherwise } = self;
        let otherwise = match otherwise {
            Some(handler) if branches.is_empty() => return quote!({ #handler }),
            Some(handler) => quote!(#handler),
            None => quote!(::core::panic!(
                "every branch of this `select!` is disabled, and it has no `else`"
            )),
        };
        let count = branches.len();
        let first = if is_biased {
            quote!(0)
        } else {
            quote!(#runtime::macro_support::random_below(#count))
        };
        let variants: Vec<_> = (0..count).map(|index| format_ident!("Branch{index}")).collect();
        let indices: Vec<_> = (0..count).map(Index::from).collect();
        let guards = branches
            .iter()
            .map(|branch| branch.guard.as_ref().map_or(quote!(true), |guard| quote!(#guard)));
        let futures = branches.iter().map(|branch| &branch.future);
        let patterns = branches.iter().map(|branch| &branch.pattern);
        let handlers = branches.iter().map(|branch| &branch.handler);
        let probes = branches.iter().map(|branch| {
            let mut probe = branch.pattern.clone();
            WithoutModes.visit_pat_mut(&mut probe);
            probe
        });
        let pinned: Vec<_> =
            (0..count).map(|i| format_ident!("future{i}", span = Span::mixed_site())).collect();
        let leaves: Vec<_> = pinned
            .iter()
            .map(|name| quote!(::core::future::IntoFuture::into_future(#name)))
            .collect();
        let (tree, split, root) =
            (tree::build(&runtime, &leaves), tree::split(&pinned), &pinned[0]);

        // Mixed-site spans keep these variables out of the caller's sight.
        quote_spanned! {Span::mixed_site()=> {
            enum __Selected<#(#variants),*> { #(#variants(#variants),)* Nothing }

            // The futures are dropped at the end of this block, so a handler may use what they
            // borrowed.
            #[allow(unused_mut)]
            let mut selected = {
                let mut enabled: [bool; #count] = [#(#guards),*];
                // A `let` of its own keeps the temporary in `&mut make_future()` alive.
                #(let #pinned = #futures;)*
                let mut tree = ::core::pin::pin!(#tree);
                ::core::future::poll_fn(move |cx| #runtime::macro_support::poll_select(cx, |cx| {
                    let mut #root = tree.as_mut();
                    #split
                    let first = #first;
                    for branch in (first..#count).chain(0..first) {
                        if !enabled[branch] {
                            continue;
                        }
                        match branch {
                            #(#indices => {
                                // Unlike `let else`, this lets an output that nothing constrains be inferred.
                                let output = match ::core::future::Future::poll(#pinned.as_mut(), cx) {
                                    ::core::task::Poll::Ready(output) => output,
                                    ::core::task::Poll::Pending => continue,
                                };
                                enabled[branch] = false;
                                #[allow(unused_variables, unreachable_patterns, clippy::all)]
                                match &output {
                                    #probes => {}
                                    _ => continue,
                                }
                                return ::core::task::Poll::Ready(__Selected::#variants(output));
                            })*
                            _ => {}
                        }
                    }
                    if enabled.contains(&true) {
                        ::core::task::Poll::Pending
                    } else {
                        ::core::task::Poll::Ready(__Selected::Nothing)
                    }
                }))
                .await
            };
            #[allow(unreachable_patterns)]
            match selected {
                #(__Selected::#variants(#patterns) => #handlers,)*
                __Selected::Nothing => #otherwise,
                _ => ::core::unreachable!("the output matched its pattern a moment ago"),
            }
        }}
    }
}
