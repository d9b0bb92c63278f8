//! Unwinds a copy of a stack, by the tables in the loaded code.

use std::ffi::{c_int, c_void};
use std::slice;

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, Register, RegisterRule,
    UnwindContext, UnwindSection,
};

use super::MAX_FRAMES;

pub(super) const REGISTERS: usize = 17;
const STACK_POINTER: usize = 7;
const PROGRAM_COUNTER: usize = 16;

/// In DWARF's order.
type Registers = [u64; REGISTERS];

/// How to get from a frame to its caller's.
struct Rule {
    /// The caller's stack pointer is this register plus this offset.
    frame: (usize, i64),
    /// The offset from there at which each register was saved, if it was.
    saved: [Option<i64>; REGISTERS],
}

/// The return addresses in `stack`, which begins at the stack pointer in `registers`.
pub(super) fn frames(mut registers: Registers, stack: &[u8]) -> Vec<usize> {
    let bottom = registers[STACK_POINTER];
    let read = |address: u64| {
        let bytes = stack.get(usize::try_from(address.checked_sub(bottom)?).ok()?..)?;
        Some(u64::from_ne_bytes(*bytes.first_chunk()?))
    };
    // A return address is just past its instruction, so make the first look like one.
    registers[PROGRAM_COUNTER] = registers[PROGRAM_COUNTER].wrapping_add(1);
    let caller = |callee: &Registers| {
        let Rule { frame: (base, offset), saved } = rule(callee[PROGRAM_COUNTER].checked_sub(1)?)?;
        let frame = callee.get(base)?.checked_add_signed(offset)?;
        let restore = |register: usize| read(frame.checked_add_signed(saved[register]?)?);
        let mut caller: Registers = std::array::from_fn(|at| restore(at).unwrap_or(callee[at]));
        (caller[STACK_POINTER], caller[PROGRAM_COUNTER]) = (frame, restore(PROGRAM_COUNTER)?);
        (frame > callee[STACK_POINTER]).then_some(caller)
    };
    let frames = std::iter::successors(Some(registers), caller).take(MAX_FRAMES);
    frames.map(|registers| registers[PROGRAM_COUNTER] as usize).collect()
}

fn rule(address: u64) -> Option<Rule> {
    type Search = (u64, Option<Rule>);

    unsafe extern "C" fn visit(
        module: *mut libc::dl_phdr_info,
        _: usize,
        search: *mut c_void,
    ) -> c_int {
        // SAFETY: `search` is the one below, and no module is unloaded during the iteration.
        unsafe {
            let (address, found) = &mut *search.cast::<Search>();
            *found = Module::new(&*module).and_then(|module| module.rule(*address));
            found.is_some().into()
        }
    }

    let mut search: Search = (address, None);
    // SAFETY: `visit` takes a `Search`.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut search).cast()) };
    search.1
}

/// The program or a shared library, while it stays loaded.
struct Module<'a> {
    base: u64,
    segments: &'a [libc::Elf64_Phdr],
}

impl<'a> Module<'a> {
    /// # Safety
    /// The loader gave `info`, and the module stays loaded for `'a`.
    unsafe fn new(info: &'a libc::dl_phdr_info) -> Option<Self> {
        (!info.dlpi_phdr.is_null()).then(|| Self {
            base: info.dlpi_addr,
            // SAFETY: the caller's promise.
            segments: unsafe { slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) },
        })
    }

    /// The memory from `address` to the end of its segment, if that is loaded and read-only.
    fn constant_from(&self, address: u64) -> Option<&'a [u8]> {
        self.segments.iter().find_map(|segment| {
            let offset = address.checked_sub(self.base.wrapping_add(segment.p_vaddr))?;
            let len = segment.p_filesz.checked_sub(offset).filter(|&len| len > 0)?;
            let is_constant = segment.p_flags & (libc::PF_R | libc::PF_W) == libc::PF_R;
            (segment.p_type == libc::PT_LOAD && is_constant).then(|| {
                let start = std::ptr::with_exposed_provenance(address as usize);
                // SAFETY: the range is mapped for `'a`, and nothing writes to it.
                unsafe { slice::from_raw_parts(start, len as usize) }
            })
        })
    }

    fn rule(&self, address: u64) -> Option<Rule> {
        self.constant_from(address)?;
        let index = self.segments.iter().find(|segment| segment.p_type == libc::PT_GNU_EH_FRAME)?;
        let index_at = self.base.wrapping_add(index.p_vaddr);
        let bases = BaseAddresses::default().set_eh_frame_hdr(index_at);
        let index = EhFrameHdr::new(self.constant_from(index_at)?, NativeEndian);
        let index = index.parse(&bases, 8).ok()?;
        let tables_at = index.eh_frame_ptr().direct().ok()?;
        let tables = EhFrame::new(self.constant_from(tables_at)?, NativeEndian);
        let (bases, mut context) = (bases.set_eh_frame(tables_at), UnwindContext::new());
        let row = index
            .table()?
            .unwind_info_for_address(
                &tables,
                &bases,
                &mut context,
                address,
                EhFrame::cie_from_offset,
            )
            .ok()?;
        let CfaRule::RegisterAndOffset { register, offset } = *row.cfa() else { return None };
        let saved = std::array::from_fn(|register| match row.register(Register(register as u16)) {
            Some(RegisterRule::Offset(offset)) => Some(offset),
            _ => None,
        });
        Some(Rule { frame: (register.0.into(), offset), saved })
    }
}
