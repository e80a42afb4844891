//! One paid order in the shape of each platform, with invented people.
//!
//! Wherever the platform allows it, Petra Quayle pays for two others: Ilse Vandermolen, who has a
//! birth date and an allergy, and Tomasz Okonjo, whose emergency contact she is.

use serde_json::{Value, json};

pub fn tito() -> Value {
    let answer = |title: &str, response: &str| json!({ "question": { "title": title }, "response": response });
    json!({
        "_type": "registration", "id": 81, "reference": "K4TZ", "paid": true,
        "webhook_text": "Petra Quayle <petra@example.org> registered 2 tickets",
        "name": "Petra Quayle", "first_name": "Petra", "last_name": "Quayle", "email": "petra@example.org",
        "total": "70.0", "currency": "EUR",
        "completed_at": "2027-01-10T09:00:00.000+01:00", "updated_at": "2027-01-10T08:00:05.000Z",
        "event": { "slug": "fjord-run" },
        "tickets": [
            {
                "reference": "K4TZ-1", "release_title": "Half, early bird", "total_paid": "46.666666666666666666666666666666667",
                "name": "Ilse Vandermolen", "first_name": "Ilse", "last_name": "Vandermolen", "email": "ilse@example.org",
                "responses": { "date-of-birth": "23/04/1988", "any-allergies": "Walnuts" },
                "answers": [answer("Date of birth", "23/04/1988"), answer("Any allergies?", "Walnuts")],
            },
            {
                "reference": "K4TZ-2", "release_title": "10K", "total_paid": "23.3333",
                "name": "Tomasz Okonjo", "first_name": "Tomasz", "last_name": "Okonjo", "email": "tomasz@example.org",
                "answers": [answer("Emergency contact name", "Ilse Vandermolen")],
            },
        ],
    })
}

/// The event of Ilse's ticket alone, this many minutes after the order.
pub fn tito_ticket(minutes: u32) -> Value {
    json!({
        "_type": "ticket", "reference": "K4TZ-1", "release_title": "Half, early bird", "total_paid": "46.6667",
        "name": "Ilse Vandermolen", "first_name": "Ilse", "last_name": "Vandermolen", "email": "ilse@example.org",
        "updated_at": format!("2027-01-10T08:{minutes:02}:05.000Z"),
        "responses": { "date-of-birth": "23/04/1988", "any-allergies": "Walnuts", "club": "Fjord AC" },
        "answers": [{ "question_id": 7, "response": "Walnuts" }],
        "registration": { "total": "70.0", "currency": "EUR", "name": "Petra Quayle", "email": "petra@example.org" },
        "event": { "slug": "fjord-run" },
    })
}

pub fn ticket_tailor() -> Value {
    let asked = |question: &str, answer: &str| json!({ "question": question, "answer": answer });
    let ticket = |id: &str, first: &str, last: &str, questions: Value| {
        json!({
            "id": id, "order_id": "or_9", "first_name": first, "last_name": last, "email": "petra@example.org",
            "description": "Half", "ticket_type_id": "tt_1", "status": "valid", "voided_at": null,
            "custom_questions": questions,
        })
    };
    json!({
        "id": "wh_1", "created_at": "2027-01-10 08:00:00", "event": "ORDER.CREATED",
        "payload": {
            "id": "or_9", "status": "completed", "created_at": 1799568000, "total": 7500, "refund_amount": 0,
            "currency": { "code": "gbp", "base_multiplier": 100 },
            "buyer_details": { "first_name": "Petra", "last_name": "Quayle", "email": "petra@example.org" },
            "line_items": [{ "item_id": "tt_1", "value": 3500, "quantity": 2 }, { "item_id": "ao_1", "value": 500 }],
            "issued_tickets": [
                ticket("it_1", "Ilse", "Vandermolen", json!([
                    asked("Date of birth", "1988-04-23"), asked("Any allergies?", "Walnuts"),
                    asked("Runner's email", "ilse@example.org"),
                ])),
                ticket("it_2", "Tomasz", "Okonjo", json!([asked("Emergency contact name", "Ilse Vandermolen")])),
                { "id": "it_3", "add_on_id": "ao_1", "description": "Parking", "email": "petra@example.org" },
            ],
        },
    })
}

pub fn webconnex() -> Value {
    let name = |key: &str, label: &str, first: &str, last: &str| {
        json!({
            "key": key, "label": label, "type": "name", "first": { "value": first }, "last": { "value": last },
        })
    };
    let field = |label: &str, kind: &str, value: &str| json!({ "key": label, "label": label, "type": kind, "value": value });
    let choice = json!({
        "key": "entry", "label": "Entry", "type": "regOptions", "value": "b",
        "options": [{ "key": "a", "label": "5K" }, { "key": "b", "label": "Half" }],
    });
    json!({ "eventType": "registration", "data": {
        "orderNumber": "FJRD-17", "orderStatus": "completed", "currency": "USD", "total": 70.5,
        "registrationTimestamp": "2027-01-10T08:00:00Z",
        "billing": { "name": { "first": "Petra", "last": "Quayle" }, "email": "petra@example.org" },
        "registrants": [
            { "id": "r1", "amount": 35.25, "data": [
                name("name", "Name", "Ilse", "Vandermolen"), choice, field("Email", "email", "ilse@example.org"),
                field("Date of Birth", "dateOfBirth", "1988-04-23"), field("Any allergies?", "textField", "Walnuts"),
            ]},
            { "id": "r2", "amount": 35.25, "data": [
                name("name", "Name", "Tomasz", "Okonjo"), choice, name("ice", "Emergency Contact", "Ilse", "Vandermolen"),
            ]},
        ],
    }})
}

pub fn helloasso() -> Value {
    let field =
        |name: &str, answer: &str| json!({ "name": name, "type": "TextInput", "answer": answer });
    json!({ "eventType": "Order", "data": {
        "id": 5501, "date": "2027-01-10T09:00:00.9208296+01:00", "formType": "Event", "formSlug": "trail-des-lacs",
        "amount": { "total": 5250 }, "meta": { "updatedAt": "2027-01-10T09:00:01.1484043+01:00" },
        "payer": { "firstName": "Petra", "lastName": "Quayle", "email": "petra@example.org", "dateOfBirth": "1960-01-01T00:00:00+01:00" },
        "items": [
            {
                "id": 1, "type": "Registration", "state": "Processed", "name": "Semi", "amount": 2000,
                "user": { "firstName": "Ilse", "lastName": "Vandermolen" }, "options": [{ "name": "Repas", "amount": 750 }],
                "customFields": [
                    field("Date de naissance", "03/04/1988"), field("Allergies", "Walnuts"),
                    field("Email du participant", "ilse@example.org"),
                ],
            },
            {
                "id": 2, "type": "Registration", "state": "Processed", "name": "Semi", "amount": 2000,
                "user": { "firstName": "Tomasz", "lastName": "Okonjo" },
                "customFields": [field("Contact d'urgence", "Ilse Vandermolen")],
            },
            { "id": 3, "type": "Donation", "state": "Processed", "amount": 500 },
        ],
    }})
}

pub fn find_a_race() -> Value {
    json!({
        "id": 31, "number": "f0f0f0", "dateOrdered": "2027-07-10 00:18:59", "total": 45, "email": "petra@example.org",
        "billingAddress": { "firstName": "Petra", "lastName": "Quayle" },
        "lineItems": [{ "id": 7, "description": "Fjord Run - Relay", "qty": 1, "total": 45, "participants": [
            {
                "id": 1, "name": "Ilse Vandermolen", "firstName": "Ilse", "lastName": "Vandermolen",
                "email": "ilse@example.org", "dob": "03/04/1988", "gender": "Female", "country": "United Kingdom",
                "fields": { "q1": { "label": "Any allergies?", "value": "walnuts", "displayValue": "Walnuts" } },
            },
            {
                "id": 2, "firstName": "Tomasz", "lastName": "Okonjo",
                "fields": { "q2": { "label": "Emergency contact name", "value": "Ilse Vandermolen" } },
            },
        ]}],
    })
}

/// Petra buys two entries and a cap, and names nobody.
pub fn woocommerce() -> Value {
    json!({
        "id": 640, "status": "processing", "currency": "SEK", "total": "900",
        "date_created_gmt": "2026-01-10T08:00:00", "date_modified_gmt": "2026-01-10T08:00:10",
        "billing": { "first_name": "Petra", "last_name": "Quayle", "email": "petra@example.org", "country": "SE" },
        "shipping": { "first_name": "Petra", "last_name": "Quayle" },
        "meta_data": [{ "key": "_stock_reduced", "value": "yes" }],
        "line_items": [
            { "id": 11, "product_id": 5, "name": "Half &ndash; early", "quantity": 2, "total": "660.38", "total_tax": "39.63", "meta_data": [] },
            { "id": 12, "product_id": 6, "name": "Cap", "quantity": 1, "total": "199.99", "total_tax": "0", "meta_data": [{ "key": "Size", "value": "M" }] },
        ],
        "refunds": [],
    })
}

pub fn foo_events() -> Value {
    let attendee = |first: &str, last: &str, fields: Value| {
        json!({
            "WooCommerceEventsAttendeeName": first, "WooCommerceEventsAttendeeLastName": last,
            "WooCommerceEventsAttendeeEmail": format!("{}@example.org", first.to_lowercase()),
            "WooCommerceEventsProductID": "5", "WooCommerceEventsCustomAttendeeFields": fields,
        })
    };
    let mut order = woocommerce();
    order["meta_data"] = json!([{ "key": "WooCommerceEventsOrderTickets", "value": { "1": {
        "1": attendee("Ilse", "Vandermolen", json!({ "fooevents_custom_date_of_birth": "1988-04-23", "fooevents_custom_allergies": "Walnuts" })),
        "2": attendee("Tomasz", "Okonjo", json!({ "fooevents_custom_emergency_contact": "Ilse Vandermolen" })),
    }}}]);
    order
}

pub fn shopify() -> Value {
    let property = |name: &str, value: &str| json!({ "name": name, "value": value });
    json!({
        "id": 9007199254740993_u64, "financial_status": "paid", "test": false, "cancelled_at": null,
        "created_at": "2027-01-10T03:00:00-05:00", "updated_at": "2027-01-10T03:00:02-05:00",
        "currency": "CAD", "total_price": "95.00", "taxes_included": true, "email": "petra@example.org",
        "customer": { "first_name": "Petra", "last_name": "Quayle", "email": "petra@example.org" },
        "line_items": [{
            "id": 9007199254740995_u64, "name": "Half", "quantity": 2, "price": "50.00", "total_discount": "5.00",
            "properties": [
                property("Runner name", "Ilse Vandermolen"), property("Email", "ilse@example.org"),
                property("Date of birth", "1988-04-23"), property("Any allergies?", "Walnuts"),
                property("Runner name", "Tomasz Okonjo"), property("Runner 2 emergency contact", "Ilse Vandermolen"),
            ],
        }],
        "refunds": [],
    })
}

/// One of the two places is paid back.
pub fn shopify_refund() -> Value {
    let order = shopify();
    let line = &order["line_items"][0];
    json!({
        "id": 77, "order_id": order["id"], "created_at": "2027-01-11T03:00:00-05:00",
        "refund_line_items": [{ "line_item_id": line["id"], "quantity": 1, "subtotal": 47.5, "line_item": line }],
        "transactions": [{ "kind": "refund", "status": "success", "amount": "45.00" }],
    })
}

/// A session is one runner, who is Ilse.
pub fn stripe() -> Value {
    let text = |label: &str, value: &str| json!({ "key": "k", "label": { "custom": label }, "type": "text", "text": { "value": value } });
    json!({
        "id": "evt_1", "type": "checkout.session.completed", "created": 1799568005, "livemode": true,
        "data": { "object": {
            "id": "cs_1", "mode": "payment", "payment_status": "paid", "payment_intent": "pi_1", "payment_link": "plink_1",
            "created": 1799568000, "amount_total": 4550, "currency": "eur", "metadata": {},
            "customer_details": { "name": "Ilse Vandermolen", "email": "ilse@example.org" },
            "custom_fields": [
                text("Date of birth", "1988-04-23"), text("Any allergies?", "Walnuts"),
                { "key": "d", "label": { "custom": "Distance" }, "type": "dropdown",
                  "dropdown": { "value": "h", "options": [{ "label": "Half", "value": "h" }] } },
            ],
        }},
    })
}
