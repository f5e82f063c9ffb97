//! The threads that hash large blocks and windows while their probes go on reading.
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
pub(crate) struct Hashers(mpsc::Sender<Task>);

/// Reading a block takes about as long as hashing it, so one core is left for that.
pub(crate) static BLOCKS: LazyLock<Hashers> = LazyLock::new(|| Hashers::start((cores() - 1).max(1)));
/// Hashing a window takes several times as long as reading it.
pub(crate) static WINDOWS: LazyLock<Hashers> = LazyLock::new(|| Hashers::start(cores()));

pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(2, usize::from));
    *CORES
}

impl Hashers {
    fn start(threads: usize) -> Self {
        let (queue, tasks) = mpsc::channel::<Task>();
        let tasks = Arc::new(Mutex::new(tasks));
        for _ in 0..threads {
            let tasks = tasks.clone();
            let next = move || tasks.lock().ok()?.recv().ok();
            // A panic must cost one block, and not the thread.
            let work = || std::iter::from_fn(next).for_each(|task: Task| drop(catch_unwind(AssertUnwindSafe(task))));
            // Where no thread starts, the queue closes and `run` says so.
            let _ = thread::Builder::new().name("hasher".into()).spawn(work);
        }
        Self(queue)
    }

    /// Queues the work at once, before the future is polled.
    pub(crate) fn run<T: Send + 'static, F: FnOnce() -> T + Send + 'static>(
        &self,
        work: F,
    ) -> impl Future<Output = io::Result<T>> + use<T, F> {
        let (done, result) = oneshot::channel();
        // A task that is not taken drops `done`, and one whose probe has ended has nobody to tell.
        let _ = self.0.send(Box::new(move || drop(done.send(work()))));
        async { result.await.map_err(|_| io::Error::other("no thread could hash the block")) }
    }
}

#[cfg(test)]
mod tests {
    use super::{BLOCKS, cores};

    #[tokio::test]
    async fn the_threads_outlive_their_tasks_panics() {
        for _ in 0..cores() {
            BLOCKS.run::<(), _>(|| panic!("on purpose")).await.unwrap_err();
        }
        assert_eq!(BLOCKS.run(|| 1).await.unwrap(), 1);
    }
}
