//! Unwinds a copy of a stack, by the tables in the loaded code.

use addr2line::gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, RegisterRule, UnwindContext,
    UnwindSection,
};

use super::arch::{
    ADDRESS_MASK, PROGRAM_COUNTER, REGISTERS, RETURN_ADDRESS, STACK_POINTER, VENDOR,
};
use crate::sys::stack::code::{MAX_FRAMES, Module};

/// In DWARF's order.
type Registers = [u64; REGISTERS];

/// How to get from a frame to its caller's.
struct Rule {
    /// The caller's stack pointer is this register plus this offset.
    frame: (usize, i64),
    /// The offset from there at which each register was saved, if it was.
    saved: [Option<i64>; REGISTERS],
}

pub(super) struct Unwound {
    /// Return addresses, innermost first.
    pub(super) frames: Vec<usize>,
    /// They are a signal handler's, and do not go on into the code that it interrupted.
    pub(super) is_in_handler: bool,
}

/// Unwinds `stack`, which begins at the stack pointer in `registers`.
pub(super) fn unwind(mut registers: Registers, stack: &[u8]) -> Unwound {
    let bottom = registers[STACK_POINTER];
    let read = |address: u64| {
        let bytes = stack.get(usize::try_from(address.checked_sub(bottom)?).ok()?..)?;
        Some(u64::from_ne_bytes(*bytes.first_chunk()?))
    };
    // A return address is just past its instruction, so make the first look like one.
    registers[PROGRAM_COUNTER] = registers[PROGRAM_COUNTER].wrapping_add(1);
    let (mut is_in_handler, mut is_innermost) = (false, true);
    let caller = |callee: &Registers| {
        let Rule { frame: (base, offset), saved } =
            rule(callee[PROGRAM_COUNTER].checked_sub(1)?, &mut is_in_handler)?;
        let frame = callee.get(base)?.checked_add_signed(offset)?;
        let restore = |register: usize| read(frame.checked_add_signed(saved[register]?)?);
        let mut caller: Registers = std::array::from_fn(|at| restore(at).unwrap_or(callee[at]));
        // Only the innermost function may have no frame, and its return address still in a register.
        let is_leaf = std::mem::take(&mut is_innermost) && saved[RETURN_ADDRESS].is_none();
        let is_in_register = is_leaf && RETURN_ADDRESS != PROGRAM_COUNTER;
        let address =
            if is_in_register { callee[RETURN_ADDRESS] } else { restore(RETURN_ADDRESS)? };
        (caller[STACK_POINTER], caller[PROGRAM_COUNTER]) = (frame, address & ADDRESS_MASK);
        (is_in_register || frame > callee[STACK_POINTER]).then_some(caller)
    };
    let frames = std::iter::successors(Some(registers), caller).take(MAX_FRAMES);
    let frames = frames.map(|registers| registers[PROGRAM_COUNTER] as usize).collect();
    Unwound { frames, is_in_handler }
}

fn rule(address: u64, is_in_handler: &mut bool) -> Option<Rule> {
    let mut rule = None;
    Module::at(address as usize, &mut |module| rule = rule_in(module, address, is_in_handler));
    rule
}

fn rule_in(module: &Module<'_>, address: u64, is_in_handler: &mut bool) -> Option<Rule> {
    let index_at = module.segments().find(|segment| segment.kind == libc::PT_GNU_EH_FRAME)?.start;
    let bases = BaseAddresses::default().set_eh_frame_hdr(index_at as u64);
    let index = EhFrameHdr::new(module.constant_from(index_at)?, NativeEndian);
    let index = index.parse(&bases, 8).ok()?;
    let tables_at = index.eh_frame_ptr().direct().ok()?;
    let mut tables = EhFrame::new(module.constant_from(tables_at as usize)?, NativeEndian);
    tables.set_vendor(VENDOR);
    let (bases, mut context) = (bases.set_eh_frame(tables_at), UnwindContext::new());
    let entry =
        index.table()?.fde_for_address(&tables, &bases, address, EhFrame::cie_from_offset).ok()?;
    *is_in_handler |= entry.is_signal_trampoline();
    let row = entry.unwind_info_for_address(&tables, &bases, &mut context, address).ok()?;
    let CfaRule::RegisterAndOffset { register, offset } = *row.cfa() else { return None };
    let mut saved = [None; REGISTERS];
    for (register, rule) in row.registers() {
        if let (Some(slot), RegisterRule::Offset(offset)) =
            (saved.get_mut(usize::from(register.0)), rule)
        {
            *slot = Some(*offset);
        }
    }
    Some(Rule { frame: (register.0.into(), offset), saved })
}
