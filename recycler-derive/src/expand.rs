//! The generated impl.
//!
//! It is an `unsafe impl` written for safe code, so it trusts no name in the
//! user's scope. The real trait fixes the types of `tracer` and `shape`, and what
//! soundness rests on is an inherent method of theirs, which no trait can displace.
//!
//! Nor does it trust a field's type as written, which can mean another type here, or have
//! been rewritten by a later attribute: each type is inferred from the field itself. The
//! patterns name every field and variant, so a rewrite that adds one does not compile.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Path, parse_quote};

use crate::bounds::added_bounds;
use crate::hints::{Hint, hints};
use crate::input::{Field, Input, Variant};

pub(crate) fn expand(input: &Input) -> TokenStream {
    let krate = (input.options.crate_path.clone()).unwrap_or_else(|| parse_quote!(::recycler));
    let expansion = Expansion {
        input,
        trace: parse_quote!(#krate::Trace),
        krate,
    };
    let Expansion { trace, .. } = &expansion;
    let name = input.name;
    let bounds = added_bounds(input, trace);
    let (parameters, arguments, own_clause) = input.generics.split_for_impl();
    let own_bounds = own_clause.into_iter().flat_map(|clause| &clause.predicates);
    let methods = [
        expansion.trace_method(),
        expansion.describe_methods(),
        expansion.is_trace_leaf(),
        expansion.external_bytes(),
        expansion.fields_fit(),
    ];
    let describe = expansion.describe(&quote!(#(#bounds,)*));
    let claim_plain = expansion.claim_plain();
    let missing_crate = input.options.crate_path.is_none().then(missing_crate);
    quote! {
        #missing_crate

        #[automatically_derived]
        #[allow(deprecated)]
        unsafe impl #parameters #trace for #name #arguments where #(#own_bounds,)* #(#bounds,)* {
            #(#methods)*
        }

        #[allow(deprecated)]
        impl #parameters #name #arguments #own_clause {
            #describe
            #claim_plain
        }
    }
}

/// The attribute removes the error, unless the crate is not there.
fn missing_crate() -> TokenStream {
    quote! {
        #[::recycler::__discard]
        const _: () = ::core::compile_error!(
            "`derive(Trace)` cannot find the crate `recycler`: where it is renamed or \
             re-exported, put `#[trace(crate = \"path::to::recycler\")]` on the type"
        );
    }
}

struct Expansion<'a> {
    input: &'a Input<'a>,
    krate: Path,
    trace: Path,
}

impl Expansion<'_> {
    fn trace_method(&self) -> TokenStream {
        let Self { krate, trace, .. } = self;
        let tracer = local("tracer");
        let finalizer = self.input.options.finalize.then(|| {
            let this = quote!(self);
            quote_spanned!(self.input.name.span()=> #tracer.__finalizer::<Self>(#this);)
        });
        let fields = self.match_fields(&quote!(ref), |fields| {
            // No type is expected of the argument, so it is not dereferenced.
            quote!(#(#trace::trace(#fields, #tracer);)*)
        });
        quote! {
            #[inline]
            fn trace(&self, #tracer: &mut #krate::Tracer) {
                #finalizer
                #fields
            }
        }
    }

    fn describe_methods(&self) -> TokenStream {
        let krate = &self.krate;
        let shape = local("shape");
        quote! {
            fn describe_edges(#shape: &mut #krate::Shape) {
                Self::__recycler_describe(#shape);
            }

            #[inline]
            fn __describer(&self) -> fn(&mut #krate::Shape) {
                Self::__recycler_describe
            }
        }
    }

    /// An inherent function, since `describe_edges` cannot be called for an unsized type.
    fn describe(&self, bounds: &TokenStream) -> TokenStream {
        let Self { input, krate, .. } = self;
        let shape = local("shape");
        let fields = self.finders().map(|(field, find)| {
            if field.traced {
                quote! {
                    #shape.__field(#find).__learn();
                    #shape.__probe_field(#find).__learn_target();
                }
            } else {
                quote!(#shape.__skipped(#find);)
            }
        });
        let hints = hints(input).into_iter().map(|Hint { behind, ty }| {
            let mut steps = behind.iter().chain([&ty]);
            let first = steps.next();
            let probe = quote!(#shape.__probe::<#first>() #(.__behind::<#steps>())*);
            quote!(#probe.__learn(); #probe.__learn_target();)
        });
        let skip = (input.options.skip).then(|| quote!(#shape.owns_untraced::<Self>();));
        let acyclic = input.options.acyclic.then(|| quote!(#shape.__acyclic();));
        let finalizes = (input.options.finalize).then(|| quote!(#shape.__finalizes();));
        quote! {
            #[doc(hidden)]
            fn __recycler_describe(#shape: &mut #krate::Shape) where #bounds {
                #(#fields)*
                #(#hints)*
                Self::__recycler_claim_plain(#shape);
                #skip
                #acyclic
                #finalizes
            }
        }
    }

    /// Claims a plain drop unless the type has a `Drop` impl.
    ///
    /// Any further bound can steer inference away from that impl. So the question is
    /// put under only the type's own bounds, under which every `Drop` impl must hold.
    fn claim_plain(&self) -> TokenStream {
        let krate = &self.krate;
        let shape = local("shape");
        quote! {
            #[doc(hidden)]
            fn __recycler_claim_plain(#shape: &mut #krate::Shape) {
                #shape.__probe::<Self>().__plain_unless_drop();
            }
        }
    }

    fn is_trace_leaf(&self) -> TokenStream {
        let Self { input, krate, .. } = self;
        let fields = (self.finders().filter(|(field, _)| field.traced))
            .map(|(_, find)| quote!(#krate::Shape::__type_of(#find).__is_leaf()));
        let answer = if input.options.finalize {
            quote!(false)
        } else if input.traced_fields().next().is_none() {
            quote!(true)
        } else {
            // A type that contains itself has drop glue, so this cannot recurse for ever.
            quote!(!::core::mem::needs_drop::<Self>() #(&& #fields)*)
        };
        quote! {
            #[inline]
            fn is_trace_leaf() -> ::core::primitive::bool {
                #answer
            }
        }
    }

    fn external_bytes(&self) -> TokenStream {
        let trace = &self.trace;
        let sum = self.match_fields(
            &quote!(ref mut),
            |fields| quote!(0usize #(.saturating_add(#trace::external_bytes(#fields)))*),
        );
        let depth = local("depth");
        let weight = self.match_fields(
            &quote!(ref mut),
            |fields| quote!(0u64 #(.saturating_add(#trace::__weight(#fields, #depth)))*),
        );
        quote! {
            #[inline]
            fn external_bytes(&mut self) -> ::core::primitive::usize {
                #sum
            }

            #[inline]
            fn __weight(&mut self, #depth: ::core::primitive::u8) -> ::core::primitive::u64 {
                #weight
            }
        }
    }

    /// A type that is skipped whole keeps the default.
    fn fields_fit(&self) -> TokenStream {
        let Self {
            input,
            krate,
            trace,
        } = self;
        if input.options.skip {
            return TokenStream::new();
        }
        let units = local("units");
        let skipped = (self.finders().filter(|(field, _)| !field.traced)).map(|(_, find)| find);
        let traced = self.match_fields(
            &quote!(ref mut),
            |fields| quote!(true #(&& #trace::__fits_units(#fields, #units))*),
        );
        quote! {
            #[inline]
            fn __fields_fit(&mut self, #units: &mut ::core::primitive::usize) -> ::core::primitive::bool {
                #(if #krate::Shape::__needs_drop(#skipped) { return false; })*
                #traced
            }
        }
    }

    /// For each field, a closure from `&Self` to a pointer to it. Only its type is used.
    fn finders(&self) -> impl Iterator<Item = (&Field<'_>, TokenStream)> {
        self.input.variants.iter().flat_map(move |variant| {
            let Variant { path, fields } = variant;
            fields.iter().map(move |field| {
                let (member, this, found) = (&field.member, local("this"), local("found"));
                let body = if self.input.is_enum {
                    quote! {
                        match *#this {
                            #path { #member: ref #found, .. } => &raw const *#found,
                            _ => ::core::unreachable!(),
                        }
                    }
                } else {
                    // A packed struct's field cannot be borrowed.
                    quote!(&raw const (*#this).#member)
                };
                (field, quote!(|#this: &Self| #body))
            })
        })
    }

    /// A `match` on `self` whose arms `body` makes from the bindings of the traced fields.
    fn match_fields(
        &self,
        binding_mode: &TokenStream,
        body: impl Fn(&[Ident]) -> TokenStream,
    ) -> TokenStream {
        if self.input.options.skip {
            return body(&[]);
        }
        let arms = self.input.variants.iter().map(|variant| {
            let mut bindings = Vec::new();
            let mut patterns = Vec::new();
            for (index, field) in variant.fields.iter().enumerate() {
                let member = &field.member;
                if field.traced {
                    let binding = binding(index, field);
                    patterns.push(quote!(#member: #binding_mode #binding));
                    bindings.push(binding);
                } else {
                    patterns.push(quote!(#member: _));
                }
            }
            let (path, body) = (&variant.path, body(&bindings));
            quote!(#path { #(#patterns),* } => { #body })
        });
        quote!(match *self { #(#arms)* })
    }
}

/// An error about it points at the field's type.
fn binding(index: usize, field: &Field) -> Ident {
    let mut binding = local(&format!("field_{index}"));
    if let Some(first) = field.ty.to_token_stream().into_iter().next() {
        binding.set_span(binding.span().located_at(first.span()));
    }
    binding
}

/// Hygiene does not keep a constant from capturing a pattern; the prefix does.
fn local(name: &str) -> Ident {
    format_ident!("__recycler_{name}", span = Span::mixed_site())
}
