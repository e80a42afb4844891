//! Reads a selling platform's order into participants, products and answers. No I/O, no clock.
//!
//! The runner has paid, so [`Platform::read`] fails only when there is nobody to register, or no
//! reference to store the order under. Every other oddity becomes a [`Warning`].
//!
//! ```
//! let platform = baton_registration::Platform::of_preset("worlds-marathons").unwrap();
//! let event = serde_json::json!({ "data": {
//!     "order_reference": "2026-17",
//!     "participants": [{
//!         "id": 1,
//!         "first name": "Ines",
//!         "last name": "Varga",
//!         "birth_date": "01/02/1990",
//!         "tickets": [{ "product_name": "Marathon", "price": "85" }],
//!     }],
//! }});
//!
//! let reading = platform.read(&event)?;
//! assert_eq!(reading.order.participants[0].first_name.as_deref(), Some("Ines"));
//! assert_eq!(reading.warnings[0].field, "data.participants[0].birth_date");
//! # Ok::<(), baton_registration::ReadError>(())
//! ```

mod compat;
mod contact;
mod corrections;
mod country;
mod coupon;
mod dialling;
mod entry;
mod erased;
mod event;
mod fields;
mod history;
mod id;
mod money;
mod nearest;
mod order;
mod participant;
mod platform;
mod preset_mapping;
mod product;
mod text;
mod time;
mod total;
mod warning;

pub use compat::*;
pub use erased::{ERASED, is_erased};
pub use event::{ReadError, Reading};
#[doc(hidden)]
pub use fields::{is_blank, same_name};
pub use order::{Address, Choice, Order, Participant, Phone, Product, ProductKind};
pub use platform::{Paths, Platform};
pub use warning::Warning;
#[doc(hidden)]
pub use {
    corrections::{Corrections, Difference},
    entry::{DateOrder, Field, Values, read_date, split_name},
    history::{Assembled, Extent, History, Rank, Refund, Statement, Status},
    id::{key_of, without_address},
    money::amount_of,
    nearest::nearest,
    preset_mapping::PresetMapping,
    text::letters,
    time::timestamp_of,
};
