//! An order as Baton understands it, whichever way the provider spelled it.

use jiff::Timestamp;
use jiff::civil::Date;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// One purchase. No text in it holds a character that a database refuses.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Order {
    /// Unique within a source, never empty, and short enough to index.
    pub reference: String,
    /// When the provider made this version of the order.
    pub version: Option<Timestamp>,
    pub ordered_at: Option<Timestamp>,
    pub amount: Option<Decimal>,
    /// ISO 4217 in upper case, or else as sent.
    pub currency: Option<String>,
    /// Kept whole, since its shape is undocumented.
    pub coupon: Option<serde_json::Value>,
    pub team_name: Option<String>,
    /// The race event's slug.
    pub race_event: Option<String>,
    pub edition: Option<String>,
    pub participants: Vec<Participant>,
}

/// One runner in an order.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Participant {
    /// Unique within the order only, never empty, and short enough to index.
    pub id: String,
    pub title: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub email: Option<String>,
    /// `M`, `F` or `X`, or else as sent.
    pub gender: Option<String>,
    pub birth_date: Option<Date>,
    /// ISO 3166 alpha-2 in upper case, or else as sent.
    pub nationality: Option<String>,
    pub club: Option<String>,
    pub team_leader: bool,
    pub address: Address,
    pub phone: Phone,
    pub emergency_name: Option<String>,
    pub emergency_phone: Phone,
    /// Tickets first, then add-ons.
    pub products: Vec<Product>,
    pub answers: Vec<Choice>,
    /// Only the id and the products are left of a person who was erased.
    #[serde(rename = "erased_by_baton", skip_serializing_if = "std::ops::Not::not")]
    pub erased: bool,
}

/// A postal address; every part is absent when none was collected.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Address {
    pub line_1: Option<String>,
    pub line_2: Option<String>,
    pub postal_code: Option<String>,
    pub city: Option<String>,
    pub state: Option<String>,
    pub country: Option<String>,
}

/// A telephone number in the two parts that the provider sends.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Phone {
    /// With its plus, as in `+46`.
    pub country_code: Option<String>,
    pub number: Option<String>,
}

/// A ticket or an add-on, at the price paid.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Product {
    pub kind: ProductKind,
    pub id: Option<String>,
    pub name: Option<String>,
    /// The organiser's own id for the product.
    pub external_id: Option<String>,
    /// A percentage, included in the price.
    pub vat: Option<Decimal>,
    pub price: Option<Decimal>,
    /// Absent rather than zero.
    pub discount: Option<Decimal>,
    pub options: Vec<Choice>,
}

/// A ticket enters its buyer in a race, and an add-on is anything else.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProductKind {
    #[default]
    Ticket,
    AddOn,
}

impl ProductKind {
    /// The name that the database and the exports use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ticket => "ticket",
            Self::AddOn => "add_on",
        }
    }
}

/// A product's option, or a participant's answer to the organiser's question.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Choice {
    pub label: Option<String>,
    /// Several choices are joined with `|`.
    pub value: Option<String>,
    pub external_option_id: Option<String>,
    pub external_value_id: Option<String>,
}
