//! The `where` clause of the impl.
//!
//! Bounds go on type parameters, not on field types: those would send the
//! compiler round in circles on recursive types. Well-known names only relax a
//! bound. Every field is traced whatever it is called, so a wrong guess is a
//! compile error, which `#[trace(bound)]` mends.

use syn::{Path, PathSegment, Type, TypePath, WherePredicate, parse_quote};

use crate::input::Input;
use crate::type_syntax::{bare_name, mentions, push_unique, type_arguments, unwrapped};

/// Those beyond the type's own.
pub(crate) fn added_bounds(input: &Input, trace: &Path) -> Vec<WherePredicate> {
    let mut predicates = Vec::new();
    // Only `&'static T` is `Trace`, and only `'static` values go into a `Gc`.
    for parameter in input.generics.lifetimes() {
        let lifetime = &parameter.lifetime;
        predicates.push(parse_quote!(#lifetime: 'static));
    }
    if let Some(given) = &input.options.bound {
        predicates.extend(given.iter().cloned());
        return predicates;
    }
    let mut search = Search {
        input,
        must_trace: Vec::new(),
    };
    for field in input.traced_fields() {
        search.visit(field.ty);
    }
    for ty in search.must_trace {
        predicates.push(parse_quote!(#ty: #trace));
    }
    predicates
}

struct Search<'a> {
    input: &'a Input<'a>,
    must_trace: Vec<Type>,
}

impl Search<'_> {
    fn visit(&mut self, ty: &Type) {
        match unwrapped(ty) {
            Type::Array(array) => self.visit(&array.elem),
            Type::Slice(slice) => self.visit(&slice.elem),
            Type::Tuple(tuple) => tuple.elems.iter().for_each(|element| self.visit(element)),
            Type::Path(path) => self.visit_path(ty, path),
            Type::Macro(call) => {
                for parameter in self.input.generics.type_params() {
                    let name = &parameter.ident;
                    if mentions(&call.mac.tokens, &|used| used == name) {
                        push_unique(&mut self.must_trace, &parse_quote!(#name));
                    }
                }
            }
            // References, pointers, functions and `dyn` types ask nothing of their parameters.
            _ => {}
        }
    }

    fn visit_path(&mut self, ty: &Type, TypePath { qself, path }: &TypePath) {
        let (Some(first), Some(last)) = (path.segments.first(), path.segments.last()) else {
            return;
        };
        let is_parameter = |name: &_| self.input.is_type_parameter(name);
        let needs_own_bound = if qself.is_some() {
            mentions(ty, &|name| is_parameter(name) || name == "Self")
        } else if last.ident == "Cow" {
            // `Cow<B>` traces a `B::Owned`, which no bound on `B` covers.
            type_arguments(last).filter_map(bare_name).any(is_parameter)
        } else if is_lock(last) {
            // `T: Trace` is not enough for a lock around an unsized `T`.
            (type_arguments(last).filter_map(bare_name)).any(|name| self.input.may_be_unsized(name))
        } else {
            path.leading_colon.is_none() && is_parameter(&first.ident)
        };
        if needs_own_bound {
            return push_unique(&mut self.must_trace, ty);
        }
        if path.segments.len() == 1 && self.is_own_type(last) {
            return;
        }
        for argument in type_arguments(last).take(traced_arguments(last)) {
            self.visit(argument);
        }
    }

    /// The type being derived, with its own parameters: it needs what the other fields need.
    fn is_own_type(&self, segment: &PathSegment) -> bool {
        let mut arguments = type_arguments(segment).filter_map(|argument| {
            bare_name(argument).filter(|name| self.input.is_type_parameter(name))
        });
        segment.ident == *self.input.name
            && self
                .input
                .generics
                .type_params()
                .all(|parameter| arguments.next() == Some(&parameter.ident))
    }
}

fn is_lock(segment: &PathSegment) -> bool {
    let name = segment.ident.to_string();
    matches!(
        &*name,
        "Mutex" | "FairMutex" | "ReentrantMutex" | "RwLock" | "RecursiveRwLock"
    )
}

/// How many of a generic type's leading arguments its `Trace` impl traces.
fn traced_arguments(segment: &PathSegment) -> usize {
    match segment.ident.to_string().as_str() {
        "PhantomData" | "Gc" | "Weak" | "Arc" | "Untraced" | "AtomicPtr" | "NonNull" => 0,
        "HashSet" | "IndexSet" | "DashSet" => 1,
        "HashMap" | "IndexMap" | "DashMap" => 2,
        _ => usize::MAX,
    }
}
