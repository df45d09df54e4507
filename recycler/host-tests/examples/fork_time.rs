//! Times `fork` beside the bare system call, which runs no handlers. Each child calls `exec`.

#[cfg(target_os = "linux")]
fn main() {
    linux::main();
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("only Linux has a call to compare with");
}

#[cfg(target_os = "linux")]
mod linux {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;
    use std::time::{Duration, Instant};
    use std::{ptr, thread};

    use plugin::{Canary, drop_cycle, drop_ring};
    use recycler::{Gc, collect};

    const FORKS: usize = 200;
    const LARGE: usize = 500_000;

    fn time(has_handlers: bool) -> Duration {
        thread::sleep(Duration::from_millis(2));
        let (start, program) = (Instant::now(), c"/bin/true".as_ptr());
        // SAFETY: the child makes only calls that are safe in any child.
        unsafe {
            let child = if has_handlers {
                libc::fork()
            } else {
                libc::syscall(libc::SYS_clone, libc::SIGCHLD, 0, 0, 0, 0) as libc::pid_t
            };
            if child == 0 {
                libc::execv(program, [program, ptr::null()].as_ptr());
                libc::_exit(1);
            }
            let took = start.elapsed();
            assert_eq!(libc::waitpid(child, ptr::null_mut(), 0), child);
            took
        }
    }

    fn row(name: &str, chore: fn()) {
        let (is_over, mut times) = (AtomicBool::new(false), [Vec::new(), Vec::new()]);
        thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    chore();
                }
            });
            (0..2 * FORKS).for_each(|turn| times[turn % 2].push(time(turn % 2 == 1)));
            is_over.store(true, Relaxed);
        });
        recycler::shutdown();
        print!("{name:14}");
        for mut times in times {
            times.sort();
            for rank in [FORKS / 2, FORKS * 9 / 10, FORKS - 1] {
                print!("{:8.2}", times[rank].as_secs_f64() * 1000.0);
            }
        }
        println!();
    }

    pub fn main() {
        println!("Milliseconds: the median, the 90th percentile and the longest");
        println!("{:14}{:>24}{:>24}", "collector", "system call", "fork");
        row("idle", || {
            drop(Gc::new(0));
            thread::sleep(Duration::from_millis(50));
        });
        row("small cycles", || drop_cycle(Canary::default));
        row("large trees", || {
            drop(Gc::new(Vec::from_iter(
                (0..LARGE).map(|_| Gc::new(Canary::default())),
            )));
            collect();
        });
        row("large cycles", || {
            drop_ring((0..LARGE).map(|_| Canary::default()));
            collect();
        });
    }
}
