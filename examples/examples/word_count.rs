//! Counting words by map and reduce.
//!
//! A mapper counts the words in one file, and a reducer adds up the counts as they come in. There
//! may be far more files than should be open at once, so a semaphore limits the mappers. Each reads
//! its file a chunk at a time, so the size of a file does not matter either.
//!
//! A word is what POSIX `wc -w` counts in the C locale: a run of anything but ASCII white space.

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

/// A multiple of four, so that no UTF-16 or UTF-32 code unit is split between two chunks.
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
    let mut chunk = Vec::new();
    let mut read_next = |chunk: &mut Vec<u8>| {
        chunk.clear();
        file.by_ref().take(CHUNK_BYTES).read_to_end(chunk)
    };

    read_next(&mut chunk)?;
    let (encoding, after_mark) = Encoding::detect(&chunk)?;
    let mut tally = Tally::default();
    encoding.decode(after_mark, &mut tally)?;
    while read_next(&mut chunk)? > 0 {
        encoding.decode(&chunk, &mut tally)?;
    }
    Ok(tally.words)
}

/// Counts the starts of words. It outlives a chunk, so a word that straddles two counts once.
#[derive(Default)]
struct Tally {
    words: u64,
    in_word: bool,
}

impl Tally {
    fn add(&mut self, code_unit: impl Into<u32>) {
        match u8::try_from(code_unit.into()) {
            Ok(b' ' | b'\t'..=b'\r') => self.in_word = false,
            // Such as the Ctrl-Z that ends a DOS file: neither a word nor a gap between two.
            Ok(byte) if byte.is_ascii_control() => {}
            _ => {
                self.words += u64::from(!self.in_word);
                self.in_word = true;
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Encoding {
    /// UTF-8, Latin-1 and whatever else writes white space as ASCII does.
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    /// Reads the byte-order mark, if there is one, and returns what follows it.
    fn detect(start: &[u8]) -> io::Result<(Self, &[u8])> {
        Ok(match start {
            [0xEF, 0xBB, 0xBF, text @ ..] => (Self::Bytes, text),
            [0xFF, 0xFE, 0, 0, text @ ..] => (Self::Utf32(u32::from_le_bytes), text),
            [0, 0, 0xFE, 0xFF, text @ ..] => (Self::Utf32(u32::from_be_bytes), text),
            [0xFF, 0xFE, text @ ..] => (Self::Utf16(u16::from_le_bytes), text),
            [0xFE, 0xFF, text @ ..] => (Self::Utf16(u16::from_be_bytes), text),
            [1..=127, 0, 1..=127, 0, ..] | [0, 1..=127, 0, 1..=127, ..] => {
                return Err(io::Error::other(
                    "looks like UTF-16 without a byte-order mark: save it with one, or as UTF-8",
                ));
            }
            text => (Self::Bytes, text),
        })
    }

    /// Code units are enough: no part of a longer character is ever mistaken for white space.
    fn decode(self, chunk: &[u8], tally: &mut Tally) -> io::Result<()> {
        match self {
            Self::Bytes => chunk.iter().for_each(|&byte| tally.add(byte)),
            Self::Utf16(unit) => units(chunk)?.iter().for_each(|&bytes| tally.add(unit(bytes))),
            Self::Utf32(unit) => units(chunk)?.iter().for_each(|&bytes| tally.add(unit(bytes))),
        }
        Ok(())
    }
}

fn units<const WIDTH: usize>(chunk: &[u8]) -> io::Result<&[[u8; WIDTH]]> {
    match chunk.as_chunks() {
        (units, []) => Ok(units),
        _ => Err(io::Error::other(format!("ends in the middle of a UTF-{} character", WIDTH * 8))),
    }
}
