//! Looks up the function and the line at an address, in the debug information or the symbol table.

use std::borrow::Cow;
use std::path::Path;

use addr2line::gimli::{Dwarf, EndianSlice, NativeEndian, SectionId};

use super::Module;
use super::file::{Elf, Function, Mapping};
use crate::plumbing::sort_by_key;
use crate::sys::stack::Symbol;

/// The modules that have been read so far, by their base addresses. They can take much memory.
#[derive(Default)]
pub(crate) struct Symbols(Vec<(usize, Option<Tables>)>);

impl Symbols {
    /// The function at a return address and those that it was inlined into, innermost first.
    pub(crate) fn at(&mut self, address: usize) -> Vec<Symbol> {
        // The call is just before the place that it returns to.
        let (address, mut module) = (address.saturating_sub(1), None);
        Module::at(address, &mut |found| module = Some((found.base(), found.path().to_owned())));
        let Some((base, path)) = module else { return Vec::new() };
        let index = self.0.iter().position(|known| known.0 == base).unwrap_or_else(|| {
            self.0.push((base, Tables::read(&path)));
            self.0.len() - 1
        });
        self.0[index].1.as_mut().map_or_else(Vec::new, |tables| tables.at(address - base))
    }
}

/// One module's tables. The `'static` ones borrow from the last two fields, which are dropped last.
struct Tables {
    debug_info: Option<addr2line::Context<EndianSlice<'static, NativeEndian>>>,
    /// In order of address. They are read when first needed.
    functions: Option<Vec<Function<'static>>>,
    elf: Elf<'static>,
    _unpacked: Vec<Vec<u8>>,
    _file: Mapping,
}

impl Tables {
    fn read(path: &Path) -> Option<Self> {
        let has_lines = |file: &Mapping| Elf(file.bytes()).has_section(".debug_line");
        let own = Mapping::open(path)?;
        let others = if has_lines(&own) { Vec::new() } else { Elf(own.bytes()).debug_files(path) };
        let file =
            others.iter().filter_map(|path| Mapping::open(path)).find(has_lines).unwrap_or(own);
        // SAFETY: it is used on the mapping and on heap buffers, which stay where they are and
        // unchanged until all that borrows them has been dropped. No borrow leaves this type.
        let keep = |bytes: &[u8]| -> &'static [u8] { unsafe { &*std::ptr::from_ref(bytes) } };
        let (elf, mut unpacked) = (Elf(keep(file.bytes())), Vec::new());
        let dwarf = Dwarf::load(|id: SectionId| {
            let bytes = match elf.section(id.name()).unwrap_or_default() {
                Cow::Borrowed(bytes) => bytes,
                Cow::Owned(bytes) => {
                    unpacked.push(bytes);
                    keep(&unpacked[unpacked.len() - 1])
                }
            };
            Ok::<_, ()>(EndianSlice::new(bytes, NativeEndian))
        });
        let debug_info = addr2line::Context::from_dwarf(dwarf.ok()?).ok();
        Some(Self { debug_info, functions: None, elf, _unpacked: unpacked, _file: file })
    }

    fn at(&mut self, address: usize) -> Vec<Symbol> {
        let mut symbols = self.in_debug_info(address).unwrap_or_default();
        if symbols.is_empty() {
            symbols.push(Symbol::default());
        }
        for symbol in symbols.iter_mut().filter(|symbol| symbol.function.is_none()) {
            symbol.function = self.in_symbol_table(address).map(demangle);
        }
        symbols
    }

    fn in_debug_info(&self, address: usize) -> Option<Vec<Symbol>> {
        let mut frames =
            self.debug_info.as_ref()?.find_frames(address as u64).skip_all_loads().ok()?;
        let mut symbols = Vec::new();
        while let Ok(Some(addr2line::Frame { function, location, .. })) = frames.next() {
            let (file, line, column) = location
                .map_or((None, None, None), |at| (at.file.map(str::to_owned), at.line, at.column));
            let function = function.map(|function| demangle(function.name.slice()));
            symbols.push(Symbol { function, file, line, column });
        }
        Some(symbols)
    }

    fn in_symbol_table(&mut self, address: usize) -> Option<&[u8]> {
        let functions = self.functions.get_or_insert_with(|| {
            let mut functions = self.elf.functions();
            sort_by_key(&mut functions, |function| function.start);
            functions
        });
        let function = functions[..functions.partition_point(|f| f.start <= address)].last()?;
        function.name().filter(|_| address - function.start < function.len)
    }
}

fn demangle(name: &[u8]) -> String {
    format!("{:#}", rustc_demangle::demangle(&String::from_utf8_lossy(name)))
}
