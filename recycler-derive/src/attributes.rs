//! The `#[trace(...)]` attributes, and the errors for misplaced ones.

use syn::meta::ParseNestedMeta;
use syn::punctuated::Punctuated;
use syn::{Attribute, LitStr, Meta, Path, Result, Token, WherePredicate};

const TYPE_OPTIONS: [&str; 4] = ["acyclic", "finalize", "bound", "crate"];

#[derive(Default)]
pub(crate) struct TypeOptions {
    pub(crate) skip: bool,
    pub(crate) acyclic: bool,
    pub(crate) finalize: bool,
    pub(crate) bound: Option<Punctuated<WherePredicate, Token![,]>>,
    pub(crate) crate_path: Option<Path>,
}

impl TypeOptions {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut options = Self::default();
        for_each_option(attributes, |name, option| {
            match name {
                "acyclic" => options.acyclic = flag(name, option)?,
                "finalize" => options.finalize = flag(name, option)?,
                "bound" => {
                    let text = string(option, r#"bound = "T: Trace""#)?;
                    options.bound = Some(text.parse_with(Punctuated::parse_terminated)?);
                }
                "crate" => {
                    let text = string(option, r#"crate = "path::to::recycler""#)?;
                    options.crate_path = Some(text.parse_with(Path::parse_mod_style)?);
                }
                "skip" => options.skip = flag(name, option)?,
                _ => {
                    return Err(option.error(format!(
                        "unknown option `{name}`: a type takes `skip`, `acyclic`, `finalize`, \
                         `bound = \"...\"` and `crate = \"...\"`"
                    )));
                }
            }
            Ok(())
        })?;
        Ok(options)
    }
}

/// Whether a field with these attributes is marked `skip`.
pub(crate) fn is_skipped(attributes: &[Attribute]) -> Result<bool> {
    let mut skipped = false;
    for_each_option(attributes, |name, option| {
        if name != "skip" {
            return Err(misplaced(name, option, "a field"));
        }
        skipped = flag(name, option)?;
        Ok(())
    })?;
    Ok(skipped)
}

/// Fails on any option, since `place` takes none.
pub(crate) fn reject_options(attributes: &[Attribute], place: &str) -> Result<()> {
    for_each_option(attributes, |name, option| {
        Err(misplaced(name, option, place))
    })
}

fn misplaced(name: &str, option: &ParseNestedMeta, place: &str) -> syn::Error {
    option.error(if name == "skip" {
        format!("`skip` goes on each field to leave out, not on {place}")
    } else if TYPE_OPTIONS.contains(&name) {
        format!("`{name}` goes on the type, not on {place}")
    } else {
        format!("unknown option `{name}`: inside a type there is only `#[trace(skip)]`, on a field")
    })
}

fn for_each_option(
    attributes: &[Attribute],
    mut handle: impl FnMut(&str, &ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    let mut seen = Vec::new();
    for attribute in attributes {
        if !attribute.path().is_ident("trace") {
            continue;
        }
        if !matches!(attribute.meta, Meta::List(_)) {
            return Err(syn::Error::new_spanned(
                attribute,
                "`trace` takes options in parentheses, such as `#[trace(skip)]`; \
                 fields are traced without any attribute",
            ));
        }
        attribute.parse_nested_meta(|option| {
            let name = option.path.require_ident()?.to_string();
            if seen.contains(&name) {
                return Err(option.error(format!("`{name}` is given twice: remove one")));
            }
            handle(&name, &option)?;
            seen.push(name);
            Ok(())
        })?;
    }
    Ok(())
}

fn flag(name: &str, option: &ParseNestedMeta) -> Result<bool> {
    if option.input.is_empty() || option.input.peek(Token![,]) {
        Ok(true)
    } else {
        Err(option.error(format!("`{name}` takes no value: write `#[trace({name})]`")))
    }
}

fn string(option: &ParseNestedMeta, example: &str) -> Result<LitStr> {
    option
        .value()
        .and_then(|value| value.parse())
        .map_err(|_| option.error(format!("expected a string, as in `#[trace({example})]`")))
}
