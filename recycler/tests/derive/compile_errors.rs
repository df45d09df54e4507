//! Programs that must not compile, with their error messages.
//!
//! Each `ui/<case>/fails.rs` has a twin, `compiles.rs`, that differs only by the
//! remedy. The twins are built into this binary, which is quicker than a crate each.

macro_rules! cases {
    ($($case:ident: $twin:literal,)+) => {
        $(#[path = $twin] mod $case;)+

        #[test]
        fn twins_run() {
            $($case::main();)+
        }

        #[test]
        fn cases_are_rejected() {
            let cases = trybuild::TestCases::new();
            $(cases.compile_fail(concat!("tests/ui/", stringify!($case), "/fails.rs"));)+
        }
    };
}

cases! {
    attributes: "../ui/attributes/compiles.rs",
    cell_field: "../ui/cell_field/compiles.rs",
    counterfeit_crate: "../ui/counterfeit_crate/compiles.rs",
    field_not_trace: "../ui/field_not_trace/compiles.rs",
    impl_without_unsafe: "../ui/impl_without_unsafe/compiles.rs",
    layouts: "../ui/layouts/compiles.rs",
    missing_crate: "../ui/missing_crate/compiles.rs",
    missing_finalize: "../ui/missing_finalize/compiles.rs",
    not_send: "../ui/not_send/compiles.rs",
    not_static: "../ui/not_static/compiles.rs",
    not_sync: "../ui/not_sync/compiles.rs",
}
