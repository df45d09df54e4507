//! The `bytes` crate's buffers.

use ::bytes::{Bytes, BytesMut};

// `Bytes::from_owner` can hide any destructor, and any handle, inside one.
leaves!(opaque: {} Bytes => |bytes| if bytes.is_unique() { bytes.len() } else { 0 });

leaves!(plain: {} BytesMut => BytesMut::capacity);
