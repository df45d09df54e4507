//! The derive macro for `recycler::Trace`. Use it through the `recycler` crate.

mod attributes;
mod bounds;
mod expand;
mod hints;
mod input;
mod type_syntax;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Implements `Trace` for a struct or an enum by tracing each of its fields.
///
/// | Attribute | On | Effect |
/// | --- | --- | --- |
/// | `#[trace(skip)]` | a field | The field is not traced and need not be `Trace`. A cycle through it leaks. |
/// | `#[trace(skip)]` | the type | No field is traced. It may be a union. |
/// | `#[trace(acyclic)]` | the type | Its objects are green whatever their fields. A cycle through one leaks. |
/// | `#[trace(finalize)]` | the type | Its `Finalize` impl runs when it has become garbage. |
/// | `#[trace(bound = "T: Trace")]` | the type | Replaces the inferred bounds. May be empty. |
/// | `#[trace(crate = "path")]` | the type | Names the `recycler` crate where it was renamed or re-exported. |
///
/// A type parameter gets the bound `T: Trace` unless it appears only in skipped
/// fields, `Untraced`, `PhantomData`, shared pointers (`Gc`, `Weak`, `Arc`, references),
/// function pointers or as a hasher. A field of type `T::Item` gets
/// `T::Item: Trace`.
///
/// The derive emits no `Drop` impl, so the type may have its own, or be `Copy`.
#[proc_macro_derive(Trace, attributes(trace))]
pub fn derive_trace(item: TokenStream) -> TokenStream {
    let item = parse_macro_input!(item as DeriveInput);
    input::Input::parse(&item)
        .map_or_else(syn::Error::into_compile_error, |input| {
            expand::expand(&input)
        })
        .into()
}

/// Removes the item that it is put on.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn __discard(_: TokenStream, _: TokenStream) -> TokenStream {
    TokenStream::new()
}
