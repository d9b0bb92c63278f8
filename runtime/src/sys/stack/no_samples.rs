//! Where the stack of another thread cannot be taken.

pub(crate) fn thread_id() -> i32 {
    0
}

#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let local = 0u8;
    std::ptr::from_ref(std::hint::black_box(&local)).addr()
}

pub(crate) fn stack_of(_thread: i32, _top: usize) -> Result<Vec<usize>, &'static str> {
    Err("stacks are taken only on Linux, on x86-64 and aarch64")
}
