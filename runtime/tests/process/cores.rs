//! Makes threads compete for one core.

use std::sync::Arc;
use std::thread;

/// Keeps this thread on its present core, with every thread that it starts from now on.
pub fn keep_to_one_core() {
    // SAFETY: a set of cores is plain bits, and the pointer is valid.
    unsafe {
        let mut set = std::mem::zeroed::<libc::cpu_set_t>();
        libc::CPU_SET(libc::sched_getcpu().try_into().unwrap(), &mut set);
        assert_eq!(libc::sched_setaffinity(0, size_of::<libc::cpu_set_t>(), &raw const set), 0);
    }
}

/// Gives this thread the lowest priority. On Linux, that leaves the others as they were.
pub fn lower_priority() {
    // SAFETY: it takes no pointer.
    assert_eq!(unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, 19) }, 0);
}

/// A thread that repeats a step until this is dropped.
pub struct Loop {
    _alive: Arc<()>,
}

impl Loop {
    pub fn start(prepare: fn(), mut step: impl FnMut() + Send + 'static) -> Self {
        let alive = Arc::new(());
        let owner = Arc::downgrade(&alive);
        thread::spawn(move || {
            prepare();
            while owner.strong_count() > 0 {
                step();
            }
        });
        Self { _alive: alive }
    }

    pub fn busy() -> Self {
        Self::start(|| (), std::hint::spin_loop)
    }
}
