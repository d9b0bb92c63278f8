//! Counting words by map and reduce.
//!
//! A mapper counts the words in one file, and a reducer adds up the counts as they come in. There
//! may be far more files than should be open at once, so a semaphore limits the mappers. Each reads
//! its file a chunk at a time, so the size of a file does not matter either.
//!
//! A word is what `wc -w` counts in a UTF-8 locale: a run of anything but white space, which
//! includes the no-break spaces.

use std::char::REPLACEMENT_CHARACTER;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use runtime::sync::{Semaphore, mpsc};
use runtime::task::spawn_blocking;
use support::{between, complain, say};

const OWN_SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/word_count.rs");

const CHUNK_BYTES: u64 = 64 * 1024;

/// Counts the words in files, several files at a time.
#[derive(Parser)]
struct Args {
    /// The files to count [default: this program's source].
    files: Vec<PathBuf>,

    /// How many files may be open at once.
    #[arg(long, default_value_t = 4, value_parser = between(1, 256))]
    mappers: usize,
}

type Count = (PathBuf, io::Result<u64>);

#[runtime::main]
async fn main() -> ExitCode {
    let Args { mut files, mappers } = Args::parse();
    if files.is_empty() {
        files.push(OWN_SOURCE.into());
    }
    let (sender, counts) = mpsc::channel(mappers);
    runtime::spawn(map(files, mappers, sender));
    reduce(counts).await
}

async fn map(files: Vec<PathBuf>, mappers: usize, counts: mpsc::Sender<Count>) {
    let mappers = Arc::new(Semaphore::new(mappers));
    for path in files {
        // Taking the permit before spawning bounds the tasks as well as the open files.
        let permit = mappers.clone().acquire_owned().await.unwrap();
        let counts = counts.clone();
        // Reading a file blocks its thread, so it must not be one of the runtime's workers.
        spawn_blocking(move || {
            let words = count_words(&path);
            counts.blocking_send((path, words)).expect("the reducer outlasts the mappers");
            drop(permit);
        });
    }
}

/// Ends when the last mapper has dropped its sender.
async fn reduce(mut counts: mpsc::Receiver<Count>) -> ExitCode {
    let (mut total, mut status) = (0, ExitCode::SUCCESS);
    while let Some((path, words)) = counts.recv().await {
        match words {
            Ok(words) => {
                say!("{words:>9} {}", path.display());
                total += words;
            }
            Err(error) => {
                complain(format_args!("word_count: {}: {error}", path.display()));
                status = ExitCode::FAILURE;
            }
        }
    }
    say!("{total:>9} total");
    status
}

fn count_words(path: &Path) -> io::Result<u64> {
    let mut file = File::open(path)?;
    let mut read_more = |bytes: &mut Vec<u8>| file.by_ref().take(CHUNK_BYTES).read_to_end(bytes);

    let mut bytes = Vec::new();
    read_more(&mut bytes)?;
    let (encoding, after_mark) = Encoding::detect(&bytes)?;
    let mut tally = Tally::default();
    // A character may straddle two chunks, so what is left of one goes in front of the next.
    bytes = encoding.decode(after_mark, &mut tally).to_vec();
    while read_more(&mut bytes)? > 0 {
        bytes = encoding.decode(&bytes, &mut tally).to_vec();
    }
    encoding.finish(&bytes, &mut tally)?;
    Ok(tally.words)
}

/// Counts the starts of words. It outlives a chunk, so a word that straddles two counts once.
#[derive(Default)]
struct Tally {
    words: u64,
    in_word: bool,
}

impl Tally {
    fn add(&mut self, character: char) {
        match character {
            // The word joiner is no white space, but `wc` takes it for a no-break space.
            '\t'..='\r' | '\u{2060}' => self.in_word = false,
            // What `wc` finds unprintable, such as the Ctrl-Z that ends a DOS file, is neither a
            // word nor a gap between two.
            '\u{2028}' | '\u{2029}' => {}
            _ if character.is_control() => {}
            _ if character.is_whitespace() => self.in_word = false,
            _ => {
                self.words += u64::from(!self.in_word);
                self.in_word = true;
            }
        }
    }

    /// Half of a surrogate pair is a letter, since no character that needs two is white space.
    fn add_unit(&mut self, unit: u32) {
        self.add(char::from_u32(unit).unwrap_or(REPLACEMENT_CHARACTER));
    }

    /// Bytes that are not UTF-8 are letters, but for the no-break space of the ISO 8859 and
    /// Windows code pages.
    fn add_legacy(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.add(if byte == 0xA0 { '\u{a0}' } else { REPLACEMENT_CHARACTER });
        }
    }
}

#[derive(Clone, Copy)]
enum Encoding {
    /// Also Latin-1, and whatever else writes white space as ASCII does.
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    /// Reads the byte-order mark, if there is one, and returns what follows it.
    fn detect(start: &[u8]) -> io::Result<(Self, &[u8])> {
        Ok(match start {
            [0xEF, 0xBB, 0xBF, text @ ..] => (Self::Utf8, text),
            [0xFF, 0xFE, 0, 0, text @ ..] => (Self::Utf32(u32::from_le_bytes), text),
            [0, 0, 0xFE, 0xFF, text @ ..] => (Self::Utf32(u32::from_be_bytes), text),
            [0xFF, 0xFE, text @ ..] => (Self::Utf16(u16::from_le_bytes), text),
            [0xFE, 0xFF, text @ ..] => (Self::Utf16(u16::from_be_bytes), text),
            [1..=127, 0, 1..=127, 0, ..] | [0, 1..=127, 0, 1..=127, ..] => {
                return Err(io::Error::other(
                    "looks like UTF-16 without a byte-order mark: save it with one, or as UTF-8",
                ));
            }
            text => (Self::Utf8, text),
        })
    }

    /// Counts `bytes`, and returns those at the end that may be only the start of a character.
    fn decode<'a>(self, bytes: &'a [u8], tally: &mut Tally) -> &'a [u8] {
        match self {
            Self::Utf8 => bytes.utf8_chunks().fold(&[], |undecoded, run| {
                tally.add_legacy(undecoded);
                run.valid().chars().for_each(|character| tally.add(character));
                run.invalid()
            }),
            Self::Utf16(unit) => {
                let (units, rest) = bytes.as_chunks();
                units.iter().for_each(|&bytes| tally.add_unit(unit(bytes).into()));
                rest
            }
            Self::Utf32(unit) => {
                let (units, rest) = bytes.as_chunks();
                units.iter().for_each(|&bytes| tally.add_unit(unit(bytes)));
                rest
            }
        }
    }

    /// Deals with what `decode` left at the end of the file.
    fn finish(self, rest: &[u8], tally: &mut Tally) -> io::Result<()> {
        let cut_short =
            |name| io::Error::other(format!("ends in the middle of a {name} character"));
        match self {
            Self::Utf8 => tally.add_legacy(rest),
            _ if rest.is_empty() => {}
            Self::Utf16(_) => return Err(cut_short("UTF-16")),
            Self::Utf32(_) => return Err(cut_short("UTF-32")),
        }
        Ok(())
    }
}
