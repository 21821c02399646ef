//! The shapes of the standard library's values and collections.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};
use std::ops::IndexMut;
use std::{net, num};

use beanpole_config::Environment;
use serde::de::DeserializeOwned;

use super::shape::{Dyn, Form, Indexing, List, Map, Optional, Settable, Shape, Sort};
use super::shape::{borrowed, convert, erase, exclusive, owned, type_of};
use crate::expression::Scalar;

impl Settable for String {
    fn shape() -> Shape<Self> {
        let show = |text: &Self| Some(Scalar::Text(text.clone()));
        Shape::scalar(Sort::String, |_, text| Ok(text.to_owned()), show).with_blank()
    }
}

impl Settable for bool {
    fn shape() -> Shape<Self> {
        Shape::scalar(Sort::Bool, convert, |truth| Some(Scalar::Bool(*truth))).with_blank()
    }
}

impl Settable for char {
    fn shape() -> Shape<Self> {
        let parse = |environment: &_, text: &str| {
            let digits = text.strip_prefix("\\u").filter(|digits| digits.len() == 4);
            let escaped = digits.and_then(|d| Self::from_u32(u32::from_str_radix(d, 16).ok()?));
            escaped.map_or_else(|| convert(environment, text), Ok)
        };
        Shape::scalar(Sort::Other, parse, |c| Some(Scalar::Text(c.to_string()))).with_blank()
    }
}

/// Java writes hexadecimal as `#1F` too.
fn integer<T: DeserializeOwned>(environment: &Environment, text: &str) -> Result<T, String> {
    convert(environment, &text.replacen('#', "0x", 1))
}

fn whole<T: Copy + TryInto<i64>>(number: &T) -> Option<Scalar> {
    (*number).try_into().ok().map(Scalar::Int)
}

/// By way of its shortest text, since a widened `0.1_f32` is 0.10000000149011612.
fn decimal<T: ToString>(number: &T) -> Option<Scalar> {
    number.to_string().parse().ok().map(Scalar::Float)
}

fn displayed<T: ToString>(value: &T) -> Option<Scalar> {
    Some(Scalar::Text(value.to_string()))
}

macro_rules! settable {
    ($($($ty:ty),+ => $shape:expr;)*) => {$($(
        impl Settable for $ty {
            fn shape() -> Shape<Self> {
                $shape
            }
        }
    )+)*};
}

settable! {
    i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize =>
        Shape::scalar(Sort::Int, integer, whole).with_blank();
    num::NonZeroU8, num::NonZeroU16, num::NonZeroU32, num::NonZeroU64, num::NonZeroUsize =>
        Shape::scalar(Sort::Int, integer, |number: &Self| whole(&number.get()));
    f32, f64 => Shape::scalar(Sort::Float, convert, decimal).with_blank();
    net::IpAddr, net::Ipv4Addr, net::Ipv6Addr, net::SocketAddr =>
        Shape::scalar(Sort::Other, convert, displayed);
    std::path::PathBuf =>
        Shape::scalar(Sort::Other, convert, |path: &Self| displayed(&path.to_str()?)).with_blank();
    std::time::Duration, beanpole_config::Size => Shape::deserialize().with_blank();
}

impl<T: Settable> Settable for Option<T> {
    fn shape() -> Shape<Self> {
        let optional = Optional {
            wrap: |value| erase(value.map(owned::<T>)),
            get: |value| Some(borrowed::<Self>(value).as_ref()?),
            get_mut: |value| Some(exclusive::<Self>(value).as_mut()?),
        };
        Shape::of(Form::Optional(type_of::<T>(), optional)).with_blank()
    }
}

fn list<C, T: Settable>(splits: bool, indexing: Option<Indexing>) -> Shape<C>
where
    C: FromIterator<T> + Default + Send + Sync + 'static,
    for<'a> &'a C: IntoIterator<Item = &'a T>,
{
    let list = List {
        splits,
        collect: |items| erase(items.into_iter().map(owned::<T>).collect::<C>()),
        items: |all| {
            let all = borrowed::<C>(all).into_iter();
            all.map(|item| item as &dyn Any).collect()
        },
        indexing,
    };
    Shape::of(Form::List(type_of::<T>(), list)).with_blank()
}

fn growable<C, T: 'static>(len: fn(&dyn Any) -> usize) -> Option<Indexing>
where
    C: Extend<T> + IndexMut<usize, Output = T> + 'static,
{
    Some(Indexing {
        len,
        at: |all, index| &mut exclusive::<C>(all)[index],
        push: |all, item| exclusive::<C>(all).extend([owned::<T>(item)]),
    })
}

impl<T: Settable> Settable for Vec<T> {
    fn shape() -> Shape<Self> {
        list::<Self, T>(
            false,
            growable::<Self, T>(|all| borrowed::<Self>(all).len()),
        )
    }
}

impl<T: Settable> Settable for VecDeque<T> {
    fn shape() -> Shape<Self> {
        list::<Self, T>(
            false,
            growable::<Self, T>(|all| borrowed::<Self>(all).len()),
        )
    }
}

impl<T: Settable> Settable for Box<[T]> {
    fn shape() -> Shape<Self> {
        let indexing = Indexing {
            len: |all| borrowed::<Self>(all).len(),
            at: |all, index| &mut exclusive::<Self>(all)[index],
            push: |all, item| {
                let all = exclusive::<Self>(all);
                let mut grown = std::mem::take(all).into_vec();
                grown.push(owned(item));
                *all = grown.into();
            },
        };
        list::<Self, T>(true, Some(indexing))
    }
}

impl<T: Settable + Ord> Settable for BTreeSet<T> {
    fn shape() -> Shape<Self> {
        list::<Self, T>(false, None)
    }
}

impl<T, S> Settable for HashSet<T, S>
where
    T: Settable + Eq + Hash,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    fn shape() -> Shape<Self> {
        list::<Self, T>(false, None)
    }
}

macro_rules! map_shape {
    () => {
        fn shape() -> Shape<Self> {
            let map = Map {
                collect: |entries| {
                    let typed = |(key, value): (Dyn, Dyn)| (owned::<K>(key), owned::<V>(value));
                    erase(entries.into_iter().map(typed).collect::<Self>())
                },
                entries: |all| {
                    let all = borrowed::<Self>(all).iter();
                    all.map(|(k, v)| (k as &dyn Any, v as &dyn Any)).collect()
                },
                get: |all, key| Some(borrowed::<Self>(all).get(&owned::<K>(key))?),
                get_mut: |all, key| Some(exclusive::<Self>(all).get_mut(&owned::<K>(key))?),
                insert: |all, key, value| {
                    exclusive::<Self>(all).insert(owned(key), owned(value));
                },
            };
            Shape::of(Form::Map(type_of::<K>(), type_of::<V>(), map)).with_blank()
        }
    };
}

impl<K: Settable + Ord, V: Settable> Settable for BTreeMap<K, V> {
    map_shape!();
}

impl<K, V, S> Settable for HashMap<K, V, S>
where
    K: Settable + Eq + Hash,
    V: Settable,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    map_shape!();
}
