//! The annotated type, checked and reduced to what the expansion needs.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{
    Attribute, Data, DeriveInput, Error, Fields, Generics, Ident, Member, Meta, Result, Type,
};

use crate::attributes::{TypeOptions, is_skipped, reject_options};
use crate::type_syntax::{mentions, unwrapped};

pub(crate) struct Input<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) generics: &'a Generics,
    pub(crate) options: TypeOptions,
    /// A struct counts as one variant.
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
    /// The last field of a struct, the only one that may be unsized.
    pub(crate) is_tail: bool,
}

impl<'a> Input<'a> {
    pub(crate) fn parse(item: &'a DeriveInput) -> Result<Self> {
        let options = TypeOptions::parse(&item.attrs)?;
        for parameter in item.generics.type_params() {
            reject_options(&parameter.attrs, "a type parameter")?;
        }
        let variants = match &item.data {
            Data::Struct(data) => {
                let mut only = Variant::parse(quote!(Self), &data.fields)?;
                if let Some(last) = only.fields.last_mut() {
                    last.is_tail = true;
                }
                vec![only]
            }
            Data::Enum(data) => data
                .variants
                .iter()
                .map(|variant| {
                    reject_options(&variant.attrs, "a variant")?;
                    let name = &variant.ident;
                    Variant::parse(quote!(Self::#name), &variant.fields)
                })
                .collect::<Result<_>>()?,
            Data::Union(data) => {
                return Err(Error::new_spanned(
                    data.union_token,
                    "`Trace` cannot be derived for a union, whose active field is unknown: \
                     use an enum, or mark the field that holds the union `#[trace(skip)]`",
                ));
            }
        };
        let input = Self {
            name: &item.ident,
            generics: &item.generics,
            options,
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

    pub(crate) fn fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }

    pub(crate) fn traced_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields().filter(|field| field.traced)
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
                    is_tail: false,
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
