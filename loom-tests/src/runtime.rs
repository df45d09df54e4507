//! Stands in for the process-wide collector: each execution has a hub of its own.

use std::cell::RefCell;
use std::sync::Arc;

use crate::mutator::Hub;
use crate::mutator::local::DefaultHub;

// All of a model's threads run on one real thread, and so share this.
std::thread_local! {
    pub(crate) static HUB: RefCell<Option<Arc<Hub>>> = const { RefCell::new(None) };
}

pub(crate) struct Global;

impl DefaultHub for Global {
    fn get() -> Arc<Hub> {
        HUB.with_borrow(Option::clone)
            .expect("handles are used only inside a model")
    }
}
