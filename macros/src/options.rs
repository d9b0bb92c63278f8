//! The options of `#[main]` and `#[test]`.

use proc_macro2::TokenStream;
use syn::meta::ParseNestedMeta;
use syn::parse::{Parse, Parser};
use syn::{Error, LitBool, LitInt, LitStr, Path};

/// Which attribute it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Main,
    Test,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flavor {
    MultiThread,
    CurrentThread,
    Local,
}

pub(crate) struct Options {
    pub(crate) runtime: Path,
    pub(crate) flavor: Flavor,
    pub(crate) name: Option<LitStr>,
    pub(crate) worker_threads: Option<LitInt>,
    pub(crate) start_paused: bool,
    pub(crate) schedules: Option<LitInt>,
}

fn set_once<T: Parse>(slot: &mut Option<T>, meta: &ParseNestedMeta<'_>) -> syn::Result<()> {
    if slot.is_some() {
        return Err(meta.error("this option is given twice"));
    }
    *slot = Some(meta.value()?.parse()?);
    Ok(())
}

impl Options {
    pub(crate) fn parse(kind: Kind, home: TokenStream, tokens: TokenStream) -> syn::Result<Self> {
        let (mut flavor, mut runtime) = (None::<LitStr>, None::<LitStr>);
        let (mut worker_threads, mut schedules) = (None::<LitInt>, None::<LitInt>);
        let (mut start_paused, mut name) = (None::<LitBool>, None::<LitStr>);
        let parser = syn::meta::parser(|meta| {
            match meta.path.get_ident().map(ToString::to_string).as_deref() {
                Some("flavor") => set_once(&mut flavor, &meta),
                Some("worker_threads") => set_once(&mut worker_threads, &meta),
                Some("start_paused") => set_once(&mut start_paused, &meta),
                Some("name") => set_once(&mut name, &meta),
                Some("crate") => set_once(&mut runtime, &meta),
                Some("schedules") if kind == Kind::Test => set_once(&mut schedules, &meta),
                _ => Err(meta.error(format_args!(
                    "unknown option: expected `flavor`, `worker_threads`, `start_paused`, `name`{} or `crate`",
                    if kind == Kind::Test { ", `schedules`" } else { "" }
                ))),
            }
        });
        parser.parse2(tokens)?;

        let flavor = match &flavor {
            None if kind == Kind::Main => Flavor::MultiThread,
            None => Flavor::CurrentThread,
            Some(name) => match name.value().as_str() {
                "multi_thread" => Flavor::MultiThread,
                "current_thread" => Flavor::CurrentThread,
                "local" => Flavor::Local,
                _ => {
                    let expected = r#"expected "multi_thread", "current_thread" or "local""#;
                    return Err(Error::new(name.span(), expected));
                }
            },
        };
        let is_multi_thread = flavor == Flavor::MultiThread;
        for count in worker_threads.iter().chain(&schedules) {
            if count.base10_parse::<usize>()? == 0 {
                return Err(Error::new(count.span(), "this must be at least 1"));
            }
        }
        let start_paused = start_paused.filter(LitBool::value);
        if let Some(option) = start_paused.as_ref().filter(|_| is_multi_thread) {
            return Err(Error::new(
                option.span(),
                "this option needs `flavor = \"current_thread\"`",
            ));
        }
        if let Some(count) = worker_threads.as_ref().filter(|_| !is_multi_thread) {
            return Err(Error::new(count.span(), "this option needs `flavor = \"multi_thread\"`"));
        }
        Ok(Self {
            runtime: runtime.map_or_else(|| syn::parse2(home), |path| path.parse())?,
            flavor,
            name,
            worker_threads,
            start_paused: start_paused.is_some(),
            schedules,
        })
    }
}
