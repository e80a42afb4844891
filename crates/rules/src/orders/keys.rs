//! The keys that `[sources.NAME.order]` and the tables in it may have. docs/mapping-orders.md explains them.

/// One kind of table. Each may also have `let`, `when` and `for_each`.
pub(super) struct Keys {
    /// Those whose value is an expression, in groups that are separated by spaces.
    pub values: &'static [&'static str],
    /// Those whose value is a table, or a list of tables.
    pub tables: &'static [(&'static str, &'static Keys)],
}

/// The keys that decide what an event is. They are read for every event, and an error fails it.
pub(super) const CONDITIONS: &str = "cancel_when restore_when unpaid_when test_when partial_when";

/// A person's details, which a runner may take over from the buyer.
pub(super) const PERSON: &str = "title full_name first_name last_name email gender birth_date \
    birth_year nationality club phone phone_country_code address_line_1 address_line_2 postal_code \
    city state country emergency_name emergency_phone emergency_phone_country_code";

pub(super) static ORDER: Keys = Keys {
    values: &[
        CONDITIONS,
        "key reference version status_version ordered_at currency amount amounts_per_unit",
        "check_total coupon team_name race_event edition date_order",
    ],
    tables: &[
        ("participant", &PARTICIPANT),
        ("buyer", &BUYER),
        ("refunds", &REFUND),
    ],
};

static PARTICIPANT: Keys = Keys {
    values: &[
        "id line quantity cancelled is_add_on may_be_add_on team_leader",
        PERSON,
        "race race_external_id price discount vat fallback_race fallback_email",
    ],
    tables: &[
        ("tickets", &PRODUCT),
        ("add_ons", &PRODUCT),
        ("answers", &CHOICE),
        ("options", &CHOICE),
    ],
};

static BUYER: Keys = Keys {
    values: &[PERSON, "also_erased"],
    tables: &[("answers", &CHOICE)],
};

static PRODUCT: Keys = Keys {
    values: &["id name external_id price discount vat"],
    tables: &[("options", &CHOICE)],
};

pub(super) static CHOICE: Keys = Keys {
    values: &["label value external_option_id external_value_id"],
    tables: &[],
};

static REFUND: Keys = Keys {
    values: &["id amount currency worth"],
    tables: &[("places", &REFUNDED_PLACES)],
};

static REFUNDED_PLACES: Keys = Keys {
    values: &["line quantity"],
    tables: &[],
};

impl Keys {
    pub fn value_names(&self) -> impl Iterator<Item = &'static str> {
        self.values
            .iter()
            .flat_map(|group| group.split_whitespace())
    }

    pub fn all_names(&self) -> impl Iterator<Item = &'static str> {
        let tables = self.tables.iter().map(|(name, _)| *name);
        (self.value_names().chain(tables)).chain(["let", "when", "for_each"])
    }
}
