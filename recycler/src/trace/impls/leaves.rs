//! Types in which nothing is traced.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::marker::{PhantomData, PhantomPinned};
use std::path::{Path, PathBuf};
use std::sync::{atomic, mpsc};
use std::{fs, hash, io, net, num, process, sync, thread, time};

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
    io::ErrorKind, num::ParseFloatError, num::ParseIntError, process::ExitStatus,
    std::alloc::Layout, std::any::TypeId, std::cmp::Ordering, std::convert::Infallible,
    std::ops::RangeFull, PhantomPinned,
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

leaves!(opaque:
    fs::File, io::Error, io::Stdin, io::Stdout, io::Stderr,
    net::TcpListener, net::TcpStream, net::UdpSocket,
    process::Child, thread::Thread, std::task::Waker,
);
