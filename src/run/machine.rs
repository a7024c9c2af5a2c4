//! What this machine offers, and work on a thread that can be left behind.

use std::fs;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use sysinfo::{MemoryRefreshKind, System};

use super::codes::BREAKDOWN;
use super::launch::Launch;
use crate::halt::{Halt, LARGE_STACK, Stop};
use crate::source::Diagnostic;

/// How often a waiting thread looks up, to show progress or to see whether it should stop.
pub const TICK: Duration = Duration::from_millis(50);

/// How long work may take to notice that it should stop.
const GRACE: Duration = Duration::from_millis(400);

/// What to assume where the system does not tell.
const ASSUMED_MEMORY: u64 = 4 << 30;

/// The address space that code, stacks and the allocator's arenas take before any data.
const RESERVED_ADDRESSES: u64 = 400 << 20;

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// The bytes that a method may hold in this process, beside those that a launcher started on the same node.
pub fn memory_budget() -> usize {
    memory_budget_among(Launch::of_this_process().map_or(1, |launch| launch.on_node))
}

/// The same for one of so many processes.
///
/// Free memory is not consulted, since one seed should give one result.
pub fn memory_budget_among(processes: usize) -> usize {
    let group_limits = control_group_files()
        .into_iter()
        .filter_map(|path| number_after(&path, ""));
    let shared = group_limits.fold(installed_memory(), u64::min);
    let budget = budget(shared, processes, own_limits().min());
    usize::try_from(budget).unwrap_or(usize::MAX / 2)
}

/// Half of the lesser of a process's part of the `shared` memory, and what its own limit leaves for data.
fn budget(shared: u64, processes: usize, own_limit: Option<u64>) -> u64 {
    let for_data = |cap: u64| cap.saturating_sub(RESERVED_ADDRESSES).max(cap / 4);
    (shared / processes as u64).min(own_limit.map_or(u64::MAX, for_data)) / 2
}

fn installed_memory() -> u64 {
    let total = System::new().map(|mut system| {
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        system.total_memory()
    });
    total
        .ok()
        .filter(|&bytes| bytes > 0)
        .unwrap_or(ASSUMED_MEMORY)
}

/// Under a cap on its addresses, keeps the allocator from reserving 64 MB of them for each thread.
pub fn spare_addresses() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if own_limits().next().is_some() {
        // SAFETY: this sets a number inside the allocator, under the allocator's own lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// What `ulimit -v` and `ulimit -d` have set.
fn own_limits() -> impl Iterator<Item = u64> {
    ["Max address space", "Max data size"]
        .into_iter()
        .filter_map(|label| number_after("/proc/self/limits", label))
}

fn number_after(path: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    text.lines()
        .find_map(|line| line.strip_prefix(label))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The files that may hold a memory limit for this process's control group, or for one above it.
fn control_group_files() -> Vec<String> {
    let mut files = Vec::new();
    for line in fs::read_to_string("/proc/self/cgroup")
        .unwrap_or_default()
        .lines()
    {
        let (root, group, file) = match (line.strip_prefix("0::"), line.split_once(":memory:")) {
            (Some(group), _) => ("/sys/fs/cgroup", group, "memory.max"),
            (_, Some((_, group))) => ("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"),
            _ => continue,
        };
        files.extend(
            std::path::Path::new(group)
                .ancestors()
                .map(|group| format!("{root}{}/{file}", group.display())),
        );
    }
    files
}

/// Runs `work` on a thread with a large stack, and calls `tick` while it waits.
///
/// Some work, such as compiling, cannot poll `stop`. If it overstays, it is left to finish alone. A panic in it becomes
/// an error, so that other results are not lost.
pub fn detached<T: Send + 'static>(
    stop: &Stop,
    mut tick: impl FnMut(),
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Halt> {
    let (sender, receiver) = mpsc::channel();
    let send_result = move || drop(sender.send(work()));
    thread::Builder::new()
        .stack_size(LARGE_STACK)
        .spawn(send_result)
        .map_err(|error| no_thread(&error))?;
    let mut stopping_since = None;
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Disconnected) => return Err(breakdown()),
            Err(RecvTimeoutError::Timeout) => tick(),
        }
        if stop.check().is_err()
            && stopping_since.get_or_insert_with(Instant::now).elapsed() >= GRACE
        {
            return Err(Halt::Stopped);
        }
    }
}

pub fn no_thread(error: &std::io::Error) -> Halt {
    Diagnostic::new(BREAKDOWN, format!("cannot start a thread: {error}"))
        .help("raise the limit on memory or on processes")
        .into()
}

pub fn breakdown() -> Halt {
    Diagnostic::new(
        BREAKDOWN,
        "Seldom broke down on this property; that is its own fault, not the model's",
    )
    .help("another `--method` may work; please report this, with the model and the command")
    .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processes_divide_the_memory_of_their_node_but_not_their_own_limits() {
        const MIB: u64 = 1 << 20;
        assert_eq!(budget(65_536 * MIB, 1, None), 32_768 * MIB);
        assert_eq!(budget(65_536 * MIB, 64, None), 512 * MIB);
        assert_eq!(budget(65_536 * MIB, 8, Some(1400 * MIB)), 500 * MIB);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_installed_memory_is_what_the_kernel_reports() {
        let kibibytes = number_after("/proc/meminfo", "MemTotal:").unwrap();
        assert_eq!(installed_memory(), kibibytes << 10);
    }

    #[test]
    fn work_that_ignores_the_stop_signal_is_left_behind() {
        let (release, released) = mpsc::channel::<()>();
        let result = detached(
            &Stop::default().or_at(Instant::now()),
            || {},
            move || released.recv(),
        );
        assert!(matches!(result, Err(Halt::Stopped)));
        drop(release);
    }

    #[test]
    fn a_panic_becomes_an_error() {
        let result = detached::<()>(&Stop::default(), || {}, || panic!("on purpose"));
        assert!(matches!(result, Err(Halt::Failed(error)) if error.code == BREAKDOWN));
    }
}
