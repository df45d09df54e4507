//! Standard types that lend what they wrap through a method.

use std::io::{BufReader, BufWriter, Chain, Cursor, LineWriter, Take, Write};
use std::sync::PoisonError;

use crate::trace::{Shape, Trace, Tracer, weight};

/// `{generics} Type: drop, parts => how each is lent`, then optionally its own external
/// bytes, and the part that counts towards them too.
/// `drop` is as for `leaves!`.
macro_rules! wrappers {
    ($(
        {$($generics:tt)*} $wrapper:ty: $drop:ident, |$this:ident| { $($part:ty => $lent:expr),+ }
        $(bytes: $bytes:expr $(, and $inner:expr)?)?;
    )+) => {$(
        // SAFETY: it owns each part, lends it without running any of its code, and changes it
        // only through `&mut self`. Those listed as `plain` drop nothing else but memory.
        unsafe impl<$($generics)*> Trace for $wrapper {
            #[inline]
            fn trace(&self, tracer: &mut Tracer) {
                if !Self::is_trace_leaf() {
                    tracer.nested(self, |$this, tracer| { $(Trace::trace($lent, tracer);)+ });
                }
            }

            fn describe_edges(shape: &mut Shape) {
                $(shape.owns::<$part>();)+
                leaves!(@describe $drop shape);
            }

            #[inline]
            fn is_trace_leaf() -> bool {
                $(<$part>::is_trace_leaf())&&+
            }

            $(
                #[inline]
                fn external_bytes(&mut self) -> usize {
                    let $this = self;
                    usize::saturating_add($bytes, 0 $(+ Trace::external_bytes($inner))?)
                }

                #[inline]
                fn __weight(&mut self, _depth: u8) -> u64 {
                    let $this = self;
                    weight::of_bytes($bytes) $(.saturating_add(Trace::__weight($inner, _depth)))?
                }
            )?

            describer!();
        }
    )+};
}

wrappers! {
    {R: Trace} BufReader<R>: plain, |reader| { R => reader.get_ref() } bytes: reader.capacity(), and reader.get_mut();
    // Dropping these two writes what is left in the buffer.
    {W: Trace + Write} BufWriter<W>: opaque, |writer| { W => writer.get_ref() } bytes: writer.capacity(), and writer.get_mut();
    {W: Trace + Write} LineWriter<W>: opaque, |writer| { W => writer.get_ref() } bytes: 0, and writer.get_mut();
    {T: Trace} Cursor<T>: plain, |cursor| { T => cursor.get_ref() } bytes: 0, and cursor.get_mut();
    {R: Trace} Take<R>: plain, |reader| { R => reader.get_ref() } bytes: 0, and reader.get_mut();
    {A: Trace, B: Trace} Chain<A, B>: plain, |chain| { A => chain.get_ref().0, B => chain.get_ref().1 };
    {T: Trace} PoisonError<T>: plain, |error| { T => error.get_ref() };
    {T: Trace} std::vec::IntoIter<T>: plain, |rest| { T => rest.as_slice() } bytes: size_of_val(rest.as_slice());
}
