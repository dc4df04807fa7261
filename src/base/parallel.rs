//! Independent pieces of work, spread over the cores.

use std::cell::Cell;
use std::panic::resume_unwind;
use std::sync::{LazyLock, Mutex, PoisonError};

/// Asking reads several files.
static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

thread_local! {
    static MOST_THREADS: Cell<usize> = const { Cell::new(usize::MAX) };
}

pub fn cores() -> usize {
    *CORES
}

/// Runs `work`, which may spread over at most `threads` at a time.
pub fn within<T>(threads: usize, work: impl FnOnce() -> T) -> T {
    let before = MOST_THREADS.replace(threads);
    let result = work();
    MOST_THREADS.set(before);
    result
}

/// Both results; the second is worked out on another thread.
pub fn join<A, B: Send>(first: impl FnOnce() -> A, second: impl FnOnce() -> B + Send) -> (A, B) {
    let share = MOST_THREADS.get() / 2;
    if share == 0 {
        return (first(), second());
    }
    std::thread::scope(|scope| {
        let second = scope.spawn(move || within(share, second));
        (within(share, first), second.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}

/// `work` on each item, with the results in the items' order.
pub fn map<T: Send, R: Send>(
    items: impl ExactSizeIterator<Item = T> + Send,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let threads = CORES.min(items.len()).min(MOST_THREADS.get()).max(1);
    let share = MOST_THREADS.get() / threads;
    let queue = Mutex::new(items.enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let done = || std::iter::from_fn(next).map(|(index, item)| (index, work(item)));
    let drain = || within(share, || done().collect::<Vec<_>>());
    let mut results = std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..threads).map(|_| scope.spawn(drain)).collect();
        let mut results = drain();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
