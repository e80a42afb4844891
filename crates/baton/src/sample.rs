//! Sample events, with invented people and a fresh id each time.

use jiff::Timestamp;
use uuid::Uuid;

/// A body, with the id and type that some providers send in headers.
#[derive(Clone)]
pub struct Sample {
    pub id: String,
    pub kind: String,
    /// `None` leaves it to the source's scheme to invent one.
    pub body: Option<Vec<u8>>,
}

impl Sample {
    pub fn of(provider: &str) -> Self {
        match provider {
            "worlds-marathons" => Self::fill(include_str!("../samples/worlds-marathons.json")),
            "magine-pro" => Self::fill(include_str!("../samples/magine-pro.json")),
            "midwayplus" => Self::fill(include_str!("../samples/midwayplus.json")),
            "w3c" => Self::fill(include_str!("../samples/w3c.json")),
            "totus" => Self {
                kind: "/fulfillment/complete".to_owned(),
                ..Self::fill(include_str!("../samples/totus.json"))
            },
            _ => Self {
                body: None,
                ..Self::fill("")
            },
        }
    }

    /// A World's Marathons order for a team of three.
    pub fn relay() -> Self {
        Self::fill(include_str!("../samples/relay.json"))
    }

    /// A Tito order, which one person has paid for another.
    pub fn tito() -> Self {
        Self {
            kind: "registration.finished".to_owned(),
            ..Self::fill(include_str!("../samples/tito.json"))
        }
    }

    fn fill(template: &str) -> Self {
        let id = Uuid::now_v7();
        let now = Timestamp::now();
        let microtime = format!("{}.{:06}", now.as_second(), now.subsec_microsecond());
        let body = (template.trim_end())
            .replace("$ID", &id.to_string())
            .replace("$SHORT", &format!("{:08X}", id.as_u128() as u32))
            .replace("$SECONDS", &now.as_second().to_string())
            .replace("$MICROTIME", &microtime)
            .replace("$TIME", &format!("{now:.3}"));
        Self {
            id: id.to_string(),
            kind: "sample.sent".to_owned(),
            body: Some(body.into_bytes()),
        }
    }
}
