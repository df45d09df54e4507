//! Types that hold no handle.

use crate::trace::{Shape, Trace, Tracer};

macro_rules! leaves {
    ($($leaf:ty),* $(,)?) => {$(
        // SAFETY: nothing is traced, and dropping the value at most frees memory.
        unsafe impl Trace for $leaf {
            #[inline]
            fn trace(&self, _: &mut Tracer) {}

            fn describe_edges(shape: &mut Shape) {
                shape.plain_drop();
            }

            #[inline]
            fn is_trace_leaf() -> bool {
                true
            }
        }
    )*};
}

leaves!((), bool, char, f32, f64, String);
leaves!(
    u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
);
