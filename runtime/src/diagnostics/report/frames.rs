//! Turns return addresses into the few frames that matter to a reader.

use std::sync::{Arc, LazyLock, Mutex};

use super::place::{Owner, Place};
use crate::plumbing::{Map, Unpoison};
use crate::sys::stack::{Symbol, Symbols};

/// The most of the user's own frames in one chain. The innermost are kept.
const MAX_OWN_FRAMES: usize = 12;

/// A function that has not returned. It has a name, a place or both.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    pub(super) function: Option<String>,
    pub(super) place: Option<Place>,
    pub(super) owner: Owner,
}

/// Frames from the outermost down.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Chain(pub(super) Arc<[Frame]>);

impl Chain {
    pub(super) fn has_own_frame(&self) -> bool {
        self.0.iter().any(|frame| frame.owner == Owner::User)
    }
}

/// The chains of one report. Most tasks wait in the same few places.
#[derive(Default)]
pub(crate) struct Chains {
    known: Map<Box<[usize]>, Chain>,
    lacks_lines: bool,
    symbols: Symbols,
}

impl Chains {
    /// The chain of awaits in a stack, innermost address first.
    pub(crate) fn of_awaits(&mut self, addresses: &[usize]) -> Chain {
        if let Some(chain) = self.known.get(addresses) {
            return chain.clone();
        }
        let chain = Chain(select(&self.resolve(addresses)).into());
        self.known.insert(addresses.into(), chain.clone());
        chain
    }

    /// As [`Self::of_awaits`], and then the call into the standard library that is blocking.
    pub(crate) fn of_stack(&mut self, addresses: &[usize]) -> Chain {
        let frames = self.resolve(addresses);
        // Nothing in `core` blocks, but the user's code is often inlined into it.
        let is_std = |name: &String| name.trim_start_matches('<').starts_with("std::");
        let beneath = frames.iter().rev().take_while(|frame| !frame.owner.is_shown());
        let call = beneath
            .filter(|frame| {
                frame.owner == Owner::Std && frame.function.as_ref().is_some_and(is_std)
            })
            .last();
        let mut chain = select(&frames);
        chain.extend(call.map(|call| Frame { place: None, ..call.clone() }));
        Chain(chain.into())
    }

    /// Whether the program was built without line numbers.
    pub(crate) fn lacks_lines(&self) -> bool {
        self.lacks_lines
    }

    /// Outermost first.
    fn resolve(&mut self, addresses: &[usize]) -> Vec<Frame> {
        // It is bounded by the size of the program's code, and far smaller than the debug information.
        static FRAMES: LazyLock<Mutex<Map<usize, Vec<Frame>>>> = LazyLock::new(Mutex::default);
        let mut known = FRAMES.lock().unpoison();
        let mut frames = Vec::new();
        for &address in addresses {
            let look_up = || self.symbols.at(address).into_iter().filter_map(Frame::new).collect();
            frames.extend_from_slice(known.get_or_insert_with(address, look_up));
        }
        frames.reverse();
        let has_line = |frame: &Frame| frame.place.is_some() && frame.owner.is_shown();
        self.lacks_lines |= !frames.is_empty()
            && !frames.iter().any(|frame| {
                has_line(frame) || frame.place.is_some() && frame.owner == Owner::Runtime
            });
        frames
    }
}

impl Frame {
    fn new(Symbol { function, file, line, column }: Symbol) -> Option<Self> {
        let owner = match (&file, &function) {
            (Some(file), _) => Owner::of_file(file),
            (None, name) => Owner::of_function(name.as_ref()?),
        };
        let (file, line) = (file.as_deref(), line.filter(|&line| line > 0));
        let place = file.zip(line).map(|(file, line)| Place::new(file, line, column));
        let function = function.and_then(|name| tidy(&name, file.filter(|_| owner == Owner::Std)));
        (function.is_some() || place.is_some()).then_some(Self { function, place, owner })
    }
}

/// A function's name without the compiler's additions. Line tables alone give names with no path,
/// so one in the standard library gets its path from `std_file`.
fn tidy(name: &str, std_file: Option<&str>) -> Option<String> {
    let name = name.replace("::{{closure}}", "");
    let name = name.split("::{closure").next()?;
    let bare = name.split('<').next()?;
    if name.starts_with('{') {
        None
    } else if bare.is_empty() || bare.contains("::") {
        Some(name.to_owned())
    } else if let Some((_, file)) = std_file.and_then(|file| file.split_once("library/")) {
        let module = file.replacen("/src/", "/", 1).replace("/mod.rs", "").replace(".rs", "");
        Some(format!("{}::{bare}", module.replace('/', "::")))
    } else {
        Some(bare.to_owned())
    }
}

/// The user's own frames, and beneath them the way into a library and the library that waits.
fn select(frames: &[Frame]) -> Vec<Frame> {
    let is_own = |frame: &&Frame| frame.owner == Owner::User;
    let mut own: Vec<_> = frames.iter().filter(is_own).collect();
    own.dedup_by(|inner, outer| match (&inner.place, &outer.place) {
        (Some(inner), Some(outer)) => inner.is_on_line_of(outer),
        _ => inner == outer,
    });
    own.drain(..own.len().saturating_sub(MAX_OWN_FRAMES));

    let beneath = frames.iter().rposition(|frame| is_own(&frame)).map_or(0, |last| last + 1);
    let libraries: Vec<_> =
        frames[beneath..].iter().filter(|frame| frame.owner.is_shown()).collect();
    let libraries: Vec<_> = libraries.chunk_by(|a, b| a.owner == b.owner).collect();
    match (own.is_empty(), &libraries[..]) {
        (true, [.., outer, inner]) => own.extend([outer[outer.len() - 1], inner[inner.len() - 1]]),
        (true, [only]) => own.push(only[only.len() - 1]),
        (false, [first, .., last]) => own.extend([first[0], last[0]]),
        (false, [only]) => own.push(only[0]),
        (_, []) => {}
    }
    own.into_iter().cloned().collect()
}
