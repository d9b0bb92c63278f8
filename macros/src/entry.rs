//! `#[main]` and `#[test]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::{Attribute, Error, Ident, ItemFn, ReturnType, Type};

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
    let ItemFn { sig: signature, block, .. } = function;
    let output = match &signature.output {
        ReturnType::Default => Some(quote!(())),
        ReturnType::Type(_, output) if matches!(**output, Type::Never(_)) => None,
        ReturnType::Type(_, output) if mentions_impl(output.to_token_stream()) => None,
        ReturnType::Type(_, output) => Some(output.to_token_stream()),
    };
    let error = match output {
        Some(_) => quote!(|output| #runtime::macro_support::Returned(output).error()),
        None => quote!(|_| ::core::option::Option::None),
    };
    let output = output.unwrap_or(quote!(_));
    let flavor = match options.flavor {
        Flavor::MultiThread => quote!(MultiThread),
        Flavor::CurrentThread => quote!(CurrentThread),
        Flavor::Local => quote!(Local),
    };
    let (workers, runtime_name) = (option(&options.worker_threads), option(&options.name));
    let name = &signature.ident;
    let entry = quote! {
        #runtime::macro_support::Entry {
            flavor: #runtime::macro_support::Flavor::#flavor,
            worker_threads: #workers,
            start_paused: #start_paused,
            name: #runtime_name,
            path: ::core::concat!(::core::module_path!(), "::", ::core::stringify!(#name)),
        }
    };
    let future = quote!(async #block);
    let is_repeatable = signature.inputs.is_empty() && signature.generics.params.is_empty();
    let (method, arguments) = match &options.schedules {
        _ if kind == Kind::Main => ("main", future),
        Some(schedules) => ("explore", quote!(#schedules, || #future, #error)),
        None if is_repeatable => ("test", quote!(|| #future, #error)),
        None => ("test_once", future),
    };
    // Reports give this span as the place of the main future.
    let (method, span) = (Ident::new(method, name.span()), name.span());
    quote_spanned!(span=> #runtime::macro_support::Entry::#method::<#output, _>(#entry, #arguments))
}

fn option(value: &Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

fn mentions_impl(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        proc_macro2::TokenTree::Ident(ident) => ident == "impl",
        proc_macro2::TokenTree::Group(group) => mentions_impl(group.stream()),
        _ => false,
    })
}
