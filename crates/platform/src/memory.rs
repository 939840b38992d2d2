//! How much memory this process may use.

#[cfg(target_os = "linux")]
use std::path::Path;

/// The bytes that this process may use. `None` where the system does not tell.
#[cfg(target_os = "linux")]
pub fn memory_limit() -> Option<usize> {
    memory("/".as_ref())
}

/// The machine's memory, since only Linux has cgroups.
#[cfg(not(target_os = "linux"))]
pub fn memory_limit() -> Option<usize> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    usize::try_from(system.total_memory())
        .ok()
        .filter(|&bytes| bytes > 0)
}

/// The least of the machine's memory and the limits of the process's cgroup and its ancestors. `None` where neither is told.
#[cfg(target_os = "linux")]
fn memory(root: &Path) -> Option<usize> {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let total = read("proc/meminfo".as_ref())
        .split_whitespace()
        .nth(1)
        .and_then(|kib| kib.parse::<usize>().ok())
        .map(|kib| kib << 10);
    let groups = read("proc/self/cgroup".as_ref());
    let limits =
        groups
            .lines()
            .filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                [_, "", group] => Some(("sys/fs/cgroup", group, "memory.max")),
                [_, "memory", group] => {
                    Some(("sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
                }
                _ => None,
            });
    let files = limits.flat_map(|(mount, group, name)| {
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .map(move |group| Path::new(mount).join(group).join(name))
    });
    files
        .filter_map(|file| read(&file).trim().parse().ok())
        .chain(total)
        .min()
}

#[cfg(target_os = "linux")]
#[test]
fn the_tightest_limit_above_the_process_holds() {
    let root = tempfile::tempdir().unwrap();
    let put = |path: &str, text: &str| {
        std::fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
        std::fs::write(root.path().join(path), text).unwrap();
    };
    assert_eq!(memory(root.path()), None);
    put("proc/meminfo", "MemTotal: 8 kB\n");
    put("proc/self/cgroup", "0::/job/step\n");
    put("sys/fs/cgroup/job/step/memory.max", "max\n");
    assert_eq!(memory(root.path()), Some(8192));
    put("sys/fs/cgroup/job/memory.max", "5000\n");
    assert_eq!(memory(root.path()), Some(5000));
}
