//! Lets work find out that nobody waits for it any more.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

thread_local! {
    static WAITER: RefCell<Option<Weak<()>>> = const { RefCell::new(None) };
}

/// Held by whoever waits for some work.
#[derive(Default)]
pub struct Waiter(Arc<()>);

impl Waiter {
    /// `work`, which counts as abandoned once this is dropped. Threads that it starts are not told.
    pub fn watching<T, W: FnOnce() -> T>(&self, work: W) -> impl FnOnce() -> T + use<T, W> {
        let waiter = Arc::downgrade(&self.0);
        move || {
            let _watch = Watch(WAITER.replace(Some(waiter)));
            work()
        }
    }
}

/// Puts back what was watched before, even after a panic, since the thread is used again.
struct Watch(Option<Weak<()>>);

impl Drop for Watch {
    fn drop(&mut self) {
        WAITER.set(self.0.take());
    }
}

pub fn is_abandoned() -> bool {
    WAITER.with_borrow(|waiter| waiter.as_ref().is_some_and(|waiter| waiter.strong_count() == 0))
}
