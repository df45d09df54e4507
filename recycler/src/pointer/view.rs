//! Keeps unique access from changing a value into one that is not of its object's type.
//!
//! Handles are covariant, so one to a `Foo<for<'a> fn(&'a u8)>` can become one to a
//! `Foo<fn(&'static u8)>`, and store such a function. The collector would still call the
//! first type's destructor and finalizer. So an object that is borrowed mutably as a
//! type that is not known to be its own turns *opaque*: it is never traced again.

use std::any::{TypeId, type_name};
use std::collections::BTreeSet;
use std::sync::RwLock;

use crate::heap::{Object, TypeTag};
use crate::locking::unpoisoned;
use crate::platform::unforked;

/// An object's type, and one that it has been unsized to, or sized back to.
static SAME_VALUES: RwLock<BTreeSet<(TypeId, TypeId)>> = RwLock::new(BTreeSet::new());

fn are_same_values(pair: (TypeId, TypeId)) -> bool {
    let _stretch = unforked::stretch();
    unpoisoned(SAME_VALUES.read()).contains(&pair)
}

/// Only while there is no object.
pub(crate) fn forget_views() {
    let _stretch = unforked::stretch();
    *unpoisoned(SAME_VALUES.write()) = BTreeSet::new();
}

/// Its methods are those of the type that it was made from. No other name begins so.
#[inline]
fn is_trait_object<T: ?Sized>() -> bool {
    type_name::<T>().starts_with("dyn ")
}

/// Turns an eager object opaque unless `T` is a view of its own type, and tells whether it is one.
#[inline]
pub(super) fn check<T: ?Sized>(object: Object) -> bool {
    object.vtable().type_id == typeid::of::<T>()
        || is_trait_object::<T>()
        || check_unusual(object, typeid::of::<T>())
}

#[cold]
fn check_unusual(object: Object, view: TypeId) -> bool {
    let state = object.word().load();
    let info = object.type_info(state);
    if info.is_opaque() || state.is_dead() {
        return false;
    }
    let is_own = are_same_values((info.vtable().type_id, view));
    if !is_own {
        // SAFETY: it is eager, the cell is kept, and an opaque tag suits any value.
        unsafe { object.retype(TypeTag::opaque(info.vtable())) };
    }
    is_own
}

/// A pointer to a `T` is becoming one to the same value as a `U`.
///
/// Where types are inferred late, the compiler can unsize and go to a supertype in one step.
#[inline]
pub(super) fn note_coercion<T: ?Sized, U: ?Sized>(object: Option<Object>) {
    if let Some(object) = object.filter(|object| object.word().peek().is_eager())
        && check::<T>(object)
        // Any other coercion may be to a supertype.
        && size_of::<*const T>() < size_of::<*const U>()
        && !is_trait_object::<U>()
        && !are_same_values((object.vtable().type_id, typeid::of::<U>()))
        && (!may_have_supertypes::<T>() || object.vtable().unsizes_to() == Some(typeid::of::<U>()))
    {
        note_view::<U>(object);
    }
}

/// Subtyping changes a `TypeId` only through a function pointer or a `dyn` type.
fn may_have_supertypes<T: ?Sized>() -> bool {
    let name = type_name::<T>();
    name.contains("fn(") || name.contains("dyn ")
}

/// The value of any object of this one's type is also a `U`.
#[inline]
pub(super) fn note_view<U: ?Sized>(object: Object) {
    if !is_trait_object::<U>() {
        let pair = (object.vtable().type_id, typeid::of::<U>());
        if !are_same_values(pair) {
            let _stretch = unforked::stretch();
            unpoisoned(SAME_VALUES.write()).insert(pair);
        }
    }
}
