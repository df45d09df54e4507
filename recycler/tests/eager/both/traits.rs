//! Every stable trait impl of `Arc` and `Weak`.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};
use std::error::Error;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::pin::Pin;

use recycler::Trace;

use super::{Arc, Weak, coerce};
use crate::support::{Log, NOTHING, Token, panic_of, without_leaks};

const _: () = {
    const fn has_markers<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_markers::<(Arc<PhantomPinned>, Weak<PhantomPinned>)>();
    has_markers::<(Arc<str>, Weak<str>)>();
};

#[test]
fn comparisons_and_lookups_go_to_the_value() {
    without_leaks(|| {
        let (one, two, nan) = (Arc::new(1.0), Arc::new(2.0), Arc::new(f64::NAN));
        assert_eq!(
            [one < two, one <= two, one > two, one >= two],
            [true, true, false, false]
        );
        assert!(one == Arc::new(1.0) && nan != nan.clone());
        assert_eq!(nan.partial_cmp(&one), None);
        let words = ["b", "a", "b"].map(Arc::<str>::from);
        assert!(HashSet::from(words.clone()).contains("a"));
        let sorted = BTreeSet::from(words);
        assert!(sorted.iter().map(AsRef::as_ref).eq(["a", "b"]));
    });
}

#[test]
fn formatting_keeps_its_flags() {
    without_leaks(|| {
        let (number, text) = (Arc::new(1.5), Arc::<str>::from("a"));
        assert_eq!(format!("{number:>6.2} {text:?}"), "  1.50 \"a\"");
        assert_eq!(
            format!("{number:p} {text:p}"),
            format!("{:p} {:p}", &*number, &*text)
        );
    });
}

#[test]
fn an_error_keeps_its_source() {
    #[derive(Debug, Trace)]
    struct Failure(fmt::Error);

    impl fmt::Display for Failure {
        fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("failure")
        }
    }

    impl Error for Failure {
        fn source(&self) -> Option<&(dyn Error + 'static)> {
            Some(&self.0)
        }
    }

    without_leaks(|| {
        let shared: Arc<dyn Error + Send + Sync> = coerce!(Arc::new(Failure(fmt::Error)) => _);
        let boxed: Box<dyn Error + Send + Sync> = shared.into();
        assert_eq!(boxed.to_string(), "failure");
        assert!(boxed.source().unwrap().is::<fmt::Error>());
    });
}

#[test]
fn defaults() {
    without_leaks(|| {
        assert_eq!((*Arc::<u8>::default(), *Pin::<Arc<u8>>::default()), (0, 0));
        assert!(Arc::<[Token]>::default().is_empty() && Pin::<Arc<[Token]>>::default().is_empty());
        assert!(Arc::<str>::default().is_empty() && Pin::<Arc<str>>::default().is_empty());
        assert_eq!(&*Arc::<CStr>::default(), c"");
    });
}

#[test]
fn conversions_of_text_and_slices() {
    macro_rules! check {
        ($($type:ty, $owner:ty: $value:expr;)*) => {$({
            let value: &$type = $value;
            let made: [Arc<$type>; 6] = [
                value.into(),
                (&mut *Box::<$type>::from(value)).into(),
                Box::<$type>::from(value).into(),
                <$owner>::from(value).into(),
                Cow::Borrowed(value).into(),
                Cow::<$type>::Owned(value.to_owned()).into(),
            ];
            made.iter().for_each(|handle| assert_eq!(&**handle, value));
        })*};
    }

    without_leaks(|| {
        let strings = ["a".to_owned(), "b".to_owned()];
        check! {
            str, String: "tëxt";
            str, String: "";
            CStr, CString: c"text";
            OsStr, OsString: OsStr::new("text");
            Path, PathBuf: Path::new("a/b");
            [String], Vec<String>: &strings;
            [()], Vec<()>: &[(); 3];
        }
        assert_eq!(*Arc::<[u8]>::from(Arc::<str>::from("ab")), *b"ab");
        assert_eq!(*"ab".chars().collect::<Arc<_>>(), ['a', 'b']);
        assert_eq!((*Arc::<u8>::from(7), *Arc::<u8>::from(Box::new(7))), (7, 7));
    });
}

#[test]
fn conversions_move_each_element_once() {
    without_leaks(|| {
        let log = Log::default();
        let pair = |first| [log.token(first), log.token(first + 1)];
        let slices: [Arc<[Token]>; 4] = [
            pair(0).into(),
            Vec::from(pair(2)).into(),
            Box::<[Token]>::from(pair(4)).into(),
            pair(6).into_iter().filter(|_| true).collect(),
        ];
        let arrays = slices.map(|slice| {
            let slice = Arc::<[Token; 3]>::try_from(slice).err().unwrap();
            Arc::<[Token; 2]>::try_from(slice).ok().unwrap()
        });
        assert_eq!(log.here(), NOTHING);
        drop(arrays);
        assert_eq!(log.here(), Vec::from_iter(0..8));
    });
}

#[test]
fn a_clone_that_panics_drops_the_earlier_ones() {
    #[derive(Trace)]
    struct Fragile(Token);

    impl Clone for Fragile {
        fn clone(&self) -> Self {
            assert!(self.0.0 < 2);
            Self(self.0.clone())
        }
    }

    without_leaks(|| {
        let log = Log::default();
        let originals = [0, 1, 2].map(|number| Fragile(log.token(number)));
        panic_of(|| Arc::<[Fragile]>::from(&originals[..]));
        assert_eq!(log.here(), [0, 1]);

        let mut handle = Arc::new(Fragile(log.token(3)));
        let other = handle.clone();
        panic_of(|| Arc::make_mut(&mut handle).0.0);
        assert!(Arc::ptr_eq(&handle, &other) && Arc::strong_count(&other) == 2);
    });
}

#[test]
fn a_shared_file_reads_writes_and_seeks() {
    without_leaks(|| {
        let name = format!("eager-file-{}", std::process::id());
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(true);
        let mut file = Arc::new(options.open(&path).unwrap());
        file.clone().write_all(b"one two").unwrap();
        file.flush().unwrap();
        assert_eq!(file.stream_position().unwrap(), 7);
        file.seek(SeekFrom::Start(4)).unwrap();
        let mut text = String::new();
        file.read_to_string(&mut text).unwrap();
        assert_eq!(text, "two");
        #[cfg(unix)]
        {
            use std::os::fd::{AsFd, AsRawFd};
            let descriptor = File::as_raw_fd(&file);
            assert_eq!(<Arc<File>>::as_raw_fd(&file), descriptor);
            assert_eq!(<Arc<File>>::as_fd(&file).as_raw_fd(), descriptor);
        }
        drop(file);
        std::fs::remove_file(path).unwrap();
    });
}
