//! `#[main]` and `#[test]`.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};

use crate::function::Function;
use crate::options::{Flavor, Kind, Options};
use crate::tokens::{Error, Result, flatten, inside, is_punct, is_word};
use crate::tree::variable;

/// `home` is the path of the crate that exports the attribute.
pub(crate) fn expand(
    kind: Kind,
    home: TokenStream,
    options: TokenStream,
    item: TokenStream,
) -> TokenStream {
    let Some(function) = Function::parse(item.clone()) else {
        let error = Error::at(&Vec::from_iter(item.clone()), "expected an `async fn` with a body")
            .into_tokens();
        return quote!(#error #item);
    };
    let body = check(kind, &function)
        .and_then(|()| Options::parse(kind, home, options))
        .map(|options| body(kind, &options, &function));
    // The function is kept even after an error, so that the error is the only one. The error goes
    // beside it, since a test function is left out of other builds.
    let (before, body) = match body {
        Ok(body) if kind == Kind::Test => (quote!(#[::core::prelude::v1::test]), body),
        Ok(body) => (quote!(), body),
        Err(error) => (error.into_tokens(), quote!(::core::unreachable!())),
    };
    function.without_async(before, body)
}

fn check(kind: Kind, function: &Function) -> Result<()> {
    if !function.is_async {
        return Err(Error::at(
            std::slice::from_ref(&function.keyword),
            "this function must be `async`",
        ));
    }
    if function.name == "main" && !function.inputs.is_empty() {
        return Err(Error::at(&function.inputs, "`main` cannot take arguments"));
    }
    match function
        .attributes
        .chunks(2)
        .find(|attribute| kind == Kind::Test && is_std_test(attribute))
    {
        Some(twice) => Err(Error::at(twice, "remove this: it would run the test twice")),
        None => Ok(()),
    }
}

/// `#[test]`, or its full path in a prelude, which is how other macros write it.
fn is_std_test(attribute: &[TokenTree]) -> bool {
    let mut path = flatten(inside(&attribute[1], Delimiter::Bracket).unwrap_or_default());
    path.retain(|token| !is_punct(token, ':'));
    match &path[..] {
        [name] => is_word(name, "test"),
        [_, prelude, _, name] => is_word(prelude, "prelude") && is_word(name, "test"),
        _ => false,
    }
}

fn body(kind: Kind, options: &Options, function: &Function) -> TokenStream {
    let Options { runtime, start_paused, .. } = options;
    let Function { name, block, .. } = function;
    let output = match &function.output[..] {
        [] => Some(quote!(())),
        output if matches!(&flatten(output.to_vec())[..], [only] if is_punct(only, '!')) => None,
        output => Some(quote!(#(#output)*)).filter(|output| !mentions_impl(output.clone())),
    };
    let returned = variable("returned");
    let error = match output {
        Some(_) => {
            quote!(|#returned| #runtime::macro_support::Returned(#returned).__turnstile_error())
        }
        None => quote!(|_| ::core::option::Option::None),
    };
    let output = output.unwrap_or(quote!(_));
    let flavor = match options.flavor {
        Flavor::MultiThread => quote!(MultiThread),
        Flavor::CurrentThread => quote!(CurrentThread),
        Flavor::Local => quote!(Local),
    };
    let (workers, runtime_name) = (option(&options.worker_threads), option(&options.name));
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
    let is_repeatable = function.inputs.is_empty() && !function.is_generic;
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
        TokenTree::Ident(ident) => ident == "impl",
        TokenTree::Group(group) => mentions_impl(group.stream()),
        _ => false,
    })
}
