//! Compiles `suite` once for each pointer, so that it is plain code as a user would write it.

#![expect(clippy::duplicate_mod, reason = "that is the point")]

use clap::ValueEnum;
use serde::Serialize;

use super::catalogue::Program;
use super::job::Job;

/// A pointer back to an owner, with its type, how one is made and how it is followed.
macro_rules! back_pointers {
    (weak) => {
        type Back<T> = Weak<T>;
        back_pointers!(Ptr::downgrade, |back: &Back<T>| back
            .upgrade()
            .expect("the owner is alive"));
    };
    (strong) => {
        type Back<T> = Ptr<T>;
        back_pointers!(Ptr::clone, Ptr::clone);
    };
    ($make:expr, $follow:expr) => {
        fn back_to<T: recycler::Trace + Send + Sync + 'static>(owner: &Ptr<T>) -> Back<T> {
            $make(owner)
        }

        fn follow<T: recycler::Trace + Send + Sync + 'static>(back: &Back<T>) -> Ptr<T> {
            $follow(back)
        }
    };
}

macro_rules! pointers {
    ($($name:ident in $module:ident: $strong:path, $weak:path, $back:ident back pointers;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum Pointer { $($name),* }

        impl Pointer {
            /// Returns a checksum, which is the same for every pointer.
            pub fn run(self, program: Program, job: &Job) -> u64 {
                match self { $(Self::$name => $module::suite::run(program, job)),* }
            }
        }

        $(#[path = "."]
        mod $module {
            use {$strong as Ptr, $weak as Weak};
            back_pointers!($back);
            pub mod suite;
        })*
    };
}

pointers! {
    Arc in arc: std::sync::Arc, std::sync::Weak, weak back pointers;
    Recycler in gc: recycler::Gc, recycler::Weak, strong back pointers;
    Eager in eager: recycler::eager::Arc, recycler::eager::Weak, strong back pointers;
}

/// Shows the files to rustfmt, which does not look inside macros.
#[cfg(false)]
#[path = "suite/mod.rs"]
mod suite;
