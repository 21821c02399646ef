//! What the `type` of an argument or a value means, in Rust's words or Java's.

use beanpole::TypeKey;

use crate::class::erased::Classes;
use crate::class::shape::{Form, Ty, Type, type_of};

/// The number, boolean, character or string type of this name.
pub(super) fn built_in(name: &str) -> Option<Ty> {
    Some(match name.strip_prefix("java.lang.").unwrap_or(name) {
        "String" | "str" => type_of::<String>(),
        "bool" | "boolean" | "Boolean" => type_of::<bool>(),
        "char" | "Character" => type_of::<char>(),
        "i8" | "byte" | "Byte" => type_of::<i8>(),
        "i16" | "short" | "Short" => type_of::<i16>(),
        "i32" | "int" | "Integer" => type_of::<i32>(),
        "i64" | "long" | "Long" => type_of::<i64>(),
        "i128" => type_of::<i128>(),
        "isize" => type_of::<isize>(),
        "u8" => type_of::<u8>(),
        "u16" => type_of::<u16>(),
        "u32" => type_of::<u32>(),
        "u64" => type_of::<u64>(),
        "u128" => type_of::<u128>(),
        "usize" => type_of::<usize>(),
        "f32" | "float" | "Float" => type_of::<f32>(),
        "f64" | "double" | "Double" => type_of::<f64>(),
        _ => return None,
    })
}

/// Whether `name` says nothing about a value.
pub(super) fn is_any(name: &str) -> bool {
    matches!(name, "java.lang.Object" | "Object")
}

/// Whether `name` is a name of `ty`, or of the bean that it holds.
pub(super) fn names(name: &str, ty: &Type, classes: &Classes) -> bool {
    let ty = ty.required();
    if let Some(built_in) = built_in(name) {
        return built_in.key == ty.key;
    }
    match (&ty.form, name.strip_prefix("java.util.").unwrap_or(name)) {
        (Form::Bean(handle), _) => match classes.named(name) {
            Some(class) => class.outline.members.owner == handle.target,
            None => ends_alike(name, handle.target),
        },
        (Form::List(item, _), _) if name.ends_with("[]") => {
            names(name.trim_end_matches("[]"), item, classes)
        }
        (Form::List(_, list), "List") => list.indexing.is_some(),
        (Form::List(_, list), "Set") => list.indexing.is_none(),
        (Form::List(..), "Collection") | (Form::Map(..), "Map" | "Properties") => true,
        _ => ends_alike(name, ty.key),
    }
}

/// Compares without packages, modules, `dyn` and type arguments.
pub(super) fn ends_alike(name: &str, ty: TypeKey) -> bool {
    fn last(name: &str) -> Option<&str> {
        let path = name.split(['<', '+']).next()?.trim_end();
        path.rsplit(['.', '$', ':', ' ']).next()
    }
    last(name) == last(ty.full_name())
}
