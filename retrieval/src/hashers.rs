//! The threads that hash large blocks while their probes go on reading.
//!
//! They are not tokio's blocking pool, which would start a thread for each waiting block. More threads than cores
//! only take turns with the reader, and a slow DNS look-up must not hold up hashing.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, LazyLock, Mutex, mpsc},
    thread,
};

use tokio::sync::oneshot;

type Task = Box<dyn FnOnce() + Send>;

/// Each probe bounds what it has waiting here, so the queue needs no bound of its own.
static QUEUE: LazyLock<mpsc::Sender<Task>> = LazyLock::new(|| {
    let (queue, tasks) = mpsc::channel::<Task>();
    let tasks = Arc::new(Mutex::new(tasks));
    // One core is left for reading.
    for _ in 1..thread::available_parallelism().map_or(2, usize::from).max(2) {
        let tasks = tasks.clone();
        let next = move || tasks.lock().ok()?.recv().ok();
        // A panic must cost one block, and not the thread.
        let work = || std::iter::from_fn(next).for_each(|task: Task| drop(catch_unwind(AssertUnwindSafe(task))));
        // Where no thread starts, the queue closes and `run` says so.
        let _ = thread::Builder::new().name("hasher".into()).spawn(work);
    }
    queue
});

pub(crate) async fn run<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> io::Result<T> {
    let (done, result) = oneshot::channel();
    // A task that is not taken drops `done`, and one whose probe has ended has nobody to tell.
    let _ = QUEUE.send(Box::new(move || drop(done.send(work()))));
    result.await.map_err(|_| io::Error::other("no thread could hash the block"))
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn the_threads_outlive_their_tasks_panics() {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            super::run::<()>(|| panic!("on purpose")).await.unwrap_err();
        }
        assert_eq!(super::run(|| 1).await.unwrap(), 1);
    }
}
