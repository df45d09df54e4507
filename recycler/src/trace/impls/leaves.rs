//! Types in which nothing is traced.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::marker::{PhantomData, PhantomPinned};
use std::path::{Path, PathBuf};
use std::sync::{atomic, mpsc};
use std::{hash, net, num, sync, thread, time};

use crate::trace::{Shape, Trace, Tracer};

leaves!(plain: (), bool, char, f32, f64);
leaves!(plain: u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
leaves!(plain:
    num::NonZeroU8, num::NonZeroU16, num::NonZeroU32, num::NonZeroU64, num::NonZeroU128,
    num::NonZeroI8, num::NonZeroI16, num::NonZeroI32, num::NonZeroI64, num::NonZeroI128,
    num::NonZeroUsize, num::NonZeroIsize,
);
leaves!(plain:
    atomic::AtomicBool, atomic::AtomicUsize, atomic::AtomicIsize,
    atomic::AtomicU8, atomic::AtomicU16, atomic::AtomicU32,
    atomic::AtomicI8, atomic::AtomicI16, atomic::AtomicI32,
);
#[cfg(target_has_atomic = "64")]
leaves!(plain: atomic::AtomicU64, atomic::AtomicI64);

macro_rules! unsized_text {
    ($($text:ty),*) => {$(
        // SAFETY: nothing is traced. `Shape` describes these types itself.
        unsafe impl Trace for $text {
            #[inline]
            fn trace(&self, _: &mut Tracer) {}

            #[inline]
            fn __describer(&self) -> fn(&mut Shape) {
                Shape::plain_drop
            }
        }
    )*};
}

unsized_text!(str, CStr, OsStr, Path);

leaves!(plain:
    {} String => String::capacity,
    {} CString => |text| text.as_bytes_with_nul().len(),
    {} OsString => OsString::capacity,
    {} PathBuf => PathBuf::capacity,
);

leaves!(plain:
    time::Duration, time::Instant, time::SystemTime,
    net::IpAddr, net::Ipv4Addr, net::Ipv6Addr,
    net::SocketAddr, net::SocketAddrV4, net::SocketAddrV6,
    sync::Barrier, sync::Condvar, sync::Once, atomic::Ordering, thread::ThreadId,
    hash::DefaultHasher, hash::RandomState,
    num::FpCategory, std::fmt::Alignment, std::alloc::System, std::panic::Location<'static>,
    sync::BarrierWaitResult, sync::WaitTimeoutResult, std::backtrace::BacktraceStatus,
    std::alloc::Layout, std::any::TypeId, std::cmp::Ordering, std::convert::Infallible,
    std::ops::RangeFull, PhantomPinned,
);

// Errors.
leaves!(plain:
    std::alloc::LayoutError, std::array::TryFromSliceError, std::collections::TryReserveError,
    std::char::CharTryFromError, std::char::DecodeUtf16Error, std::char::ParseCharError,
    std::char::TryFromCharError, std::env::JoinPathsError, std::env::VarError,
    std::ffi::FromBytesUntilNulError, std::ffi::FromBytesWithNulError,
    std::ffi::FromVecWithNulError, std::ffi::IntoStringError, std::ffi::NulError,
    std::fmt::Error, net::AddrParseError, std::path::StripPrefixError,
    num::IntErrorKind, num::ParseFloatError, num::ParseIntError, num::TryFromIntError,
    std::str::ParseBoolError, std::str::Utf8Error,
    std::string::FromUtf8Error, std::string::FromUtf16Error,
    mpsc::RecvError, mpsc::RecvTimeoutError, mpsc::TryRecvError,
    thread::AccessError, time::SystemTimeError, time::TryFromFloatSecsError,
);

// Pointers that own nothing. A handle behind one counts as a root.
leaves!(plain:
    {T: ?Sized} &'static T,
    {T: ?Sized} *const T,
    {T: ?Sized} *mut T,
    {T: ?Sized} std::ptr::NonNull<T>,
    {T} atomic::AtomicPtr<T>,
    {T: ?Sized} PhantomData<T>,
    {T} std::mem::Discriminant<T>,
    {T} std::future::Pending<T>,
    {T} std::iter::Empty<T>,
    {H} hash::BuildHasherDefault<H>,
);

macro_rules! function_pointers {
    () => { function_pointers!(@arity); };
    ($first:ident $($rest:ident)*) => {
        function_pointers!(@arity $first $($rest)*);
        function_pointers!($($rest)*);
    };
    (@arity $($argument:ident)*) => {
        leaves!(plain:
            {R, $($argument),*} fn($($argument),*) -> R,
            {R, $($argument),*} unsafe fn($($argument),*) -> R,
            {R, $($argument),*} extern "C" fn($($argument),*) -> R,
            {R, $($argument),*} unsafe extern "C" fn($($argument),*) -> R,
        );
    };
}

function_pointers!(A B C D E F G H);

// Shared owners. A handle behind one counts as a root, and the last owner to go drops it.
leaves!(opaque:
    {T: ?Sized} sync::Arc<T>,
    {T: ?Sized} sync::Weak<T>,
    {T} mpsc::Sender<T>,
    {T} mpsc::SyncSender<T>,
    {T} mpsc::Receiver<T>,
    {T} thread::JoinHandle<T>,
);
