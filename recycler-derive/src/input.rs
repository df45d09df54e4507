//! The annotated type, checked and reduced to what the expansion needs.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{
    Attribute, Data, DeriveInput, Error, Fields, Generics, Ident, Member, Meta, Result,
    TraitBoundModifier, Type, TypeParamBound, WherePredicate,
};

use crate::attributes::{TypeOptions, is_skipped, reject_options};
use crate::type_syntax::{bare_name, mentions, unwrapped};

pub(crate) struct Input<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) generics: &'a Generics,
    pub(crate) options: TypeOptions,
    pub(crate) is_enum: bool,
    /// A struct counts as one variant. A type that is skipped whole has none.
    pub(crate) variants: Vec<Variant<'a>>,
}

pub(crate) struct Variant<'a> {
    /// `Self` or `Self::Name`.
    pub(crate) path: TokenStream,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    pub(crate) member: Member,
    pub(crate) ty: &'a Type,
    pub(crate) traced: bool,
}

impl<'a> Input<'a> {
    pub(crate) fn parse(item: &'a DeriveInput) -> Result<Self> {
        let options = TypeOptions::parse(&item.attrs)?;
        for parameter in item.generics.type_params() {
            reject_options(&parameter.attrs, "a type parameter")?;
        }
        let mut variants = match &item.data {
            Data::Struct(data) => vec![Variant::parse(quote!(Self), &data.fields)?],
            Data::Enum(data) => data
                .variants
                .iter()
                .map(|variant| {
                    reject_options(&variant.attrs, "a variant")?;
                    let name = &variant.ident;
                    Variant::parse(quote!(Self::#name), &variant.fields)
                })
                .collect::<Result<_>>()?,
            Data::Union(_) if options.skip => Vec::new(),
            Data::Union(data) => {
                return Err(Error::new_spanned(
                    data.union_token,
                    "`Trace` cannot be derived for a union, whose active field is unknown: \
                     use an enum, or mark the union `#[trace(skip)]`",
                ));
            }
        };
        if options.skip {
            variants.clear();
        }
        let input = Self {
            name: &item.ident,
            generics: &item.generics,
            options,
            is_enum: matches!(item.data, Data::Enum(_)),
            variants,
        };
        if item.attrs.iter().any(is_repr_packed)
            && let Some(field) = input.traced_fields().next()
        {
            return Err(Error::new_spanned(
                field.ty,
                "a field of a packed struct cannot be borrowed for tracing: \
                 mark it `#[trace(skip)]`, or remove `packed`",
            ));
        }
        Ok(input)
    }

    fn fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }

    pub(crate) fn traced_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields().filter(|field| field.traced)
    }

    /// Whether `name` is a type parameter that is declared `?Sized`.
    pub(crate) fn may_be_unsized(&self, name: &Ident) -> bool {
        let in_place = (self.generics.type_params())
            .filter(|parameter| parameter.ident == *name)
            .flat_map(|parameter| &parameter.bounds);
        let in_clause = (self.generics.where_clause.iter())
            .flat_map(|clause| &clause.predicates)
            .filter_map(|predicate| match predicate {
                WherePredicate::Type(on) if bare_name(&on.bounded_ty) == Some(name) => {
                    Some(&on.bounds)
                }
                _ => None,
            })
            .flatten();
        in_place.chain(in_clause).any(|bound| {
            matches!(bound, TypeParamBound::Trait(bound)
                if matches!(bound.modifier, TraitBoundModifier::Maybe(_)))
        })
    }

    pub(crate) fn is_type_parameter(&self, name: &Ident) -> bool {
        self.generics
            .type_params()
            .any(|parameter| parameter.ident == *name)
    }
}

impl<'a> Variant<'a> {
    fn parse(path: TokenStream, fields: &'a Fields) -> Result<Self> {
        let fields = fields
            .iter()
            .zip(fields.members())
            .map(|(field, member)| {
                // No impl can cover `fn(&T)` and its like, and none holds a handle.
                let is_function = matches!(unwrapped(&field.ty), Type::BareFn(_));
                Ok(Field {
                    member,
                    ty: &field.ty,
                    traced: !is_skipped(&field.attrs)? && !is_function,
                })
            })
            .collect::<Result<_>>()?;
        Ok(Self { path, fields })
    }
}

fn is_repr_packed(attribute: &Attribute) -> bool {
    matches!(&attribute.meta, Meta::List(list)
        if list.path.is_ident("repr") && mentions(&list.tokens, &|name| name == "packed"))
}
