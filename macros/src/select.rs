//! `select!`.
//!
//! This only counts the branches and sees how each handler ends. It then writes a `macro_rules!` for
//! exactly that shape, and calls it on the user's tokens, so that the compiler does the parsing.

use proc_macro2::{Spacing, TokenStream, TokenTree};
use quote::{format_ident, quote};

use crate::tokens::{
    Error, Result, arguments, count_trees, is_block, is_punct, is_word, starts_with_pair,
};
use crate::tree::{self, variable};

/// The parts of one branch, as they are named in the rule.
struct Branch {
    matcher: TokenStream,
    pattern: TokenStream,
    future: TokenStream,
    is_enabled: TokenStream,
    handler: TokenStream,
}

pub(crate) fn expand(input: TokenStream) -> Result<TokenStream> {
    let (runtime, is_biased, input) = arguments(input);
    let tokens = Vec::from_iter(input.clone());
    let arrows: Vec<_> =
        (0..tokens.len()).filter(|&at| starts_with_pair(&tokens[at..], ['=', '>'])).collect();
    let is_else = |&arrow: &usize| arrow > 0 && is_word(&tokens[arrow - 1], "else");
    let Some((last, others)) = arrows.split_last() else {
        return Err(Error::at(
            &tokens,
            "`select!` needs at least one `pattern = future => handler`",
        ));
    };
    if let Some(&arrow) = others.iter().find(|arrow| is_else(arrow)) {
        return Err(Error::at(&tokens[arrow - 1..arrow], "`else` must be the last branch"));
    }
    let branch = |index: usize| {
        let up_to = |&next: &usize| Handler::of(&tokens[arrows[index] + 2..next]);
        Branch::new(index, arrows.get(index + 1).map_or(Handler::Last, up_to))
    };
    let branches: Vec<_> = (0..arrows.len() - usize::from(is_else(last))).map(branch).collect();
    let matchers = branches.iter().map(|branch| &branch.matcher);
    let (end, otherwise) = if is_else(last) {
        (quote!(else => $otherwise:expr $(,)?), quote!($otherwise))
    } else {
        let message = "every branch of this `select!` is disabled, and it has no `else`";
        (quote!($(,)?), quote!(::core::panic!(#message)))
    };
    let body = if branches.is_empty() {
        otherwise
    } else {
        body(&runtime, is_biased, &branches, &otherwise)
    };
    Ok(quote! {{
        macro_rules! __turnstile_select {
            (#(#matchers)* #end) => { #body };
        }
        __turnstile_select!(#input)
    }})
}

/// How many of `tokens` the handler has, unless a comma ends it.
fn length_without_comma(tokens: &[TokenTree]) -> Option<usize> {
    let is_joint = |token: &TokenTree| matches!(token, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint);
    let is_assignment = |&at: &usize| {
        is_punct(&tokens[at], '=')
            && !is_joint(&tokens[at - 1])
            && !starts_with_pair(&tokens[at..], ['=', '='])
    };
    let is_block_before = |length: usize, stops: &[char]| {
        let goes_on = |next| stops.iter().any(|&char| is_punct(next, char));
        is_block(&tokens[length - 1]) && !tokens.get(length).is_some_and(goes_on)
    };
    let last = tokens.len().checked_sub(1)?;
    if is_block_before(1, &[',', '.', '?']) {
        return Some(1);
    }
    // As in a `match`, an `if` or the like needs no comma either. It ends before the `else`, or
    // before the `=` in front of the next future.
    let limit =
        if is_word(&tokens[last], "else") { last } else { (1..=last).rfind(is_assignment)? };
    let has_comma = tokens[..limit].iter().any(|token| is_punct(token, ','));
    (1..=limit).rfind(|&length| !has_comma && is_block_before(length, &['=', '|']))
}

impl Branch {
    fn new(index: usize, handler: Handler) -> Self {
        let [pattern, future, guard] =
            ["pattern", "future", "guard"].map(|part| format_ident!("{part}{index}"));
        let names = (0..handler.tokens()).map(|token| format_ident!("handler{index}_{token}"));
        let names: Vec<_> = names.collect();
        let tail = match handler {
            Handler::Last => quote!(#($#names:expr)*),
            Handler::UpToComma => quote!(#($#names:expr,)*),
            Handler::Tokens(_) => quote!(#($#names:tt)*),
        };
        Self {
            matcher: quote!($#pattern:pat = $#future:expr $(, if $#guard:expr)? => #tail),
            pattern: quote!($#pattern),
            future: quote!($#future),
            // The `if` drops the guard's temporaries, and the `!` lets it be a `&bool`.
            is_enabled: quote!($(if !$#guard { false } else)? { true }),
            handler: quote!(#($#names)*),
        }
    }
}

/// How a branch's handler ends.
#[derive(Clone, Copy)]
enum Handler {
    /// With the input.
    Last,
    UpToComma,
    /// After this many tokens, the last of which is a block.
    Tokens(usize),
}

impl Handler {
    /// `tokens` go from one `=>` to the next.
    fn of(tokens: &[TokenTree]) -> Self {
        length_without_comma(tokens)
            .map_or(Self::UpToComma, |length| Self::Tokens(count_trees(&tokens[..length])))
    }

    fn tokens(self) -> usize {
        if let Self::Tokens(count) = self { count } else { 1 }
    }
}

fn body(
    runtime: &TokenTree,
    is_biased: bool,
    branches: &[Branch],
    otherwise: &TokenStream,
) -> TokenStream {
    let (support, count) = (quote!(#runtime::macro_support), branches.len());
    let [cx, futures, enabled, index, output, fits, selected] =
        ["cx", "futures", "enabled", "index", "output", "fits", "selected"].map(variable);
    let first = if is_biased { quote!(0) } else { quote!(#support::random_below(#count)) };
    let variants: Vec<_> = (0..count).map(|index| format_ident!("Branch{index}")).collect();
    let pinned: Vec<_> = (0..count).map(variable).collect();
    let leaves = pinned.iter().map(|name| quote!(::core::future::IntoFuture::into_future(#name)));
    let (tree, split) =
        (tree::build(runtime, &Vec::from_iter(leaves)), tree::split(runtime, &pinned));
    let parts = |part: fn(&Branch) -> &TokenStream| Vec::from_iter(branches.iter().map(part));
    let (patterns, handlers) = (parts(|branch| &branch.pattern), parts(|branch| &branch.handler));
    let (guards, expressions) =
        (parts(|branch| &branch.is_enabled), parts(|branch| &branch.future));
    let (indices, root) = (0..count, &pinned[0]);
    quote! {{
        enum __TurnstileSelected<#(#variants),*> { #(#variants(#variants),)* Nothing }

        // The futures are dropped at the end of this block, so a handler may use what they borrowed.
        let mut #selected = {
            let mut #enabled = [#(#guards),*];
            // A `let` of its own keeps the temporary in `&mut make_future()` alive.
            let (#(#pinned,)*) = (#(#expressions,)*);
            let mut #futures = ::core::pin::pin!(#tree);
            ::core::future::poll_fn(move |#cx| #support::poll_select(#cx, |#cx| {
                let mut #root = ::core::pin::Pin::as_mut(&mut #futures);
                #split
                for #index in #support::rotation(#first, #count) {
                    match #index {
                        // Its output may be `!`.
                        #(#[allow(unreachable_code)] #indices if #enabled[#index] => {
                            let #output = ::core::future::Future::poll(::core::pin::Pin::as_mut(&mut #pinned), #cx);
                            // Unlike `let else`, this lets an output that nothing constrains be inferred.
                            let #output = match #output {
                                ::core::task::Poll::Ready(#output) => #output,
                                ::core::task::Poll::Pending => continue,
                            };
                            let mut #output = __TurnstileSelected::#variants(#output);
                            #enabled[#index] = false;
                            // A pattern moves nothing until its guard has passed, and this never does.
                            let mut #fits = false;
                            #[allow(unused_mut, unused_variables)]
                            match #output {
                                __TurnstileSelected::#variants(#patterns) if { #fits = true; false } => ::core::unreachable!(),
                                _ => {}
                            }
                            if #fits {
                                return ::core::task::Poll::Ready(#output);
                            }
                        })*
                        _ => {}
                    }
                }
                #support::pending_if_any(&#enabled, __TurnstileSelected::Nothing)
            }))
            .await
        };
        match #selected {
            #(__TurnstileSelected::#variants(#patterns) => #handlers,)*
            _ => #otherwise,
        }
    }}
}
