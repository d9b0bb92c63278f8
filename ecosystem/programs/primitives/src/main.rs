//! A patched program that also uses what only Turnstile has.
//!
//! It does not compile on the real tokio, nor with a second copy of Turnstile: the `Condvar` takes
//! the guard of `tokio::sync::Mutex`.

use runtime::sync::Condvar;
use tokio::sync::Mutex;

static READY: Mutex<bool> = Mutex::const_new(false);
static CHANGED: Condvar = Condvar::new();

#[tokio::main]
async fn main() {
    let ready = READY.lock().await;
    // Turnstile's `spawn` finds the runtime that tokio's attribute built.
    runtime::spawn(async {
        *READY.lock().await = true;
        CHANGED.notify_one();
    });
    assert!(*CHANGED.wait(ready).await);
}
