//! Empty slabs go back to the system, by the system's own count.

use recycler::{Gc, shutdown, stats};

use crate::wait_until;

#[cfg(target_os = "linux")]
fn resident_mebibytes() -> usize {
    // `.ci/cross` has the emulator pretend to larger pages.
    if let Ok(bytes) = std::env::var("QEMU_PAGESIZE") {
        // SAFETY: it has no preconditions.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
        assert_eq!(page.to_string(), bytes);
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mut words = status
        .split_whitespace()
        .skip_while(|&word| word != "VmRSS:");
    words.nth(1).unwrap().parse::<usize>().unwrap() >> 10
}

#[cfg(windows)]
fn resident_mebibytes() -> usize {
    use windows_sys::Win32::System::ProcessStatus::{
        GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS,
    };
    use windows_sys::Win32::System::Threading::GetCurrentProcess;

    // SAFETY: the counters are plain numbers, and the pointer is to a local of that size.
    unsafe {
        let mut counters: PROCESS_MEMORY_COUNTERS = std::mem::zeroed();
        let bytes = size_of_val(&counters) as u32;
        assert_ne!(
            GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, bytes),
            0
        );
        counters.WorkingSetSize >> 20
    }
}

/// Fills 100 MiB of slabs, and keeps so few objects that no arena can be unmapped.
fn thin_out(give_back: fn()) {
    let mut objects = Vec::from_iter((0..400_000).map(|_| Gc::new([1_u64; 30])));
    let kept = Vec::from_iter(objects.iter().step_by(10_000).cloned());
    let (full, has_slabs) = (resident_mebibytes(), stats().slab_bytes > 0);
    objects.clear();
    give_back();
    let left = resident_mebibytes();
    println!("{full} MiB resident before, {left} MiB after");
    // One allocation per object leaves that to the allocator.
    assert!(!has_slabs || left + 80 < full, "{left} of {full} MiB");
    assert!(stats().slab_bytes < 2 << 20 && kept.iter().all(|object| **object == [1; 30]));

    // The pages are usable again.
    objects.extend((0..100_000).map(|_| Gc::new([2; 30])));
    assert!(objects.iter().all(|object| **object == [2; 30]));
}

in_own_process! {
    fn shutdown_gives_back_the_slabs_between_live_objects() {
        thin_out(shutdown);
    }

    fn so_does_the_collector_with_no_call() {
        thin_out(|| {
            // The last 4 MiB do not keep it awake, and go when it has other work.
            wait_until(|| stats().slab_bytes < (2 + 4) << 20);
            wait_until(|| {
                plugin::drop_cycle(|| ());
                stats().slab_bytes < 2 << 20
            });
            // The count falls just before the pages go.
            recycler::collect();
        });
    }
}
