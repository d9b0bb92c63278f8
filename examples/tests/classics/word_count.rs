//! `word_count`, on files as people and their editors write them.

use std::fs;
use std::path::{Path, PathBuf};

use crate::program::{Outcome, assert_mentions, command, exits_with, succeeds};

const CHUNK_BYTES: usize = 64 * 1024;

/// Writes a scratch file. Each test uses names of its own.
fn file(name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("word_count-{name}"));
    fs::write(&path, contents).unwrap();
    path
}

fn run(status: i32, files: &[PathBuf]) -> Outcome {
    exits_with(status, command("word_count").args(files))
}

fn total(output: &str) -> usize {
    output.lines().last().unwrap().strip_suffix(" total").unwrap().trim().parse().unwrap()
}

fn words_in(name: &str, contents: impl AsRef<[u8]>) -> usize {
    total(&run(0, &[file(name, contents)]).stdout)
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn utf32(text: &str, to_bytes: fn(u32) -> [u8; 4]) -> Vec<u8> {
    text.chars().map(u32::from).flat_map(to_bytes).collect()
}

#[test]
fn it_counts_its_own_source_by_default() {
    let source = include_str!("../../examples/word_count.rs");
    assert_eq!(total(&succeeds("word_count")), source.split_ascii_whitespace().count());
}

#[test]
fn any_white_space_and_any_line_end_separates_words() {
    assert_eq!(words_in("spaces", " a  b\tc\nd\r\ne\rf\x0bg\x0ch"), 8);
    assert_eq!(words_in("dos", "a b\r\n\x1a"), 2);
    assert_eq!(words_in("blank", " \r\n"), 0);
    assert_eq!(words_in("empty", ""), 0);
}

/// The counts are those of GNU `wc` 9.1 with `LC_ALL=C.UTF-8`.
#[test]
fn no_break_and_other_unicode_spaces_separate_words_as_they_do_for_wc() {
    let gaps = "\u{a0}\u{2007}\u{202f}\u{2060}\u{1680}\u{2000}\u{2009}\u{200a}\u{205f}\u{3000}";
    let letters = "\u{ad}\u{180e}\u{200b}\u{2011}\u{feff}";
    let neither = "\u{85}\u{2028}\u{2029}";
    for (characters, words) in [(gaps, 3), (letters, 4), (neither, 2)] {
        for c in characters.chars() {
            let text = format!("a{c}b {c} c {c}");
            assert_eq!(words_in("unicode", &text), words, "{c:?}");
            let marked = utf16(&format!("\u{feff}{text}"), u16::to_le_bytes);
            assert_eq!(words_in("unicode-16", marked), words, "{c:?} in UTF-16");
        }
    }
}

#[test]
fn a_no_break_space_is_told_from_a_letter_that_shares_its_byte() {
    assert_eq!(words_in("a-grave", "voilàb"), 1);
    assert_eq!(words_in("latin-1-space", b"10\xa0km caf\xe9\xa0! \xe9"), 5);
}

#[test]
fn a_space_across_a_chunk_boundary_still_separates() {
    for before in 0..=3 {
        let text = "x".repeat(CHUNK_BYTES - before) + "\u{202f}next \u{202f}";
        assert_eq!(words_in("split-space", text), 2, "{before} bytes before the boundary");
    }
}

#[test]
fn a_word_across_a_chunk_boundary_counts_once() {
    for before in 0..=5 {
        let text = " ".repeat(CHUNK_BYTES - before) + "word next";
        assert_eq!(words_in("straddling", text), 2, "{before} bytes before the boundary");
    }
    assert_eq!(words_in("long", "x".repeat(3 * CHUNK_BYTES)), 1);
}

#[test]
fn bytes_need_not_be_ascii_or_utf8() {
    assert_eq!(words_in("latin-1", b"caf\xe9 \xe0 la cr\xe8me \xff\xfe"), 5);
    assert_eq!(words_in("cyrillic", "два слова"), 2);
}

#[test]
fn a_byte_order_mark_picks_the_encoding_and_is_not_a_word() {
    // In UTF-16 and UTF-32, `Ġ` and `Ċ` contain the bytes of a space and of a line feed.
    let text = "\u{feff} aĠb aĊb 🦀\r\n".to_owned() + &"more ".repeat(CHUNK_BYTES / 5);
    for (name, bytes) in [
        ("utf-8", text.clone().into_bytes()),
        ("utf-16le", utf16(&text, u16::to_le_bytes)),
        ("utf-16be", utf16(&text, u16::to_be_bytes)),
        ("utf-32le", utf32(&text, u32::to_le_bytes)),
        ("utf-32be", utf32(&text, u32::to_be_bytes)),
    ] {
        assert_eq!(words_in(name, bytes), 3 + CHUNK_BYTES / 5, "{name}");
    }
    assert_eq!(words_in("only-a-mark", "\u{feff}"), 0);
}

#[test]
fn utf16_that_is_unmarked_or_cut_short_is_refused_by_name() {
    let unmarked = file("unmarked", utf16("two words", u16::to_le_bytes));
    assert_mentions(&run(1, &[unmarked]).stderr, "UTF-16 without a byte-order mark");
    let cut_short = file("cut-short", b"\xff\xfea\0b");
    assert_mentions(&run(1, &[cut_short]).stderr, "in the middle of a UTF-16 character");
}

#[test]
fn an_unreadable_file_is_named_and_the_others_are_still_counted() {
    let directory = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
    let missing = directory.join("no-such-file");
    let files = [file("before", "a b"), missing.clone(), directory.clone(), file("after", "c")];

    let outcome = run(1, &files);
    assert_eq!(total(&outcome.stdout), 3);
    for unreadable in [missing, directory] {
        assert_mentions(&outcome.stderr, &format!("word_count: {}: ", unreadable.display()));
    }
}

#[test]
fn every_file_is_counted_however_many_mappers_there_are() {
    let files: Vec<_> = (0..50).map(|n| file(&format!("many-{n}"), "word ".repeat(n))).collect();
    for mappers in [1, 3, 256] {
        let mut command = command(&format!("word_count --mappers {mappers}"));
        let output = exits_with(0, command.args(&files)).stdout;
        assert_eq!(total(&output), (0..50).sum::<usize>());
        assert_mentions(&output, &format!(" 49 {}\n", files[49].display()));
    }
}
