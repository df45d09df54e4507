//! What values report of the memory they own elsewhere.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, OnceLock, RwLock};

use recycler::Trace;

fn kilobyte() -> Vec<u32> {
    Vec::with_capacity(250)
}

#[test]
fn containers_report_their_own_buffer() {
    assert_eq!(kilobyte().external_bytes(), 1000);
    assert_eq!(String::with_capacity(7).external_bytes(), 7);
    assert_eq!(Box::<[u16]>::from([0; 5]).external_bytes(), 10);
    assert_eq!(BTreeMap::from([(1_u32, 2_u32)]).external_bytes(), 8);
    assert!(HashMap::<u32, u32>::with_capacity(100).external_bytes() >= 800);
    assert_eq!(Vec::<()>::new().external_bytes(), 0);
}

#[test]
fn they_do_not_walk_their_contents() {
    let header = size_of::<Vec<u32>>();
    assert_eq!(vec![kilobyte()].external_bytes(), header);
    assert_eq!(Trace::external_bytes(&mut Box::new(kilobyte())), header);
}

#[test]
fn wrappers_pass_the_question_on() {
    assert_eq!(Mutex::new(RwLock::new(kilobyte())).external_bytes(), 1000);
    assert_eq!(OnceLock::from(Some(kilobyte())).external_bytes(), 1000);
    assert_eq!(
        (kilobyte(), [kilobyte(), kilobyte()]).external_bytes(),
        3000
    );
    assert_eq!(Cow::<[u32]>::Owned(kilobyte()).external_bytes(), 1000);
}

#[test]
fn shared_memory_belongs_to_nobody() {
    assert_eq!(Arc::new(kilobyte()).external_bytes(), 0);
    assert_eq!(Cow::Borrowed("borrowed").external_bytes(), 0);
}

#[test]
fn the_derive_sums_the_traced_fields_of_the_variant() {
    #[derive(Trace)]
    enum Message {
        Empty,
        Full {
            head: Vec<u32>,
            body: Vec<u32>,
            #[trace(skip)]
            _cache: Vec<u32>,
        },
    }

    let mut full = Message::Full {
        head: kilobyte(),
        body: kilobyte(),
        _cache: kilobyte(),
    };
    assert_eq!(full.external_bytes(), 2000);
    assert_eq!(Message::Empty.external_bytes(), 0);
}
