//! Values on their way into and out of either database.

use baton_queue::EventId;
use bytes::Bytes;
use jiff::Timestamp;
use jiff::civil::Date;
use rust_decimal::Decimal;
use uuid::Uuid;

use crate::{DeliveryId, EventKey, OrderId};

/// Even a null has a type, since PostgreSQL needs one for an array that holds only nulls.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Value {
    Bool(Option<bool>),
    Int(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Bytes>),
    Uuid(Option<Uuid>),
    Time(Option<Timestamp>),
    Date(Option<Date>),
    /// As text, which SQLite stores and PostgreSQL casts, so that no digit is lost.
    Decimal(Option<String>),
    Json(Option<String>),
}

impl Value {
    /// For a `json` column, which [`Row::take_document`](super::Row::take_document) reads back.
    pub fn document(document: &impl serde::Serialize) -> Self {
        Self::Json(serde_json::to_string(document).ok())
    }
}

macro_rules! into_value {
    ($($type:ty => $variant:ident by $convert:expr),* $(,)?) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Some(value).into()
            }
        }

        impl From<Option<$type>> for Value {
            fn from(value: Option<$type>) -> Self {
                Self::$variant(value.map($convert))
            }
        }
    )*};
}

into_value! {
    bool => Bool by bool::from,
    i64 => Int by i64::from,
    usize => Int by |count| i64::try_from(count).unwrap_or(i64::MAX),
    &str => Text by str::to_owned,
    String => Text by String::from,
    Bytes => Bytes by Bytes::from,
    &[u8] => Bytes by Bytes::copy_from_slice,
    EventKey => Bytes by |key| Bytes::copy_from_slice(&key.0),
    Uuid => Uuid by Uuid::from,
    EventId => Uuid by |id| id.0,
    OrderId => Uuid by |id| id.0,
    DeliveryId => Uuid by |id| id.0,
    Timestamp => Time by Timestamp::from,
    Date => Date by Date::from,
    Decimal => Decimal by |decimal| decimal.to_string(),
    &serde_json::Value => Json by serde_json::Value::to_string,
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<&Option<String>> for Value {
    fn from(text: &Option<String>) -> Self {
        Self::Text(text.clone())
    }
}

/// Reads a value as PostgreSQL gives it, or in the form that SQLite keeps it.
pub(crate) trait FromValue: Sized {
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! from_value {
    ($($type:ty { $($pattern:pat => $result:expr),* $(,)? })*) => {$(
        impl FromValue for $type {
            fn from_value(value: Value) -> Option<Self> {
                match value {
                    $($pattern => $result,)*
                    _ => None,
                }
            }
        }
    )*};
}

from_value! {
    bool { Value::Bool(flag) => flag, Value::Int(flag) => flag.map(|flag| flag != 0) }
    i64 { Value::Int(number) => number }
    u64 { Value::Int(number) => number?.try_into().ok() }
    usize { Value::Int(number) => number?.try_into().ok() }
    String { Value::Text(text) => text }
    Bytes { Value::Bytes(bytes) => bytes }
    Uuid { Value::Uuid(id) => id, Value::Text(text) => text?.parse().ok() }
    Timestamp { Value::Time(time) => time, Value::Text(text) => text?.parse().ok() }
    Date { Value::Date(date) => date, Value::Text(text) => text?.parse().ok() }
    Decimal { Value::Text(text) => text?.parse().ok() }
    serde_json::Value { Value::Text(text) => text?.parse().ok() }
    EventId { value @ (Value::Uuid(_) | Value::Text(_)) => Uuid::from_value(value).map(Self) }
    OrderId { value @ (Value::Uuid(_) | Value::Text(_)) => Uuid::from_value(value).map(Self) }
    DeliveryId { value @ (Value::Uuid(_) | Value::Text(_)) => Uuid::from_value(value).map(Self) }
    EventKey { Value::Bytes(bytes) => bytes?[..].try_into().ok().map(Self) }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value) -> Option<Self> {
        match value {
            Value::Text(None) => Some(None),
            value => T::from_value(value).map(Some),
        }
    }
}
