//! Time, memory and processor use of this process and of others.

use std::{
    fs::{self, File},
    io::{Read, Seek},
    process::{Command, Stdio},
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::{Duration, Instant},
};

pub(crate) const MIB: usize = 1 << 20;
/// The unit of processor time in `/proc`, which is the same on every Linux.
const TICKS_A_SECOND: f64 = 100.0;
const MEMORY_POLL: Duration = Duration::from_millis(5);

/// A program's run from start to exit.
pub(crate) struct Run {
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
    /// As last seen, a few milliseconds before the exit.
    pub(crate) peak_mib: f64,
}

pub(crate) fn load() -> f64 {
    fs::read_to_string("/proc/loadavg").unwrap().split(' ').next().unwrap().parse().unwrap()
}

/// The machine's ticks of work so far, and those for which a virtual machine's host made it wait (proc_stat(5)).
pub(crate) fn worked_and_stolen() -> [f64; 2] {
    let stat = fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> = stat.split_whitespace().skip(1).take(8).map(|ticks| ticks.parse().unwrap()).collect();
    let [user, nice, system, _idle, _disk, irq, soft_irq, stolen] = ticks[..] else { unreachable!() };
    [user + nice + system + irq + soft_irq, stolen]
}

fn status_mib(process: u32, field: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix(field))?.trim_end_matches("kB");
    Some(kib.trim().parse::<f64>().ok()? / 1024.0)
}

pub(crate) fn resident_mib(process: u32) -> f64 {
    status_mib(process, "VmRSS:").unwrap()
}

pub(crate) fn peak_mib(process: u32) -> f64 {
    status_mib(process, "VmHWM:").unwrap()
}

/// Seconds in user and kernel mode: a process's own, and those of the children that it has waited for.
fn cpu(process: u32) -> (f64, f64) {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let fields = stat.rsplit(')').next().unwrap().split_whitespace().skip(11).take(4);
    let times: Vec<_> = fields.map(|ticks| ticks.parse::<f64>().unwrap() / TICKS_A_SECOND).collect();
    (times[0] + times[1], times[2] + times[3])
}

pub(crate) fn cpu_seconds(process: u32) -> f64 {
    cpu(process).0
}

/// Runs a program, which must succeed, and throws its output away.
pub(crate) fn run(command: &mut Command) -> Run {
    let mut errors: File = tempfile::tempfile().unwrap();
    command.stdout(Stdio::null()).stderr(errors.try_clone().unwrap());
    let began = Instant::now();
    let cpu_before = cpu(std::process::id()).1;
    let mut child = command.spawn().unwrap();
    let id = child.id();
    let is_over = AtomicBool::new(false);
    let (status, seconds, peak_mib) = thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            let mut peak = 0.0;
            while !is_over.load(Ordering::Relaxed) {
                thread::sleep(MEMORY_POLL);
                peak = status_mib(id, "VmHWM:").unwrap_or(peak);
            }
            peak
        });
        let status = child.wait();
        let seconds = began.elapsed().as_secs_f64();
        is_over.store(true, Ordering::Relaxed);
        (status.unwrap(), seconds, watcher.join().unwrap())
    });
    let mut said = String::new();
    errors.rewind().and_then(|()| errors.read_to_string(&mut said)).unwrap();
    assert!(status.success(), "{command:?}: {status}\n{said}");
    Run { seconds, cpu_seconds: cpu(std::process::id()).1 - cpu_before, peak_mib }
}

/// The value that this share of the values does not exceed.
pub(crate) fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * share).ceil() as usize - 1]
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 0.5)
}

/// The median of five timings of some work in this process, in seconds.
pub(crate) fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    median((0..5).map(|_| {
        let began = Instant::now();
        std::hint::black_box(work());
        began.elapsed().as_secs_f64()
    }))
}
