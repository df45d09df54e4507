//! `From<Box<T>>`, for both pointers.

macro_rules! from_boxes {
    ($($module:ident: $handle:ty;)*) => {$(
        mod $module {
            use std::ffi::{CStr, OsStr};
            use std::path::Path;
            use std::sync::{Mutex, OnceLock};

            use recycler::{Trace, collect, stats};

            use crate::support::{Log, NOTHING, Token, without_leaks};

            type Handle<T> = $handle;

            trait Shape: Trace + Send + Sync {
                fn bytes(&self) -> &[u8];
                fn next(&self) -> &OnceLock<Handle<dyn Shape>>;
            }

            #[derive(Trace)]
            struct Padded<A, const N: usize>([A; 0], [u8; N], OnceLock<Handle<dyn Shape>>, Token);

            impl<A: Trace + Send + Sync, const N: usize> Shape for Padded<A, N> {
                fn bytes(&self) -> &[u8] {
                    &self.1
                }

                fn next(&self) -> &OnceLock<Handle<dyn Shape>> {
                    &self.2
                }
            }

            #[derive(Trace)]
            #[repr(align(256))]
            struct Page;

            fn is_aligned<T: ?Sized>(value: &T) -> bool {
                std::ptr::from_ref(value).addr().is_multiple_of(align_of_val(value))
            }

            fn check_layout<A: Trace + Send + Sync + 'static, const N: usize>() {
                let log = Log::default();
                let value = |number| Padded::<A, N>([], [7; N], OnceLock::new(), log.token(number));
                let sized = Handle::<Padded<A, N>>::from(Box::new(value(1)));
                let slice = Handle::<[Padded<A, N>]>::from(Box::<[_]>::from([value(2), value(3)]));
                let erased = Handle::<dyn Shape>::from(Box::new(value(4)) as Box<dyn Shape>);
                assert!(is_aligned(&*sized) && is_aligned(&*slice) && is_aligned(&*erased));
                assert_eq!([sized.bytes(), slice[1].bytes(), erased.bytes()], [[7; N]; 3]);

                // All die with a cycle through the last, and weak pointers free their cells.
                let weaks = (Handle::downgrade(&slice), Handle::downgrade(&erased));
                let closing = Padded::<u8, 0>([], [], erased.clone().into(), log.token(5));
                let owner = Handle::new((OnceLock::new(), sized, slice));
                owner.0.get_or_init(|| recycler::coerce!(owner.clone() => dyn Send + Sync));
                erased.next().get_or_init(|| (Box::new(closing) as Box<dyn Shape>).into());
                collect();
                assert_eq!(log.elsewhere(), NOTHING);
                drop((owner, erased));
                collect();
                assert_eq!(log.elsewhere(), [1, 2, 3, 4, 5]);
                assert!(weaks.0.upgrade().is_none() && weaks.1.upgrade().is_none());
            }

            #[test]
            fn any_size_and_alignment() {
                without_leaks(|| {
                    check_layout::<u8, 0>();
                    check_layout::<u8, 13>();
                    check_layout::<u128, 1>();
                    check_layout::<u128, 1968>();
                    check_layout::<u8, 5000>();
                    check_layout::<Page, 3>();
                    assert!(is_aligned(&*Handle::<[Page]>::from(Box::<[Page]>::default())));
                    assert!(is_aligned(&*Handle::<Page>::from(Box::new(Page))));
                });
            }

            #[test]
            fn a_cycle_through_a_slice_or_a_sized_value_is_collected() {
                #[derive(Trace)]
                struct Element(Token, Mutex<Option<Handle<[Element]>>>);
                #[derive(Trace)]
                struct Single(Token, OnceLock<Handle<Single>>);

                without_leaks(|| {
                    let log = Log::default();
                    let elements = [1, 2].map(|number| Element(log.token(number), Mutex::default()));
                    let slice = Handle::<[Element]>::from(Box::<[_]>::from(elements));
                    *slice[1].1.lock().unwrap() = Some(slice.clone());
                    let single = Handle::<Single>::from(Box::new(Single(log.token(3), OnceLock::new())));
                    single.1.get_or_init(|| single.clone());
                    drop((slice, single));
                    collect();
                    assert_eq!(log.elsewhere(), [1, 2, 3]);
                });
            }

            /// The bytes of a new object, and whether it ever becomes a suspect.
            fn cost<T: ?Sized>(make: impl FnOnce() -> Handle<T>) -> (u64, bool) {
                let before = stats();
                let handle = make();
                drop(handle.clone());
                collect();
                let after = stats();
                (after.bytes_allocated - before.bytes_allocated, after.roots > before.roots)
            }

            fn is_like_a_copy<T: Trace + Send + Sync + ?Sized + 'static>(value: &T)
            where
                for<'a> Box<T>: From<&'a T>,
                for<'a> Handle<T>: From<&'a T> + From<Box<T>>,
            {
                let expected = (24 + size_of_val(value).next_multiple_of(8) as u64, false);
                assert_eq!(cost::<T>(|| value.into()), expected);
                assert_eq!(cost::<T>(|| Box::<T>::from(value).into()), expected);
            }

            #[test]
            fn text_and_slices_are_green_with_a_header_of_24_bytes() {
                without_leaks(|| {
                    is_like_a_copy::<str>("sixteen letters.");
                    is_like_a_copy::<CStr>(c"seven..");
                    is_like_a_copy::<OsStr>(OsStr::new(""));
                    is_like_a_copy::<Path>(Path::new("a/b"));
                    is_like_a_copy::<[String]>(&["a".to_owned(), "b".to_owned()]);
                    assert!(cost(|| Handle::new(Log::default().value(1))).1);
                });
            }
        }
    )*};
}

from_boxes! {
    gc: recycler::Gc<T>;
    arc: recycler::eager::Arc<T>;
}
