//! The registers of aarch64, by DWARF's numbers.

use addr2line::gimli::Vendor;

pub(super) const REGISTERS: usize = 33;
pub(super) const STACK_POINTER: usize = 31;
pub(super) const PROGRAM_COUNTER: usize = 32;
/// The link register. A function that calls no other leaves its return address there.
pub(super) const RETURN_ADDRESS: usize = 30;
/// Pointer authentication keeps a signature in the upper bits of a return address.
pub(super) const ADDRESS_MASK: u64 = (1 << 48) - 1;
pub(super) const VENDOR: Vendor = Vendor::AArch64;

pub(super) fn registers(context: &libc::mcontext_t) -> [u64; REGISTERS] {
    std::array::from_fn(|register| match register {
        STACK_POINTER => context.sp,
        PROGRAM_COUNTER => context.pc,
        _ => context.regs[register],
    })
}

/// A local's address would not do, as a sanitizer keeps locals elsewhere.
#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it copies one register to another.
    unsafe {
        std::arch::asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer
}
