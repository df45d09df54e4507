//! The types that a field names behind a handle or a `Box`.
//!
//! Those accept unsized types, so they cannot ask their contents to describe
//! themselves; the derive does it for them. A missed hint only makes green
//! inference more careful.

use quote::quote;
use syn::{PathSegment, Type, TypePath, parse_quote};

use crate::input::Input;
use crate::type_syntax::{bare_name, type_arguments, unwrapped};

pub(crate) struct Hint {
    /// The `Arc`s around the type, outermost first. It is looked at only if they are this
    /// library's: behind the standard one, a type may recurse with ever larger arguments.
    pub(crate) behind: Vec<Type>,
    pub(crate) ty: Type,
}

pub(crate) fn hints(input: &Input) -> Vec<Hint> {
    let mut hints = Vec::new();
    for parameter in input.generics.type_params() {
        let name = &parameter.ident;
        hints.push(Hint {
            behind: Vec::new(),
            ty: parse_quote!(#name),
        });
    }
    for field in input.traced_fields() {
        collect(field.ty, Vec::new(), &mut hints);
    }
    let mut seen = std::collections::HashSet::new();
    hints.retain(|Hint { behind, ty }| seen.insert(quote!(#(#behind,)* #ty).to_string()));
    hints
}

fn collect(ty: &Type, mut behind: Vec<Type>, hints: &mut Vec<Hint>) {
    let inner: Vec<&Type> = match unwrapped(ty) {
        Type::Array(array) => vec![&array.elem],
        Type::Slice(slice) => vec![&slice.elem],
        Type::Tuple(tuple) => tuple.elems.iter().collect(),
        Type::Path(TypePath { qself: None, path }) => {
            let last = path.segments.last();
            if last.is_some_and(|last| last.ident == "Arc") {
                behind.push(ty.clone());
            }
            last.map(certain_types).unwrap_or_default()
        }
        _ => Vec::new(),
    };
    for ty in inner {
        hints.push(Hint {
            behind: behind.clone(),
            ty: ty.clone(),
        });
        collect(ty, behind.clone(), hints);
    }
}

/// The arguments that may be traced and cannot be constants.
fn certain_types(segment: &PathSegment) -> Vec<&Type> {
    let takes_only_types = match segment.ident.to_string().as_str() {
        "PhantomData" | "Untraced" | "Weak" => return Vec::new(),
        "Gc" | "Arc" | "AtomicGc" | "Box" => true,
        _ => false,
    };
    let may_be_constant =
        |ty: &Type| bare_name(ty).is_some() || matches!(unwrapped(ty), Type::Macro(_));
    type_arguments(segment)
        .filter(|ty| takes_only_types || !may_be_constant(ty))
        .collect()
}
