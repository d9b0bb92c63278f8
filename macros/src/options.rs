//! The options of `#[main]` and `#[test]`.

use proc_macro2::{TokenStream, TokenTree};

use crate::tokens::{Error, Result, flatten, is_punct, is_word};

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
    pub(crate) runtime: TokenStream,
    pub(crate) flavor: Flavor,
    pub(crate) name: Option<TokenTree>,
    pub(crate) worker_threads: Option<usize>,
    pub(crate) start_paused: bool,
    pub(crate) schedules: Option<usize>,
}

/// One `name = value`.
#[derive(Clone, Copy)]
struct Setting<'a> {
    name: &'a TokenTree,
    value: &'a [TokenTree],
}

impl Setting<'_> {
    fn error(self, message: &str) -> Error {
        Error::at(self.value, message)
    }

    fn text(self) -> String {
        self.value.iter().map(TokenTree::to_string).collect()
    }

    /// Without its quotes. No value that is read here has a use for escapes.
    fn string(self) -> Result<String> {
        let text = self.text();
        let quoted = text.trim_start_matches('r').trim_matches('#');
        let inner = quoted.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        inner.map(str::to_owned).ok_or_else(|| self.error("expected a string"))
    }

    fn boolean(self) -> Result<bool> {
        self.text().parse().map_err(|_| self.error("expected `true` or `false`"))
    }

    fn count(self) -> Result<usize> {
        let text = self.text().replace('_', "");
        let without_suffix = text.split(['u', 'i']).next().unwrap_or_default();
        let (radix, digits) = match without_suffix.split_at_checked(2) {
            Some(("0x", digits)) => (16, digits),
            Some(("0o", digits)) => (8, digits),
            Some(("0b", digits)) => (2, digits),
            _ => (10, without_suffix),
        };
        match usize::from_str_radix(digits, radix) {
            Ok(0) => Err(self.error("this must be at least 1")),
            Ok(count) => Ok(count),
            Err(_) => Err(self.error("expected a whole number")),
        }
    }

    fn flavor(self) -> Result<Flavor> {
        match self.string()?.as_str() {
            "multi_thread" => Ok(Flavor::MultiThread),
            "current_thread" => Ok(Flavor::CurrentThread),
            "local" => Ok(Flavor::Local),
            _ => Err(self.error(r#"expected "multi_thread", "current_thread" or "local""#)),
        }
    }

    /// The path in a string. It is resolved as if it had been written in the string's place.
    fn path(self) -> Result<TokenStream> {
        let path: TokenStream =
            self.string()?.parse().map_err(|_| self.error("expected a path"))?;
        let respan = |mut token: TokenTree| {
            token.set_span(self.value[0].span());
            token
        };
        Ok(path.into_iter().map(respan).collect())
    }
}

fn settings(kind: Kind, tokens: &[TokenTree]) -> Result<Vec<Setting<'_>>> {
    let mut settings: Vec<Setting<'_>> = Vec::new();
    for tokens in tokens.split(|token| is_punct(token, ',')) {
        let [name, rest @ ..] = tokens else { continue };
        let is_known = ["flavor", "worker_threads", "start_paused", "name", "crate"]
            .iter()
            .any(|known| is_word(name, known));
        if !(is_known || kind == Kind::Test && is_word(name, "schedules")) {
            let message = format!(
                "unknown option: expected `flavor`, `worker_threads`, `start_paused`, `name`{} or `crate`",
                if kind == Kind::Test { ", `schedules`" } else { "" }
            );
            return Err(Error::at(&tokens[..1], message));
        }
        if settings.iter().any(|earlier| is_word(earlier.name, &name.to_string())) {
            return Err(Error::at(&tokens[..1], "this option is given twice"));
        }
        match rest {
            [equals, value @ ..] if is_punct(equals, '=') && value.len() == 1 => {
                settings.push(Setting { name, value })
            }
            _ => return Err(Error::at(tokens, format!("expected `{name} = ` and one literal"))),
        }
    }
    Ok(settings)
}

impl Options {
    pub(crate) fn parse(kind: Kind, home: TokenStream, tokens: TokenStream) -> Result<Self> {
        let tokens = flatten(tokens);
        let settings = settings(kind, &tokens)?;
        let find = |name| settings.iter().copied().find(|setting| is_word(setting.name, name));
        let default = if kind == Kind::Main { Flavor::MultiThread } else { Flavor::CurrentThread };
        let options = Self {
            runtime: find("crate").map_or(Ok(home), Setting::path)?,
            flavor: find("flavor").map_or(Ok(default), Setting::flavor)?,
            name: find("name")
                .map(|name| name.string().map(|_| name.value[0].clone()))
                .transpose()?,
            worker_threads: find("worker_threads").map(Setting::count).transpose()?,
            start_paused: find("start_paused").map_or(Ok(false), Setting::boolean)?,
            schedules: find("schedules").map(Setting::count).transpose()?,
        };
        let (misfit, flavor) = match options.flavor {
            Flavor::MultiThread => {
                (find("start_paused").filter(|_| options.start_paused), "current_thread")
            }
            Flavor::CurrentThread | Flavor::Local => (find("worker_threads"), "multi_thread"),
        };
        match misfit {
            Some(setting) => {
                Err(setting.error(&format!("this option needs `flavor = \"{flavor}\"`")))
            }
            None => Ok(options),
        }
    }
}
