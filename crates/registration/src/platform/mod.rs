//! The platforms whose orders become registrations. Each is a file in `platforms/`.

mod paths;
mod tables;

use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::Error;
use serde_json::Value;

pub use paths::Paths;
pub(crate) use tables::{ChoicePaths, OrderPaths, ParticipantPaths, ProductPaths};

/// The name and the text of each file, as `build.rs` lists them.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/platforms.rs"));

#[expect(clippy::panic, reason = "the tests parse the same compiled-in files")]
static PLATFORMS: LazyLock<Vec<Platform>> = LazyLock::new(|| {
    let parse = |(name, text): &(&str, &str)| {
        Platform::parse(text).unwrap_or_else(|error| panic!("platforms/{name}: {error}"))
    };
    FILES.iter().map(parse).collect()
});

/// Which events of a provider are orders, and where in the body each part of an order is.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Platform {
    /// The name of the signature preset whose sources send these orders.
    pub preset: String,
    types: Vec<String>,
    #[serde(default)]
    pub(crate) version: Paths,
    pub(crate) order: OrderPaths,
}

impl Platform {
    pub fn parse(text: &str) -> Result<Self, toml::de::Error> {
        let platform: Self = toml::from_str(text)?;
        if platform.order.reference.is_empty() || platform.participants().is_empty() {
            let message = "`order.reference` and `order.participant.at` are required";
            return Err(Error::custom(message));
        }
        Ok(platform)
    }

    pub fn all() -> &'static [Self] {
        &PLATFORMS
    }

    pub fn of_preset(name: &str) -> Option<&'static Self> {
        Self::all().iter().find(|platform| platform.preset == name)
    }

    /// The platform that is assumed where nothing names one.
    #[expect(clippy::expect_used, reason = "its file is compiled in")]
    pub fn fallback() -> &'static Self {
        Self::of_preset("worlds-marathons").expect("a file in platforms/")
    }

    /// Reads the document that an order's mapping makes.
    #[doc(hidden)]
    #[expect(clippy::expect_used, reason = "its file is compiled in")]
    pub fn mapped() -> &'static Self {
        static MAPPED: LazyLock<Platform> =
            LazyLock::new(|| Platform::parse(include_str!("mapped.toml")).expect("a platform"));
        &MAPPED
    }

    /// The first platform that finds an order in the body, or else the fallback.
    pub fn guess(event: &Value) -> &'static Self {
        event
            .as_object()
            .and_then(|event| Self::all().iter().find(|each| each.finds_order(event)))
            .unwrap_or_else(Self::fallback)
    }

    /// Whether events of this type are orders. Letter case and white space do not matter.
    pub fn is_order(&self, kind: &str) -> bool {
        let plain = |text: &str| text.replace(char::is_whitespace, "").to_ascii_lowercase();
        let kind = plain(kind);
        self.types.iter().any(|name| plain(name) == kind)
    }

    /// Where an order lists its runners.
    pub fn participants(&self) -> &Paths {
        &self.order.participant.at
    }

    /// The keys under which a runner's emergency contact stands.
    pub fn emergency_contact_keys(&self) -> impl Iterator<Item = &str> {
        let contact = self.order.participant.emergency_contact.iter();
        contact.flat_map(|contact| contact.at.last_keys())
    }

    /// Where a runner's answers are listed.
    pub fn answers(&self) -> &Paths {
        &self.order.participant.answer.at
    }

    /// Where a product's options are listed.
    pub fn options(&self) -> &Paths {
        &self.order.participant.product.option.at
    }

    /// The keys under which an answer has its question, and an option its name.
    pub fn label_keys(&self) -> impl Iterator<Item = &str> {
        let runner = &self.order.participant;
        let options = runner.product.option.label.last_keys();
        runner.answer.label.last_keys().chain(options)
    }
}
