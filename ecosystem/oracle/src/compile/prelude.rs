// The end of the scratch program. It is no module of this one.

type Case = (usize, fn() -> String);

thread_local!(static EVENTS: std::cell::RefCell<Vec<String>> = Default::default());

/// Records that an expression was evaluated.
#[allow(dead_code)]
fn note<T>(event: &str, value: T) -> T {
    EVENTS.with_borrow_mut(|events| events.push(event.to_owned()));
    value
}

/// Records when it is dropped.
#[allow(dead_code)]
struct Noisy(&'static str);

#[allow(dead_code)]
impl Noisy {
    fn give<T>(&self, value: T) -> T {
        value
    }
}

impl Drop for Noisy {
    fn drop(&mut self) {
        note(self.0, ());
    }
}

#[allow(dead_code)]
fn run<F: std::future::Future<Output: std::fmt::Debug>>(future: F) -> String {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    let hour = std::time::Duration::from_secs(3600);
    format!("{:?}", runtime.unwrap().block_on(async { tokio::time::timeout(hour, future).await.ok() }))
}

/// As `run`, for a future that must be `Send`.
#[allow(dead_code)]
fn run_send<F: std::future::Future<Output: std::fmt::Debug> + Send>(future: F) -> String {
    run(future)
}

/// The name of each trait that the type of `$value` has, or `?`. The value is never made.
#[allow(unused_macros)]
#[macro_export]
macro_rules! traits {
    ($value:expr; $($name:path),*) => {[$({
        struct Probe<T>(std::marker::PhantomData<T>);
        #[allow(dead_code)]
        trait Lacks { fn answer(&self) -> &'static str { "?" } }
        impl<T> Lacks for Probe<T> {}
        #[allow(dead_code)]
        impl<T: $name> Probe<T> { fn answer(&self) -> &'static str { stringify!($name) } }
        fn probe<T>(_: impl FnOnce() -> T) -> Probe<T> { Probe(std::marker::PhantomData) }
        probe(|| $value).answer()
    }),*].join(" ")};
}

#[allow(dead_code)]
fn any<T>() -> T {
    unreachable!()
}

fn main() {
    std::panic::set_hook(Box::new(|_| {}));
    for (number, value) in CASES {
        let value = std::panic::catch_unwind(value).unwrap_or_else(|_| "a panic".into());
        println!("{number} {value} {:?}", EVENTS.take());
    }
}
