//! Orders and participants as the API gives them. These are types of their own, so that v1 does not
//! change when Baton's internal types do. They show all that they are given: the operations have
//! already left out the medical answers, unless those were asked for.

use baton_operations::runner::{race, repeated};
use baton_operations::{Standings, Starter};
use baton_registration as read;
use baton_store::{Getter, ParticipantColumn, StoredOrder};
use serde::{Serialize, Serializer};
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{KnownFormat, Object, RefOr, Schema, SchemaFormat, Type};
use utoipa::{PartialSchema, ToSchema};

/// The one column that depends on the configuration, which the store does not know.
const RACE: &str = "race";

#[derive(Serialize, ToSchema)]
pub(super) struct Order {
    id: String,
    source: String,
    reference: String,
    /// The event that brought this version.
    event_id: String,
    #[schema(format = DateTime)]
    ordered_at: Option<String>,
    amount: Option<String>,
    currency: Option<String>,
    /// As the provider sent it.
    coupon: Option<serde_json::Value>,
    team_name: Option<String>,
    race_event: Option<String>,
    edition: Option<String>,
    /// What the provider has paid back of `amount`.
    refunded: Option<String>,
    /// When the provider cancelled the order as a whole.
    #[schema(format = DateTime)]
    cancelled_at: Option<String>,
    pub participants: Vec<Participant>,
}

/// A wrapper, so that its schema can add the store's columns to the one derived for its fields.
#[derive(Serialize)]
pub(super) struct Participant(Fields);

#[derive(Serialize, ToSchema)]
struct Fields {
    /// The same through every resend and replay.
    registration_id: String,
    /// `registered` or `cancelled`.
    status: &'static str,
    #[schema(format = DateTime)]
    cancelled_at: Option<String>,
    order_id: String,
    order_reference: String,
    #[serde(flatten, serialize_with = "by_column_name")]
    #[schema(ignore)]
    columns: Vec<Cell>,
    /// Unique in its edition.
    bib: Option<String>,
    /// From the race's `age_groups`.
    age_group: Option<String>,
    /// The ticket's name as it was sold, or the race to which the office has moved them.
    ticket: Option<String>,
    products: Vec<Product>,
    /// Without those that look medical, unless `medical=true`.
    answers: Vec<Choice>,
}

/// The value of one of [`ParticipantColumn::shown`].
#[derive(Serialize)]
#[serde(untagged)]
enum Cell {
    Text(Option<String>),
    Flag(bool),
}

fn by_column_name<S: Serializer>(cells: &[Cell], serializer: S) -> Result<S::Ok, S::Error> {
    let names = ParticipantColumn::shown().map(|column| column.name);
    serializer.collect_map(names.zip(cells))
}

impl PartialSchema for Participant {
    fn schema() -> RefOr<Schema> {
        let mut schema = Fields::schema();
        if let RefOr::T(Schema::Object(object)) = &mut schema {
            for column in ParticipantColumn::shown() {
                describe(column, object);
            }
        }
        schema
    }
}

impl ToSchema for Participant {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        Fields::schemas(schemas);
    }
}

/// Adds a column to the schema of a participant.
fn describe(column: &ParticipantColumn, participant: &mut Object) {
    let mut property = match column.getter {
        Getter::Id(_) => Object::with_type(Type::String),
        Getter::Flag(_) => Object::with_type(Type::Boolean),
        _ => Object::with_type(SchemaType::from_iter([Type::String, Type::Null])),
    };
    property.description = match column.name {
        RACE => {
            Some("The name of the configured race that takes the ticket, or else the ticket's.")
        }
        _ => column.description,
    }
    .map(str::to_owned);
    if let Getter::Date(_) = column.getter {
        property.format = Some(SchemaFormat::KnownFormat(KnownFormat::Date));
    }
    if let Getter::Id(_) | Getter::Flag(_) = column.getter {
        // The list is in the order of the fields, of which `products` and `answers` are the last.
        let position = participant.required.len().saturating_sub(2);
        participant.required.insert(position, column.name.into());
    }
    participant
        .properties
        .insert(column.name.into(), property.into());
}

#[derive(Serialize, ToSchema)]
struct Product {
    /// `ticket` or `add_on`.
    kind: &'static str,
    id: Option<String>,
    name: Option<String>,
    external_id: Option<String>,
    /// A percentage, included in the price.
    vat: Option<String>,
    price: Option<String>,
    discount: Option<String>,
    /// Without those that look medical, unless `medical=true`.
    options: Vec<Choice>,
}

#[derive(Serialize, ToSchema)]
struct Choice {
    label: Option<String>,
    value: Option<String>,
    external_option_id: Option<String>,
    external_value_id: Option<String>,
}

fn text(value: Option<impl ToString>) -> Option<String> {
    value.as_ref().map(ToString::to_string)
}

impl Order {
    /// `standings` must cover the order.
    pub fn new(stored: &StoredOrder, standings: &Standings) -> Self {
        let particulars = &standings.particulars;
        let order = &stored.order;
        let runner = |runner: &read::Participant| {
            let standing = Standing {
                race: standings.race(stored, runner),
                bib: standings.bib(stored, runner),
                age_group: standings.age_group(stored, runner),
            };
            Participant::new(stored, runner.clone(), standing)
        };
        Self {
            id: stored.id.to_string(),
            source: stored.source.clone(),
            reference: order.reference.clone(),
            event_id: stored.event_id.to_string(),
            ordered_at: text(order.ordered_at),
            amount: text(order.amount),
            currency: order.currency.clone(),
            coupon: order.coupon.clone(),
            team_name: order.team_name.clone(),
            race_event: order.race_event.clone(),
            edition: order.edition.clone(),
            refunded: text(particulars.refunded.get(&stored.id)),
            cancelled_at: text(particulars.cancelled_at.get(&stored.id)),
            participants: order.participants.iter().map(runner).collect(),
        }
    }
}

struct Standing {
    race: Option<String>,
    bib: Option<String>,
    age_group: Option<String>,
}

impl From<Starter> for Participant {
    fn from(starter: Starter) -> Self {
        let standing = Standing {
            race: starter.race,
            bib: starter.bib,
            age_group: starter.age_group,
        };
        Self::new(
            &starter.entrant.stored,
            starter.entrant.participant,
            standing,
        )
    }
}

impl Participant {
    fn new(stored: &StoredOrder, runner: read::Participant, standing: Standing) -> Self {
        let registration_id = stored.registration_id(&runner);
        let cancelled_at = stored.cancelled.get(&registration_id);
        let order = &stored.order;
        let cell = |column: &ParticipantColumn| match column.getter {
            _ if column.name == RACE => Cell::Text(standing.race.clone()),
            Getter::Id(get) => Cell::Text(Some(get(order, &runner))),
            Getter::Text(get) => Cell::Text(get(order, &runner)),
            Getter::OrderText(get) => Cell::Text(repeated(get(order))),
            Getter::Phone(get) => Cell::Text(get(&runner).dialled()),
            Getter::Date(get) => Cell::Text(text(get(order, &runner))),
            Getter::Flag(get) => Cell::Flag(get(order, &runner)),
        };
        Self(Fields {
            registration_id,
            status: cancelled_at.map_or("registered", |_| "cancelled"),
            cancelled_at: text(cancelled_at),
            order_id: stored.id.to_string(),
            order_reference: order.reference.clone(),
            columns: ParticipantColumn::shown().map(cell).collect(),
            bib: standing.bib,
            age_group: standing.age_group,
            ticket: race(&runner),
            products: runner.products.into_iter().map(Product::from).collect(),
            answers: runner.answers.into_iter().map(Choice::from).collect(),
        })
    }
}

impl From<read::Product> for Product {
    fn from(product: read::Product) -> Self {
        Self {
            kind: product.kind.as_str(),
            id: product.id,
            name: product.name,
            external_id: product.external_id,
            vat: text(product.vat),
            price: text(product.price),
            discount: text(product.discount),
            options: product.options.into_iter().map(Choice::from).collect(),
        }
    }
}

impl From<read::Choice> for Choice {
    fn from(choice: read::Choice) -> Self {
        Self {
            label: choice.label,
            value: choice.value,
            external_option_id: choice.external_option_id,
            external_value_id: choice.external_value_id,
        }
    }
}
