//! The traits for files and sockets that the standard `Arc` passes on to its value.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Seek, SeekFrom, Write};

use super::Arc;

/// `Trait { fn method(arguments) -> Result; .. }`, for `Arc<File>` by way of `&File`.
macro_rules! for_files {
    ($($trait:ident { $(fn $method:ident($($argument:ident: $type:ty),*) -> $result:ty;)* })*) => {$(
        impl $trait for Arc<File> {$(
            fn $method(&mut self, $($argument: $type),*) -> io::Result<$result> {
                <&File>::$method(&mut &**self, $($argument),*)
            }
        )*}
    )*};
}

for_files! {
    Read {
        fn read(buffer: &mut [u8]) -> usize;
        fn read_vectored(buffers: &mut [IoSliceMut<'_>]) -> usize;
        fn read_to_end(buffer: &mut Vec<u8>) -> usize;
        fn read_to_string(buffer: &mut String) -> usize;
    }
    Write {
        fn write(bytes: &[u8]) -> usize;
        fn write_vectored(buffers: &[IoSlice<'_>]) -> usize;
        fn flush() -> ();
    }
    Seek {
        fn seek(position: SeekFrom) -> u64;
        fn stream_position() -> u64;
    }
}

#[cfg(any(unix, windows, target_os = "wasi"))]
macro_rules! descriptors {
    ($($trait:ident::$method:ident -> $result:ty;)*) => {$(
        impl<T: $trait + ?Sized> $trait for Arc<T> {
            #[inline]
            fn $method(&self) -> $result {
                T::$method(self)
            }
        }
    )*};
}

#[cfg(any(unix, target_os = "wasi"))]
const _: () = {
    use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};

    descriptors! {
        AsFd::as_fd -> BorrowedFd<'_>;
        AsRawFd::as_raw_fd -> RawFd;
    }
};

#[cfg(windows)]
const _: () = {
    use std::os::windows::io::{AsHandle, AsSocket, BorrowedHandle, BorrowedSocket};

    descriptors! {
        AsHandle::as_handle -> BorrowedHandle<'_>;
        AsSocket::as_socket -> BorrowedSocket<'_>;
    }
};
