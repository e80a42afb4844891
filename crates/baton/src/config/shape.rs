//! Reads the TOML into a [`Config`], carrying on past the first key that does not fit.

use std::collections::BTreeMap;

use baton_rules::Destination;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer, ValueDeserializer};

use super::Config;

/// A syntax error, an unknown key, or a value of the wrong form.
pub struct ShapeError {
    pub offset: usize,
    /// Empty where the file as a whole could not be read.
    pub key: String,
    pub message: String,
}

impl ShapeError {
    /// Whether a mistake at `key` may be only a consequence of this error.
    pub fn explains(&self, key: &str) -> bool {
        let within =
            |inner: &str, outer: &str| format!("{inner}.").starts_with(&format!("{outer}."));
        self.key.is_empty() || within(key, &self.key) || within(&self.key, key)
    }
}

/// Serde stops at its first error, so each offending key is taken out and the rest read again.
pub fn read(text: &str) -> (Config, Vec<ShapeError>) {
    let mut table = match DeTable::parse(text) {
        Ok(table) => table,
        Err(error) => return (Config::default(), vec![syntax_error(&error, text)]),
    };
    let mut shape_errors: Vec<ShapeError> = Vec::new();
    loop {
        let error = match deserialize(&table) {
            Ok(config) => return (config, shape_errors),
            Err(error) => error,
        };
        let key = error
            .span()
            .and_then(|span| remove_at(table.get_mut(), span.start));
        let Some(key) = key else {
            shape_errors.push(shape_error(&error, String::new()));
            return (Config::default(), shape_errors);
        };
        let missing = error.message().strip_prefix("missing field `");
        let missing = missing.map(|field| format!("{key}.{}", field.trim_end_matches('`')));
        // A key that an earlier round took out is not reported again as missing.
        let is_missing_key = |removed: &ShapeError| Some(&removed.key) == missing.as_ref();
        if !shape_errors.iter().any(is_missing_key) {
            shape_errors.push(shape_error(&error, key));
        }
    }
}

fn deserialize(table: &Spanned<DeTable<'_>>) -> Result<Config, toml::de::Error> {
    let mut config = Config::deserialize(Deserializer::from(table.clone()))?;
    let destinations = table.get_ref().get("destinations");
    let destinations = destinations.and_then(|all| all.get_ref().as_table());
    for (name, table) in destinations.into_iter().flatten() {
        let destination = Destination::read(|| ValueDeserializer::from(table.clone()))?;
        config.destinations.insert(name.to_string(), destination);
    }
    Ok(config)
}

/// Skips the destinations, which [`deserialize`] reads afterwards, since each takes several passes.
pub fn read_later<'de, D: serde::Deserializer<'de>, T: Default>(tables: D) -> Result<T, D::Error> {
    BTreeMap::<String, IgnoredAny>::deserialize(tables).map(|_| T::default())
}

fn shape_error(error: &toml::de::Error, key: String) -> ShapeError {
    let message = error.message().replace("unknown field", "unknown key");
    let message = message.replace("missing field", "missing key");
    // Serde quotes a value of the wrong type, and that value may be a secret.
    let message = match message.rsplit_once(", expected ") {
        Some((found, expected)) if found.starts_with("invalid type") => {
            format!("expected {}", in_plain_words(expected))
        }
        Some((found, expected)) if found.starts_with("invalid value") => {
            format!("{found}, expected {}", in_plain_words(expected))
        }
        _ => message,
    };
    ShapeError {
        offset: error.span().map_or(0, |span| span.start),
        key,
        message,
    }
}

/// Rewords the Rust type that serde says it expected.
fn in_plain_words(expected: &str) -> String {
    let number = |most: u64| format!("a whole number from 0 to {most}, without quotes");
    match expected {
        "u8" => number(u8::MAX.into()),
        "u16" => number(u16::MAX.into()),
        "u32" => number(u32::MAX.into()),
        "u64" | "usize" => "a whole number, not negative and without quotes".to_owned(),
        "a boolean" => "true or false, without quotes".to_owned(),
        "a sequence" => "a list in square brackets".to_owned(),
        _ if expected == "a map" || expected.starts_with("struct ") => "a table".to_owned(),
        _ => expected.to_owned(),
    }
}

/// Adds a hint for the mistakes that come with pasting, which are hard to see in an editor.
fn syntax_error(error: &toml::de::Error, text: &str) -> ShapeError {
    let mut shape_error = shape_error(error, String::new());
    let before = text.get(..shape_error.offset).unwrap_or_default();
    let start = before.rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let is_odd_space = |c: char| !c.is_ascii() && c.is_whitespace() || c == '\u{200b}';
    if shape_error.message == "duplicate key" {
        // Only the name is quoted, since the rest of the line may be a secret.
        let name = error
            .span()
            .and_then(|span| text.get(span))
            .unwrap_or_default();
        shape_error.message += &match line.trim_start().starts_with('[') {
            true => format!("; `{name}` is defined earlier in the file, so move these keys there"),
            false => format!("; `{name}` is set earlier in this section"),
        };
    } else if line.trim_start().starts_with("```") {
        shape_error.message += "; this line is a Markdown fence, so remove it";
    } else if line.contains(is_odd_space) {
        shape_error.message += "; the line has a no-break or invisible space, so type it again";
    } else if line.contains(['“', '”', '‘', '’']) {
        shape_error.message += "; the line has curly quotes, and TOML takes only straight ones";
    }
    shape_error
}

/// Removes the innermost key that stands at `offset`, and returns its dotted name.
fn remove_at(table: &mut DeTable<'_>, offset: usize) -> Option<String> {
    for (key, value) in table.iter_mut() {
        if let DeValue::Table(inner) = value.get_mut()
            && let Some(inner) = remove_at(inner, offset)
        {
            return Some(format!("{}.{inner}", key.get_ref()));
        }
    }
    let found = table
        .iter()
        .find(|(key, value)| key.span().contains(&offset) || covers(value, offset));
    let key = found?.0.clone();
    table.remove(&key);
    Some(key.into_inner().into_owned())
}

/// A list of `[[tables]]` spans only its first header, so its contents are searched too.
fn covers(value: &Spanned<DeValue<'_>>, offset: usize) -> bool {
    value.span().contains(&offset)
        || match value.get_ref() {
            DeValue::Array(items) => items.iter().any(|item| covers(item, offset)),
            DeValue::Table(table) => (table.iter())
                .any(|(key, value)| key.span().contains(&offset) || covers(value, offset)),
            _ => false,
        }
}

/// Where a dotted key stands, or else the nearest table above it.
pub fn offset_of(text: &str, key: &str) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let mut value = &root;
    let mut offset = None;
    for part in key.split('.') {
        let next = value
            .get(part)
            .or_else(|| value.get(part.parse::<usize>().ok()?));
        let Some(next) = next else { break };
        value = next.get_ref();
        offset = Some(next.span().start);
    }
    offset
}
