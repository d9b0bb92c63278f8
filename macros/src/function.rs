//! The parts of a function that an attribute needs.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::quote;

use crate::tokens::{flatten, inside, is_block, is_punct, is_word, starts_with_pair};

pub(crate) struct Function {
    /// A `#` and a bracketed group for each.
    pub(crate) attributes: Vec<TokenTree>,
    /// All between the attributes and the body, but for `async`.
    signature: Vec<TokenTree>,
    pub(crate) is_async: bool,
    /// Its `fn`.
    pub(crate) keyword: TokenTree,
    pub(crate) name: Ident,
    pub(crate) is_generic: bool,
    pub(crate) inputs: Vec<TokenTree>,
    /// Empty if it has no `->`.
    pub(crate) output: Vec<TokenTree>,
    inner_attributes: Vec<TokenTree>,
    /// Its body, without the inner attributes.
    pub(crate) block: TokenTree,
}

impl Function {
    pub(crate) fn parse(item: TokenStream) -> Option<Self> {
        let mut tokens = Vec::from_iter(item);
        if let [only] = &tokens[..] {
            return Self::parse(inside(only, Delimiter::None)?);
        }
        let (inner_attributes, block) = split_body(tokens.pop().filter(is_block)?);
        let attributes = tokens.chunks_exact(2).take_while(|pair| is_punct(&pair[0], '#')).count();
        let mut signature = tokens.split_off(2 * attributes);
        let keyword = signature.iter().position(|token| is_word(token, "fn"))?;
        let [TokenTree::Ident(name), rest @ ..] = &signature[keyword + 1..] else { return None };
        let (generics, [inputs, rest @ ..]) = rest.split_at(generics_len(rest)) else {
            return None;
        };
        let output =
            rest.iter().take_while(|token| !is_word(token, "where")).skip(2).cloned().collect();
        let (name, is_generic) = (name.clone(), generics.len() > 2);
        let inputs = Vec::from_iter(inside(inputs, Delimiter::Parenthesis)?);
        let asyncness = signature[..keyword].iter().position(|token| is_word(token, "async"));
        let keyword = signature[keyword].clone();
        let is_async = asyncness.map(|at| signature.remove(at)).is_some();
        let attributes = tokens;
        Some(Self {
            attributes,
            signature,
            is_async,
            keyword,
            name,
            is_generic,
            inputs,
            output,
            inner_attributes,
            block,
        })
    }

    /// The same function with another body, and with `before` in front of it.
    pub(crate) fn without_async(&self, before: TokenStream, body: TokenStream) -> TokenStream {
        let Self { attributes, signature, inner_attributes, block, .. } = self;
        let mut body = Group::new(Delimiter::Brace, quote!(#(#inner_attributes)* #body));
        body.set_span(block.span());
        quote!(#before #(#attributes)* #(#signature)* #body)
    }
}

/// How many of `tokens` are the generic parameters that they begin with.
fn generics_len(tokens: &[TokenTree]) -> usize {
    let (mut len, mut depth) = (0, 0);
    while let Some(token) =
        tokens.get(len).filter(|token| depth > 0 || len == 0 && is_punct(token, '<'))
    {
        depth += i32::from(is_punct(token, '<')) - i32::from(is_punct(token, '>'));
        len += if starts_with_pair(&tokens[len..], ['-', '>']) { 2 } else { 1 };
    }
    len
}

/// Takes the inner attributes out of a body. One that has none is not opened.
fn split_body(body: TokenTree) -> (Vec<TokenTree>, TokenTree) {
    let braces = flatten([body]).remove(0);
    let mut tokens = Vec::from_iter(inside(&braces, Delimiter::Brace).unwrap_or_default());
    let is_attribute = |three: &&[TokenTree]| is_punct(&three[0], '#') && is_punct(&three[1], '!');
    let attributes = tokens.chunks_exact(3).take_while(is_attribute).count();
    if attributes == 0 {
        return (Vec::new(), braces);
    }
    let mut rest = Group::new(Delimiter::Brace, tokens.drain(3 * attributes..).collect());
    rest.set_span(braces.span());
    (tokens, rest.into())
}
