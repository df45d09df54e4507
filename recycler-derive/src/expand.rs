//! The generated impl.
//!
//! It is an `unsafe impl` written for safe code, so it trusts no name in the
//! user's scope. The real trait fixes the types of `tracer` and `shape`, and what
//! soundness rests on is an inherent method of theirs, which no trait can displace.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{Path, parse_quote};

use crate::bounds::with_bounds;
use crate::hints::named_types;
use crate::input::{Field, Input};

pub(crate) fn expand(input: &Input) -> TokenStream {
    let krate = (input.options.crate_path.clone()).unwrap_or_else(|| parse_quote!(::recycler));
    let expansion = Expansion {
        input,
        trace: parse_quote!(#krate::Trace),
        krate,
    };
    let Expansion { trace, .. } = &expansion;
    let name = input.name;
    let generics = with_bounds(input, trace);
    let (parameters, arguments, where_clause) = generics.split_for_impl();
    let (claim_plain, plain_helper) = expansion.claim_plain();
    let methods = [
        expansion.trace_method(),
        expansion.describe_methods(),
        expansion.is_trace_leaf(),
        expansion.external_bytes(),
        expansion.fields_fit(),
    ];
    let describe = expansion.describe(&claim_plain);
    quote! {
        #[automatically_derived]
        #[allow(deprecated)]
        unsafe impl #parameters #trace for #name #arguments #where_clause {
            #(#methods)*
        }
        #[allow(deprecated)]
        impl #parameters #name #arguments #where_clause {
            #describe
        }
        #plain_helper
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
        let exact = local("exact");
        let finalizer = self.input.options.finalize.then(|| {
            let this = quote!(self);
            quote_spanned!(self.input.name.span()=> #tracer.__finalizer::<Self>(#this);)
        });
        let fields = self.match_fields(&quote!(ref), |fields| {
            let calls = fields.iter().map(|(Field { ty, .. }, binding)| {
                // Nothing is coerced inside a tuple, so the field has exactly the
                // type that `describe_edges` reports, and is not dereferenced.
                quote! {
                    let #exact = (#binding,);
                    let #exact: (&(#ty),) = #exact;
                    <#ty as #trace>::trace(#exact.0, #tracer);
                }
            });
            quote!(#(#calls)*)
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
    fn describe(&self, claim_plain: &TokenStream) -> TokenStream {
        let Self { input, krate, .. } = self;
        let shape = local("shape");
        let fields = input.fields().map(|Field { ty, traced, .. }| {
            if *traced {
                quote!(#shape.__field::<#ty>().__learn(); #shape.__probe::<#ty>().__learn_target();)
            } else {
                quote!(#shape.owns_untraced::<#ty>();)
            }
        });
        let named = named_types(input);
        let acyclic = input.options.acyclic.then(|| quote!(#shape.__acyclic();));
        let finalizes = (input.options.finalize).then(|| quote!(#shape.__finalizes();));
        quote! {
            #[doc(hidden)]
            fn __recycler_describe(#shape: &mut #krate::Shape) {
                #(#fields)*
                #(#shape.__probe::<#named>().__learn(); #shape.__probe::<#named>().__learn_target();)*
                #claim_plain
                #acyclic
                #finalizes
            }
        }
    }

    /// The statement that claims a plain drop unless the type has a `Drop` impl,
    /// and the item that it calls, if any.
    ///
    /// A bound of the user's can hide a blanket impl's associated type, and with
    /// it a `Drop` impl that depends on it. The question is then put in an impl
    /// with only the type's own bounds, under which every `Drop` impl must hold.
    fn claim_plain(&self) -> (TokenStream, Option<TokenStream>) {
        let Self { input, krate, .. } = self;
        let shape = local("shape");
        let claim = quote!(#shape.__probe::<Self>().__plain_unless_drop(););
        if input.options.bound.is_none() {
            return (claim, None);
        }
        let name = input.name;
        let (parameters, arguments, where_clause) = input.generics.split_for_impl();
        let helper = quote! {
            #[allow(deprecated)]
            impl #parameters #name #arguments #where_clause {
                #[doc(hidden)]
                fn __recycler_claim_plain(#shape: &mut #krate::Shape) {
                    #claim
                }
            }
        };
        (quote!(Self::__recycler_claim_plain(#shape);), Some(helper))
    }

    fn is_trace_leaf(&self) -> TokenStream {
        let Self {
            input,
            krate,
            trace,
        } = self;
        let fields = input.traced_fields().map(|Field { ty, is_tail, .. }| {
            if *is_tail {
                quote!(#krate::Shape::__tail::<#ty>().__is_leaf())
            } else {
                quote!(<#ty as #trace>::is_trace_leaf())
            }
        });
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
        let sum = self.match_fields(&quote!(ref mut), |fields| {
            let terms = fields.iter().map(
                |(Field { ty, .. }, binding)| quote!(<#ty as #trace>::external_bytes(#binding)),
            );
            quote!(0usize #(.saturating_add(#terms))*)
        });
        quote! {
            #[inline]
            fn external_bytes(&mut self) -> ::core::primitive::usize {
                #sum
            }
        }
    }

    fn fields_fit(&self) -> TokenStream {
        let Self { input, krate, .. } = self;
        let units = local("units");
        let skipped = input
            .fields()
            .filter(|field| !field.traced)
            .map(|field| field.ty);
        let traced = self.match_fields(&quote!(ref mut), |fields| {
            let bindings = fields.iter().map(|(_, binding)| binding);
            quote!(true #(&& #krate::Shape::__fits(#bindings, #units))*)
        });
        quote! {
            #[inline]
            fn __fields_fit(&mut self, #units: &mut ::core::primitive::usize) -> ::core::primitive::bool {
                #(if ::core::mem::needs_drop::<#skipped>() { return false; })*
                #traced
            }
        }
    }

    /// A `match` on `self` whose arms `body` makes from the traced fields and their bindings.
    fn match_fields(
        &self,
        binding_mode: &TokenStream,
        body: impl Fn(&[(&Field, Ident)]) -> TokenStream,
    ) -> TokenStream {
        let arms = self.input.variants.iter().map(|variant| {
            let mut bound = Vec::new();
            let mut patterns = Vec::new();
            for (index, field) in variant.fields.iter().enumerate() {
                let member = &field.member;
                if field.traced {
                    let binding = local(&format!("field_{index}"));
                    patterns.push(quote!(#member: #binding_mode #binding));
                    bound.push((field, binding));
                } else {
                    patterns.push(quote!(#member: _));
                }
            }
            let (path, body) = (&variant.path, body(&bound));
            quote!(#path { #(#patterns),* } => { #body })
        });
        quote!(match *self { #(#arms)* })
    }
}

/// Hygiene does not keep a constant from capturing a pattern; the prefix does.
fn local(name: &str) -> Ident {
    format_ident!("__recycler_{name}", span = Span::mixed_site())
}
