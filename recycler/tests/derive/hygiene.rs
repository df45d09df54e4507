//! The derive trusts no name in its user's scope.

mod shadowed {
    #![no_implicit_prelude]
    #![allow(dead_code, non_camel_case_types, non_upper_case_globals, unused_macros)]

    use crate::support::Link;

    struct Option;
    struct Some;
    struct None;
    struct Sized;
    struct Drop;
    struct Trace;
    struct Tracer;
    struct Shape;
    struct bool;
    struct usize;
    mod core {}
    mod std {}
    mod recycler {}
    const tracer: () = ();
    const shape: () = ();
    const link: () = ();

    /// Would take every method call that is not to an inherent method.
    trait Intercept {
        fn trace<T>(&self, _: T) {}
        fn external_bytes(&self) {}
        fn saturating_add<T>(&self, _: T) {}
    }

    impl<T> Intercept for T {}

    /// Familiar names are traced like any other.
    #[derive(::recycler::Trace)]
    pub struct PhantomData(pub Link);

    #[derive(::recycler::Trace)]
    pub enum Result<T> {
        Ok { link: T, tracer: PhantomData },
    }
}

mod facade {
    pub use recycler as gc;
}

#[derive(facade::gc::Trace)]
#[trace(crate = "facade::gc")]
struct ThroughFacade(crate::support::Link);

/// Tracing its target as well as itself would count the handle twice.
#[derive(recycler::Trace)]
struct Pointer(crate::support::Link);

impl std::ops::Deref for Pointer {
    type Target = crate::support::Link;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

collected! {
    shadowed_names: |link| shadowed::Result::Ok { link: link.clone(), tracer: shadowed::PhantomData(link) };
    re_exported_crate: ThroughFacade;
    type_that_dereferences: |link| (Pointer(link),);
}
