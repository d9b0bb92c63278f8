//! Where programs are not ELF files, or have another unwinder, reports have no chains of awaits.

use super::Symbol;

pub(crate) fn walk_stack(_top: usize) -> Vec<usize> {
    Vec::new()
}

#[derive(Default)]
pub(crate) struct Symbols(());

impl Symbols {
    pub(crate) fn at(&mut self, _address: usize) -> Vec<Symbol> {
        Vec::new()
    }
}
