//! The program and its shared libraries, as the loader has put them in memory.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::slice;

/// The program or a shared library, while it stays loaded.
pub(crate) struct Module<'a>(&'a libc::dl_phdr_info);

/// A part of a module that the loader was told about.
pub(crate) struct Segment {
    pub(crate) kind: u32,
    pub(crate) start: usize,
    len: usize,
    is_constant: bool,
}

impl Module<'_> {
    /// Calls `f` with the module whose code is at `address`. No module can be loaded meanwhile.
    pub(crate) fn at(address: usize, f: &mut dyn FnMut(&Module<'_>)) {
        type Search<'a> = (usize, &'a mut dyn FnMut(&Module<'_>));

        unsafe extern "C" fn visit(
            info: *mut libc::dl_phdr_info,
            _: usize,
            search: *mut c_void,
        ) -> c_int {
            // SAFETY: `search` is the one below, and no module is unloaded during the iteration.
            let ((address, f), module) =
                unsafe { (&mut *search.cast::<Search<'_>>(), Module(&*info)) };
            module.constant_from(*address).map(|_| f(&module)).is_some().into()
        }

        let mut search: Search<'_> = (address, f);
        // SAFETY: `visit` takes a `Search`.
        unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut search).cast()) };
    }

    /// What has been added to each address in its file.
    pub(crate) fn base(&self) -> usize {
        self.0.dlpi_addr as usize
    }

    pub(crate) fn path(&self) -> &Path {
        // SAFETY: the loader keeps the name for as long as the module.
        let name =
            (!self.0.dlpi_name.is_null()).then(|| unsafe { CStr::from_ptr(self.0.dlpi_name) });
        // The program itself has no name. This link works even if its file has been replaced.
        let name = name.filter(|name| !name.is_empty()).unwrap_or(c"/proc/self/exe");
        Path::new(OsStr::from_bytes(name.to_bytes()))
    }

    pub(crate) fn segments(&self) -> impl Iterator<Item = Segment> {
        let headers = match self.0.dlpi_phdr {
            first if first.is_null() => &[],
            // SAFETY: the loader keeps that many headers for as long as the module.
            first => unsafe { slice::from_raw_parts(first, self.0.dlpi_phnum.into()) },
        };
        headers.iter().map(|header| Segment {
            kind: header.p_type,
            start: self.base().wrapping_add(header.p_vaddr as usize),
            len: header.p_filesz as usize,
            is_constant: header.p_flags & (libc::PF_R | libc::PF_W) == libc::PF_R,
        })
    }

    /// The memory from `address` to the end of its segment, if that is loaded and read-only.
    pub(crate) fn constant_from(&self, address: usize) -> Option<&[u8]> {
        self.segments().find_map(|Segment { kind, start, len, is_constant }| {
            let len = len.checked_sub(address.checked_sub(start)?).filter(|&len| len > 0)?;
            // SAFETY: the range is mapped while the module is loaded, and nothing writes to it.
            (kind == libc::PT_LOAD && is_constant).then(|| unsafe {
                slice::from_raw_parts(std::ptr::with_exposed_provenance(address), len)
            })
        })
    }
}
