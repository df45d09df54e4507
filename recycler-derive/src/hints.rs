//! The types that a field names behind a `Gc` or a `Box`.
//!
//! Those two accept unsized types, so they cannot ask their contents to describe
//! themselves; the derive does it for them. A missed hint only makes green
//! inference more careful.

use syn::{PathSegment, Type, TypePath, parse_quote};

use crate::input::Input;
use crate::type_syntax::{bare_name, push_unique, type_arguments, unwrapped};

pub(crate) fn named_types(input: &Input) -> Vec<Type> {
    let mut named = Vec::new();
    for parameter in input.generics.type_params() {
        let name = &parameter.ident;
        named.push(parse_quote!(#name));
    }
    for field in input.traced_fields() {
        collect(field.ty, &mut named);
    }
    named
}

fn collect(ty: &Type, named: &mut Vec<Type>) {
    let inner: Vec<&Type> = match unwrapped(ty) {
        Type::Array(array) => vec![&array.elem],
        Type::Slice(slice) => vec![&slice.elem],
        Type::Tuple(tuple) => tuple.elems.iter().collect(),
        Type::Path(TypePath { qself: None, path }) => {
            path.segments.last().map(certain_types).unwrap_or_default()
        }
        _ => Vec::new(),
    };
    for ty in inner {
        push_unique(named, ty);
        collect(ty, named);
    }
}

/// The arguments that may be traced and cannot be constants.
fn certain_types(segment: &PathSegment) -> Vec<&Type> {
    let takes_only_types = match segment.ident.to_string().as_str() {
        "PhantomData" | "Arc" | "Weak" => return Vec::new(),
        "Gc" | "AtomicGc" | "Box" => true,
        _ => false,
    };
    let may_be_constant =
        |ty: &Type| bare_name(ty).is_some() || matches!(unwrapped(ty), Type::Macro(_));
    type_arguments(segment)
        .filter(|ty| takes_only_types || !may_be_constant(ty))
        .collect()
}
