//! The runtime of a process that makes one probe.

use std::{hint::black_box, io};

use tokio::runtime::{Builder, Runtime};

/// About the most that a probe has in hand at once: eight of the largest blocks.
const BUFFERS: usize = 16 << 20;

/// One transfer is a chain of small tasks, which spend more on waking each other where they run on several threads.
pub(crate) fn runtime() -> io::Result<Runtime> {
    // glibc gives freed memory back to the system until it has seen a block this large freed (mallopt(3),
    // M_MMAP_THRESHOLD). Each block's buffer would then be faulted in anew. This one is never touched.
    drop(black_box(Vec::<u8>::with_capacity(BUFFERS)));
    Builder::new_current_thread().enable_all().build()
}
