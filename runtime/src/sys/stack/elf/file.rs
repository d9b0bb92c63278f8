//! Finds the sections and functions in an ELF file of this machine's kind. A damaged file has none.

use std::borrow::Cow;
use std::ffi::{CStr, OsStr};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{ptr, slice};

use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_PARSE_ZLIB_HEADER, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};

const WORD: usize = size_of::<usize>();
const SHT_NOBITS: u32 = 8;
const SHF_COMPRESSED: usize = 0x800;
const ELFCOMPRESS_ZLIB: u32 = 1;
const STT_FUNC: u8 = 2;

/// A file in memory. Debug information can be gigabytes, of which a report reads a few pages.
pub(super) struct Mapping(*const [u8]);

impl Mapping {
    pub(super) fn open(path: &Path) -> Option<Self> {
        let file = File::open(path).ok()?;
        let len = usize::try_from(file.metadata().ok()?.len()).ok()?;
        // SAFETY: it maps a new range, read-only.
        let start = unsafe {
            libc::mmap(
                ptr::null_mut(),
                len,
                libc::PROT_READ,
                libc::MAP_PRIVATE,
                file.as_raw_fd(),
                0,
            )
        };
        (start != libc::MAP_FAILED).then(|| Self(ptr::slice_from_raw_parts(start.cast(), len)))
    }

    pub(super) fn bytes(&self) -> &[u8] {
        // SAFETY: the range is mapped until the drop. As the loader does, we rely on the files of a
        // running program not being changed in place.
        unsafe { slice::from_raw_parts(self.0.cast(), self.0.len()) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is ours, and nothing borrows it any more.
        unsafe { libc::munmap(self.0.cast_mut().cast(), self.0.len()) };
    }
}

fn u16_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_ne_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn word_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(usize::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn string_at(bytes: &[u8], at: usize) -> Option<&[u8]> {
    Some(CStr::from_bytes_until_nul(bytes.get(at..)?).ok()?.to_bytes())
}

#[derive(Clone, Copy)]
pub(super) struct Elf<'a>(pub(super) &'a [u8]);

struct Section<'a> {
    /// Where its name is in the table of names.
    name: usize,
    is_compressed: bool,
    data: &'a [u8],
}

/// An entry of the symbol table.
pub(super) struct Function<'a> {
    pub(super) start: usize,
    pub(super) len: usize,
    /// From its name to the end of the table of names.
    name: &'a [u8],
}

impl<'a> Function<'a> {
    pub(super) fn name(&self) -> Option<&'a [u8]> {
        string_at(self.name, 0)
    }
}

impl<'a> Elf<'a> {
    fn section_at(self, index: usize) -> Option<Section<'a>> {
        let (table, entry_size) = (word_at(self.0, 24 + 2 * WORD)?, u16_at(self.0, 34 + 3 * WORD)?);
        let header = self.0.get(table..)?.get(index * entry_size..)?;
        let (start, len) = (word_at(header, 8 + 2 * WORD)?, word_at(header, 8 + 3 * WORD)?);
        Some(Section {
            name: u32_at(header, 0)? as usize,
            is_compressed: word_at(header, 8)? & SHF_COMPRESSED != 0,
            data: self
                .0
                .get(start..)?
                .get(..len)
                .filter(|_| u32_at(header, 4) != Some(SHT_NOBITS))?,
        })
    }

    fn find(self, name: &str) -> Option<Section<'a>> {
        self.0.strip_prefix(b"\x7fELF")?;
        let names = self.section_at(u16_at(self.0, 38 + 3 * WORD)?)?.data;
        let mut sections = (0..u16_at(self.0, 36 + 3 * WORD)?).filter_map(|at| self.section_at(at));
        sections.find(|section| string_at(names, section.name) == Some(name.as_bytes()))
    }

    pub(super) fn has_section(self, name: &str) -> bool {
        self.find(name).is_some()
    }

    pub(super) fn section(self, name: &str) -> Option<Cow<'a, [u8]>> {
        let Section { is_compressed, data, .. } = self.find(name)?;
        if !is_compressed {
            return Some(data.into());
        }
        let packed = data.get(3 * WORD..).filter(|_| u32_at(data, 0) == Some(ELFCOMPRESS_ZLIB))?;
        // zlib packs no tighter than about a thousand to one.
        let mut bytes = vec![0; word_at(data, WORD).filter(|&len| len / 2000 <= packed.len())?];
        let flags = TINFL_FLAG_PARSE_ZLIB_HEADER | TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
        let (status, ..) = decompress(&mut DecompressorOxide::new(), packed, &mut bytes, 0, flags);
        (status == TINFLStatus::Done).then_some(bytes.into())
    }

    /// All its functions, or only the exported ones if it has been stripped.
    pub(super) fn functions(self) -> Vec<Function<'a>> {
        let tables = |symbols, names| Some((self.find(symbols)?.data, self.find(names)?.data));
        let (symbols, names) = tables(".symtab", ".strtab")
            .or_else(|| tables(".dynsym", ".dynstr"))
            .unwrap_or_default();
        let function = |entry: &[u8]| {
            let kind = entry[if WORD == 8 { 4 } else { 12 }] & 0xf;
            Some(Function {
                start: word_at(entry, WORD).filter(|_| kind == STT_FUNC)?,
                len: word_at(entry, 2 * WORD)?,
                name: names.get(u32_at(entry, 0)? as usize..)?,
            })
        };
        symbols.chunks_exact(8 + 2 * WORD).filter_map(function).collect()
    }

    /// Where its debug information may be if that was split off, in the order that gdb looks.
    pub(super) fn debug_files(self, path: &Path) -> Vec<PathBuf> {
        let (mut files, system) = (Vec::new(), Path::new("/usr/lib/debug"));
        // The id follows three numbers and the word "GNU".
        if let Some([first, rest @ ..]) =
            self.find(".note.gnu.build-id").and_then(|note| note.data.get(16..))
        {
            let rest: String = rest.iter().map(|byte| format!("{byte:02x}")).collect();
            files.push(system.join(format!(".build-id/{first:02x}/{rest}.debug")));
        }
        let link = self.find(".gnu_debuglink").and_then(|link| string_at(link.data, 0));
        if let (Some(name), Ok(mut folder)) = (link.map(OsStr::from_bytes), path.canonicalize()) {
            folder.pop();
            let mirrored = system.join(folder.strip_prefix("/").unwrap_or(&folder));
            files.extend([
                folder.join(name),
                folder.join(".debug").join(name),
                mirrored.join(name),
            ]);
        }
        files
    }
}
