//! Uses the library and shuts it down, twice. Valgrind must then have nothing to report.

fn main() {
    for _ in 0..2 {
        std::thread::spawn(plugin::use_everything).join().unwrap();
        plugin::use_everything();
        assert_eq!(plugin::stop(), 0);
    }
}
