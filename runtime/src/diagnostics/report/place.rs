//! Whose code a line is. A report points at the user's, names a library's, and shows no other.

use std::fmt::{self, Display, Formatter};
use std::sync::{LazyLock, Mutex};

use crate::plumbing::{Map, Site, Unpoison};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Owner {
    User,
    /// With the package's name.
    Library(String),
    Std,
    /// This crate, `sync` and the stand-in for tokio.
    Runtime,
    /// Code that is not Rust.
    System,
}

/// The folders of our own sources, as the compiler was given them.
static OUR_FOLDERS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let folder = |file: &'static str, name| file.strip_suffix(name);
    let runtime = folder(file!(), "diagnostics/report/place.rs");
    let stand_in = runtime.and_then(|runtime| folder(runtime, "runtime/src/"));
    let crates = [runtime, folder(sync::hook::SOURCE, "hook/observer.rs")].into_iter().flatten();
    crates
        .map(str::to_owned)
        .chain(stand_in.map(|root| format!("{root}ecosystem/tokio/src/")))
        .collect()
});

/// The path from the package's own folder down, if cargo fetched that package.
fn within_package(file: &str) -> Option<&str> {
    match file.split_once("/registry/src/") {
        Some((_, within_cache)) => Some(within_cache.split_once('/')?.1),
        None => Some(file.split_once("/git/checkouts/").or_else(|| file.split_once("/vendor/"))?.1),
    }
}

impl Owner {
    pub(super) fn of_file(file: &str) -> Self {
        let is_in = |folder: &str| {
            file.match_indices(folder).any(|(at, _)| at == 0 || file[..at].ends_with('/'))
        };
        if !file.ends_with(".rs") {
            Self::System
        } else if ["/rustc/", "/rust/deps/", "library/"].iter().any(|root| file.starts_with(root))
            || is_in("rustlib/src/rust/")
        {
            Self::Std
        } else if OUR_FOLDERS.iter().any(|folder| is_in(folder)) {
            Self::Runtime
        } else {
            let package = within_package(file).and_then(|path| path.split('/').next());
            package.map_or(Self::User, |package| Self::Library(package.to_owned()))
        }
    }

    /// For a build without debug information, in which only the program's own crate is known to be
    /// the user's.
    pub(super) fn of_function(name: &str) -> Self {
        static PROGRAM: LazyLock<String> = LazyLock::new(|| {
            let path = std::env::current_exe().unwrap_or_default();
            path.file_stem().unwrap_or_default().to_string_lossy().replace('-', "_")
        });
        let Some((head, _)) = name.split_once("::") else { return Self::System };
        match head.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default() {
            "std" | "core" | "alloc" => Self::Std,
            "runtime" | "sync" | "tokio" => Self::Runtime,
            // A test's program has a hash after its name.
            name if *PROGRAM == name
                || PROGRAM
                    .rsplit_once('_')
                    .is_some_and(|(stem, hash)| stem == name && hash.len() == 16) =>
            {
                Self::User
            }
            name => Self::Library(name.to_owned()),
        }
    }

    pub(super) fn is_shown(&self) -> bool {
        matches!(self, Self::User | Self::Library(_))
    }
}

/// A line of source, with its path made short.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(super) file: String,
    pub(super) line: u32,
    pub(super) column: Option<u32>,
}

impl Place {
    pub(super) fn new(file: &str, line: u32, column: Option<u32>) -> Self {
        static HERE: LazyLock<String> =
            LazyLock::new(|| format!("{}/", std::env::current_dir().unwrap_or_default().display()));
        let within_here = || file.strip_prefix(HERE.as_str()).filter(|_| HERE.len() > 2);
        let file = within_package(file).or_else(within_here).unwrap_or(file);
        Self { file: file.to_owned(), line, column: column.filter(|&column| column > 0) }
    }

    pub(crate) fn at(site: Site) -> Self {
        Self::new(site.file(), site.line(), Some(site.column()))
    }

    /// None if it is in the standard library or the runtime.
    pub(crate) fn of(site: Site) -> Option<Self> {
        is_shown(site).then(|| Self::at(site))
    }

    /// One of the two may have a longer form of the other's path.
    pub(super) fn is_on_line_of(&self, other: &Self) -> bool {
        self.line == other.line
            && (self.file.ends_with(&other.file) || other.file.ends_with(&self.file))
    }
}

/// Whose line `site` is. There are few sites and many tasks, so the answers are kept.
pub(super) fn owner(site: Site) -> Owner {
    static OWNERS: LazyLock<Mutex<Map<usize, Owner>>> = LazyLock::new(Mutex::default);
    let mut owners = OWNERS.lock().unpoison();
    owners
        .get_or_insert_with(std::ptr::from_ref(site).addr(), || Owner::of_file(site.file()))
        .clone()
}

pub(crate) fn is_shown(site: Site) -> bool {
    owner(site).is_shown()
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)?;
        self.column.map_or(Ok(()), |column| write!(f, ":{column}"))
    }
}
