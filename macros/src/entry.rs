//! `#[main]` and `#[test]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::{Attribute, Error, ItemFn, ReturnType, Type};

use crate::options::{Flavor, Kind, Options};

/// `home` is the path of the crate that exports the attribute.
pub(crate) fn expand(
    kind: Kind,
    home: TokenStream,
    options: TokenStream,
    item: TokenStream,
) -> TokenStream {
    let mut function: ItemFn = match syn::parse2(item) {
        Ok(function) => function,
        Err(error) => return error.into_compile_error(),
    };
    let body = check(kind, &function)
        .and_then(|()| Options::parse(kind, home, options))
        .map(|options| body(kind, &options, &function));
    // The function is kept even after an error, so that the error is the only one. The error goes
    // beside it, since a test function is left out of other builds.
    let (before, body) = match body {
        Ok(body) if kind == Kind::Test => (quote!(#[::core::prelude::v1::test]), body),
        Ok(body) => (quote!(), body),
        Err(error) => (error.into_compile_error(), quote!(::core::unreachable!())),
    };
    function.sig.asyncness = None;
    function.block.stmts = vec![syn::Stmt::Expr(syn::Expr::Verbatim(body), None)];
    quote!(#before #function)
}

fn check(kind: Kind, function: &ItemFn) -> syn::Result<()> {
    let signature = &function.sig;
    if signature.asyncness.is_none() {
        return Err(Error::new_spanned(signature.fn_token, "this function must be `async`"));
    }
    if signature.ident == "main" && !signature.inputs.is_empty() {
        return Err(Error::new_spanned(&signature.inputs, "`main` cannot take arguments"));
    }
    match function.attrs.iter().find(|attribute| kind == Kind::Test && is_std_test(attribute)) {
        Some(twice) => Err(Error::new_spanned(twice, "remove this: it would run the test twice")),
        None => Ok(()),
    }
}

/// `#[test]`, or its full path in a prelude, which is how other macros write it.
fn is_std_test(attribute: &Attribute) -> bool {
    let names: Vec<_> = attribute.path().segments.iter().map(|segment| &segment.ident).collect();
    match names[..] {
        [name] => name == "test",
        [_, prelude, _, name] => prelude == "prelude" && name == "test",
        _ => false,
    }
}

fn body(kind: Kind, options: &Options, function: &ItemFn) -> TokenStream {
    let Options { runtime, start_paused, .. } = options;
    let block = &function.block;
    let output = match &function.sig.output {
        ReturnType::Default => quote!(()),
        ReturnType::Type(_, output) if matches!(**output, Type::Never(_)) => quote!(_),
        ReturnType::Type(_, output) if mentions_impl(output.to_token_stream()) => quote!(_),
        ReturnType::Type(_, output) => output.to_token_stream(),
    };
    let future = quote!(async #block);
    // Reports give this as the place of the main future.
    let name = &function.sig.ident;
    let span = name.span();
    if let Some(schedules) = &options.schedules {
        return quote_spanned! {span=>
            #runtime::macro_support::explore_test::<#output, _>(
                #schedules,
                ::core::concat!(::core::module_path!(), "::", ::core::stringify!(#name)),
                || #future,
            )
        };
    }
    let new = match options.flavor {
        Flavor::MultiThread => quote!(new_multi_thread),
        Flavor::CurrentThread | Flavor::Local => quote!(new_current_thread),
    };
    let is_local = options.flavor == Flavor::Local;
    let (workers, given_name) = (options.worker_threads.iter(), options.name.iter());
    let entry = quote! {
        #runtime::macro_support::Entry::new(#runtime::macro_support::Builder::#new(), #is_local, |builder| {
            builder #(.worker_threads(#workers))* #(.name(#given_name))* .start_paused(#start_paused);
        })
    };
    let run = match kind {
        Kind::Main => quote_spanned!(span=> main),
        Kind::Test => quote_spanned!(span=> test),
    };
    quote_spanned!(span=> #runtime::macro_support::Entry::#run::<#output, _>(#entry, #future))
}

fn mentions_impl(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        proc_macro2::TokenTree::Ident(ident) => ident == "impl",
        proc_macro2::TokenTree::Group(group) => mentions_impl(group.stream()),
        _ => false,
    })
}
