//! How much memory this process may use.

#[cfg(target_os = "linux")]
use std::path::Path;

/// The bytes that this process may use. `None` where the system does not tell.
#[cfg(target_os = "linux")]
pub fn memory_limit() -> Option<usize> {
    let slurm = slurm_memory(|name| std::env::var(name).ok()?.parse().ok());
    memory("/".as_ref()).into_iter().chain(slurm).min()
}

/// What a Slurm job was granted on this node. Without cgroups, Slurm kills a job that it finds above that.
#[cfg(target_os = "linux")]
fn slurm_memory(variable: impl Fn(&str) -> Option<usize>) -> Option<usize> {
    let cpus = variable("SLURM_CPUS_PER_TASK").or(variable("SLURM_CPUS_ON_NODE"));
    let for_cpus = variable("SLURM_MEM_PER_CPU").map(|each| each.saturating_mul(cpus.unwrap_or(1)));
    // `--mem 0` asks for all of a node.
    let mebibytes = variable("SLURM_MEM_PER_NODE")
        .or(for_cpus)
        .filter(|&granted| granted > 0)?;
    Some(mebibytes.saturating_mul(1 << 20))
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
fn slurm_grants_memory_by_the_node_or_by_the_cpu() {
    let granted =
        |set: &[(&str, usize)]| slurm_memory(|name| Some(set.iter().find(|own| own.0 == name)?.1));
    assert_eq!(granted(&[]), None);
    assert_eq!(granted(&[("SLURM_MEM_PER_NODE", 0)]), None);
    assert_eq!(granted(&[("SLURM_MEM_PER_NODE", 300)]), Some(300 << 20));
    assert_eq!(
        granted(&[("SLURM_MEM_PER_CPU", 100), ("SLURM_CPUS_ON_NODE", 4)]),
        Some(400 << 20)
    );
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
