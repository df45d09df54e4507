//! What can be read off a type as it is written.

use proc_macro2::TokenTree;
use quote::ToTokens;
use syn::{GenericArgument, Ident, PathArguments, PathSegment, Type, TypePath};

/// The type without parentheses, or the invisible ones around a macro's `$ty`.
pub(crate) fn unwrapped(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => unwrapped(&group.elem),
        Type::Paren(paren) => unwrapped(&paren.elem),
        other => other,
    }
}

/// The name, if the type is nothing more than one.
pub(crate) fn bare_name(ty: &Type) -> Option<&Ident> {
    match unwrapped(ty) {
        Type::Path(TypePath { qself: None, path }) => path.get_ident(),
        _ => None,
    }
}

/// The arguments in angle brackets that parse as types. A bare name or a macro
/// call among them may still be a constant.
pub(crate) fn type_arguments(segment: &PathSegment) -> impl Iterator<Item = &Type> {
    let arguments = match &segment.arguments {
        PathArguments::AngleBracketed(list) => Some(&list.args),
        _ => None,
    };
    arguments
        .into_iter()
        .flatten()
        .filter_map(|argument| match argument {
            GenericArgument::Type(ty) => Some(ty),
            _ => None,
        })
}

pub(crate) fn mentions(syntax: &impl ToTokens, wanted: &dyn Fn(&Ident) -> bool) -> bool {
    syntax
        .to_token_stream()
        .into_iter()
        .any(|token| match token {
            TokenTree::Ident(name) => wanted(&name),
            TokenTree::Group(group) => mentions(&group.stream(), wanted),
            TokenTree::Punct(_) | TokenTree::Literal(_) => false,
        })
}

/// Adds `ty` unless a type written the same way is there already.
pub(crate) fn push_unique(types: &mut Vec<Type>, ty: &Type) {
    let text = |ty: &Type| ty.to_token_stream().to_string();
    let new = text(ty);
    if types.iter().all(|known| text(known) != new) {
        types.push(ty.clone());
    }
}
