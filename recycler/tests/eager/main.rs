//! `eager::Arc` on the process's own collector thread, beside the standard `Arc` and `Gc`.

mod boxes;
#[cfg(target_os = "linux")]
#[path = "../child/mod.rs"]
mod child;
mod coercions;
mod condemned;
mod cycles;
mod depth;
mod differential;
#[allow(dead_code, reason = "the runtime tests use more of it")]
#[path = "../runtime/harness.rs"]
mod harness;
mod held;
mod inspection;
mod plain_drops;
#[cfg(target_os = "linux")]
mod processes;
mod subtypes;
mod support;
mod wakers;

/// Compiles the files in `both/` against one `Arc`.
macro_rules! against {
    ($name:ident: $($imports:item)*) => {
        #[path = "both"]
        #[allow(clippy::duplicate_mod, reason = "that is the point")]
        mod $name {
            $($imports)*

            mod api;
            mod behaviour;
            pub mod program;
            mod traits;
        }
    };
}

/// The standard `Arc` unsizes implicitly.
macro_rules! implicitly {
    ($pointer:expr => _) => {
        $pointer
    };
}
use implicitly;

against! { standard:
    use crate::implicitly as coerce;
    use std::sync::{Arc, Weak};
}

against! { ours:
    use recycler::coerce;
    use recycler::eager::{Arc, Weak};
}
