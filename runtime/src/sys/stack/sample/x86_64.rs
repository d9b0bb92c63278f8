//! The registers of x86-64, by DWARF's numbers.

use addr2line::gimli::Vendor;

pub(super) const REGISTERS: usize = 17;
pub(super) const STACK_POINTER: usize = 7;
pub(super) const PROGRAM_COUNTER: usize = 16;
/// The column of the unwind tables that has the return address.
pub(super) const RETURN_ADDRESS: usize = PROGRAM_COUNTER;
pub(super) const ADDRESS_MASK: u64 = u64::MAX;
pub(super) const VENDOR: Vendor = Vendor::Default;

pub(super) fn registers(context: &libc::mcontext_t) -> [u64; REGISTERS] {
    use libc::*;
    [
        REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI, REG_RBP, REG_RSP, REG_R8, REG_R9,
        REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP,
    ]
    .map(|register| context.gregs[register as usize] as u64)
}

/// A local's address would not do, as a sanitizer keeps locals elsewhere.
#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it copies one register to another.
    unsafe {
        std::arch::asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer
}
