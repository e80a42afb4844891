//! The order mappings that come with presets. Each is a file in `mappings/`, named as its preset is.

use serde::Deserialize;

/// The name and the text of each file, as `build.rs` lists them.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/mappings.rs"));

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PresetMapping {
    /// Whether it applies without `orders = true`. It does not for a preset of release 0.1.0, whose
    /// configurations must keep their meaning.
    pub by_default: bool,
    /// As a user would write `[sources.NAME.order]`.
    pub order: serde_json::Value,
    /// The file, for a user who wants to replace a part.
    #[serde(skip)]
    pub text: &'static str,
}

impl PresetMapping {
    #[expect(clippy::panic, reason = "the tests parse the same compiled-in files")]
    pub fn of(preset: &str) -> Option<Self> {
        let (name, text) =
            (FILES.iter()).find(|(name, _)| name.strip_suffix(".toml") == Some(preset))?;
        let mapping = toml::from_str(text).unwrap_or_else(|error| panic!("{name}: {error}"));
        Some(Self { text, ..mapping })
    }

    /// The presets that have one.
    pub fn presets() -> impl Iterator<Item = &'static str> {
        (FILES.iter()).filter_map(|(name, _)| name.strip_suffix(".toml"))
    }
}
