//! How much memory the process uses, and how much memory, descriptors and cores it may.
//!
//! Linux tells of memory in files. Elsewhere, and where they cannot be read, the answer is `None`.

use std::fs::{self, File};
use std::io::Read;
use std::num::NonZero;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::platform::system::{self, Instant};

const HAS_FILES: bool = cfg!(all(target_os = "linux", not(miri)));
/// A process with a lower limit may need the descriptor that reading a file takes for a moment.
const DESCRIPTORS_TO_SPARE_ONE: u64 = 64;
const MICROS_BETWEEN_READS: u64 = 5000;
/// The first version of control groups writes "no limit" as a number above this.
const NO_LIMIT: u64 = 1 << 60;

/// Where each version of control groups has its tree, and the name of the limit in it.
const UNIFIED: (&str, &str) = ("sys/fs/cgroup", "memory.max");
const LEGACY: (&str, &str) = ("sys/fs/cgroup/memory", "memory.limit_in_bytes");

/// What the system allows the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Quotas {
    pub(super) memory: Option<u64>,
    pub(super) descriptors: Option<u64>,
}

impl Quotas {
    pub(super) fn read() -> Self {
        let may_read = HAS_FILES && can_spare_a_descriptor();
        Self {
            memory: may_read.then(|| memory_limit(Path::new("/"))).flatten(),
            descriptors: system::descriptor_limit(),
        }
    }
}

fn can_spare_a_descriptor() -> bool {
    system::descriptor_limit().is_none_or(|limit| limit >= DESCRIPTORS_TO_SPARE_ONE)
}

/// How many this thread may use. On Linux that takes files too.
pub(super) fn cores() -> NonZero<usize> {
    let cores = can_spare_a_descriptor().then(thread::available_parallelism);
    cores.and_then(Result::ok).unwrap_or(NonZero::<usize>::MIN)
}

fn memory_limit(root: &Path) -> Option<u64> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    (groups.lines().filter_map(|line| group_limit(root, line))).min()
}

/// The lowest limit of a line's group and those above it. A container may see only the top one.
fn group_limit(root: &Path, line: &str) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let (tree, file) = match controllers {
        "" => UNIFIED,
        _ if controllers.split(',').any(|name| name == "memory") => LEGACY,
        _ => return None,
    };
    (Path::new(group.trim_start_matches('/')).ancestors())
        .filter_map(|group| fs::read_to_string(root.join(tree).join(group).join(file)).ok())
        .filter_map(|text| text.trim().parse().ok().filter(|&bytes| bytes < NO_LIMIT))
        .min()
}

/// The resident memory that no file backs, as of a few milliseconds ago.
pub(super) fn resident_bytes() -> Option<u64> {
    static START: OnceLock<Instant> = OnceLock::new();
    // Relaxed: a cache, which orders nothing.
    static NEXT_READ: AtomicU64 = AtomicU64::new(0);
    static BYTES: AtomicU64 = AtomicU64::new(0);
    if !HAS_FILES {
        return None;
    }
    let now = START.get_or_init(Instant::now).elapsed().as_micros() as u64;
    if now >= NEXT_READ.load(Relaxed) {
        NEXT_READ.store(now + MICROS_BETWEEN_READS, Relaxed);
        if !can_spare_a_descriptor() {
            BYTES.store(0, Relaxed);
        } else if let Some(bytes) = read_resident_bytes() {
            BYTES.store(bytes, Relaxed);
        }
    }
    Some(BYTES.load(Relaxed)).filter(|&bytes| bytes > 0)
}

fn read_resident_bytes() -> Option<u64> {
    let mut text = [0; 160];
    let len = File::open("/proc/self/statm").ok()?.read(&mut text).ok()?;
    let mut pages = str::from_utf8(&text[..len]).ok()?.split(' ').skip(1);
    let mut next = || pages.next()?.parse::<u64>().ok();
    let (resident, shared) = (next()?, next()?);
    Some(resident.saturating_sub(shared) * system::page_bytes() as u64)
}

#[cfg(all(test, target_os = "linux", not(miri)))]
mod tests {
    use std::fs;

    use super::{memory_limit, read_resident_bytes};

    fn limit_in(name: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = std::env::temp_dir().join(format!("recycler-{name}-{}", std::process::id()));
        for (path, text) in files {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), text).unwrap();
        }
        let limit = memory_limit(&root);
        fs::remove_dir_all(root).unwrap();
        limit
    }

    #[test]
    fn the_lowest_limit_above_the_process_counts() {
        let files = [
            ("proc/self/cgroup", "0::/pods/one/app\n"),
            ("sys/fs/cgroup/pods/memory.max", "9000\n"),
            ("sys/fs/cgroup/pods/one/memory.max", "5000\n"),
            ("sys/fs/cgroup/pods/one/app/memory.max", "max\n"),
        ];
        assert_eq!(limit_in("unified", &files), Some(5000));
    }

    #[test]
    fn a_container_of_the_first_version_sees_only_its_own_group() {
        let groups = ("proc/self/cgroup", "5:cpu:/x\n4:memory:/docker/abc\n0::/\n");
        let file = "sys/fs/cgroup/memory/memory.limit_in_bytes";
        let limited = limit_in("legacy", &[groups, (file, "7000\n")]);
        assert_eq!(limited, Some(7000));
        let unlimited = limit_in("none", &[groups, (file, "9223372036854771712\n")]);
        assert_eq!(unlimited, None);
    }

    #[test]
    fn touched_memory_is_resident() {
        let touched = std::hint::black_box(vec![1_u8; 16 << 20]);
        assert!(read_resident_bytes() >= Some(touched.len() as u64));
    }
}
