//! A host loads a plugin that uses the library, and closes it.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::thread;
use std::time::Duration;

use libloading::Library;

fn load() -> Library {
    let program = std::env::current_exe().unwrap();
    // SAFETY: it is this package's library, which runs nothing when it is loaded.
    unsafe { Library::new(program.with_file_name(format!("{DLL_PREFIX}plugin{DLL_SUFFIX}"))) }
        .unwrap()
}

fn call<R>(plugin: &Library, name: &str) -> R {
    // SAFETY: each caller names the function's own return type.
    (unsafe { plugin.get::<extern "C" fn() -> R>(name.as_bytes()) }).unwrap()()
}

/// A thread that has used a plugin keeps it loaded until it ends, whatever the plugin does.
fn use_and_close(work: fn(&Library)) {
    let plugin = thread::spawn(move || {
        let plugin = load();
        work(&plugin);
        plugin
    });
    plugin.join().unwrap().close().unwrap();
}

#[cfg(target_os = "linux")]
fn is_loaded() -> bool {
    let mappings = std::fs::read_to_string("/proc/self/maps").unwrap();
    mappings.contains("libplugin.so")
}

#[cfg(windows)]
fn is_loaded() -> bool {
    libloading::os::windows::Library::open_already_loaded("plugin.dll").is_ok()
}

in_own_process! {
    #[cfg(any(target_os = "linux", windows))]
    fn after_shutdown_it_is_unloaded() {
        #[cfg(target_os = "linux")]
        let threads = crate::threads();
        for _ in 0..5 {
            use_and_close(|plugin| {
                call::<()>(plugin, "work");
                assert_eq!(call::<usize>(plugin, "stop"), 0);
                assert!(is_loaded());
            });
            assert!(!is_loaded());
        }
        #[cfg(target_os = "linux")]
        crate::wait_until(|| crate::threads() == threads);
    }

    fn after_shutdown_it_has_nothing_on_the_heap() {
        let plugin = load();
        for _ in 0..10 {
            // The thread's end frees what the standard library keeps for it.
            thread::scope(|scope| {
                let user = scope.spawn(|| {
                    call::<()>(&plugin, "work");
                    assert!(call::<usize>(&plugin, "heap_bytes") > 0);
                    assert_eq!(call::<usize>(&plugin, "stop"), 0);
                });
                user.join().unwrap();
            });
            assert_eq!(call::<usize>(&plugin, "heap_bytes"), 0);
        }
    }

    fn without_shutdown_it_stays_loaded() {
        use_and_close(|plugin| call(plugin, "work"));
        #[cfg(any(target_os = "linux", windows))]
        assert!(is_loaded());
        // The collector goes on meanwhile.
        thread::sleep(Duration::from_millis(20));
        use_and_close(|plugin| assert_eq!(call::<usize>(plugin, "stop"), 0));
    }
}

/// Windows kills the collector wherever it is, and then runs the plugin's thread-local destructors.
#[test]
fn the_host_exits_while_the_collector_is_busy() {
    // `.ci/cross` asks for more under Wine, where a hang would be rare.
    let runs = std::env::var("RECYCLER_TEST_EXITS").map_or(10, |runs| runs.parse().unwrap());
    for _ in 0..runs {
        let test = "plugins::the_host_exits_while_the_collector_is_busy";
        crate::assert_success(&crate::child::in_child(test, || {
            let plugin: &Library = Box::leak(Box::new(load()));
            thread::spawn(|| {
                loop {
                    call::<()>(plugin, "work");
                }
            });
            call(plugin, "work")
        }));
    }
}
