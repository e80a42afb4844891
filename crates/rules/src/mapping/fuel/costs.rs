//! What each filter, test and function costs beyond what minijinja charges in advance.

use minijinja::value::{Value, ValueKind};
use minijinja::{Error, State};

use super::meter::Meter;
use crate::mapping::filters::{answers_of, contents};

/// Looking at one value.
pub(super) const VISIT: usize = 4;
/// An item of a list.
const ITEM: usize = 32;
/// A list or a text of its own, or an entry of a table.
const ALLOCATION: usize = 96;
/// Comparing this many bytes costs as much as building one.
const COMPARED: usize = 16;
/// How much escaping can lengthen a text: `"` becomes `&quot;`.
const ESCAPED: usize = 6;

/// A filter that is not named here is taken to turn all that it gets into text.
pub(super) fn filter(
    meter: &mut Meter,
    name: &str,
    subject: &Value,
    arguments: &[Value],
) -> Result<(), Error> {
    let argument = |at: usize| arguments.get(at).unwrap_or(&Value::UNDEFINED);
    match name {
        "bool" | "count" | "d" | "default" | "first" | "items" | "last" | "length" | "list"
        | "reverse" => Ok(()),
        "attr" => meter.walk(argument(0), VISIT).map(drop),
        "answer" => {
            meter.walk(argument(0), VISIT)?;
            meter.walk(&answers_of(subject), VISIT).map(drop)
        }
        "from_json" => {
            // Each value is made twice: as JSON, and for minijinja.
            let text = subject.as_str().unwrap_or_default();
            meter.times(2, text.len())?;
            meter.times(text.matches(['[', '{', ',', ':']).count(), 2 * ALLOCATION)
        }
        "entries" => meter.times(contents(subject).count(), ALLOCATION + 3 * ITEM),
        "flatten" => {
            contents(subject).try_for_each(|inner| meter.times(1 + contents(&inner).count(), ITEM))
        }
        "sum" => meter.walk(subject, VISIT).map(drop),
        "map" => for_each_item(meter, subject, arguments),
        "select" | "reject" | "selectattr" | "rejectattr" => {
            let names = if name.ends_with("attr") { 2 } else { 1 };
            for_each_item(meter, subject, &arguments[..names.min(arguments.len())])
        }
        "max" | "min" | "sort" | "unique" | "groupby" => {
            for_each_item(meter, subject, arguments)?;
            let attribute = attribute(arguments, 0);
            ranking(meter, name, subject, attribute.as_str().unwrap_or_default())
        }
        "dictsort" => {
            let pairs = subject.as_object().and_then(|map| map.try_iter_pairs());
            let both = pairs.into_iter().flatten().flat_map(<[_; 2]>::from);
            let longest = both.filter_map(|part| part.as_str().map(str::len)).max();
            meter.times(count(subject), longest.unwrap_or(0) / COMPARED)
        }
        "join" => {
            for_each_item(meter, subject, arguments)?;
            let attribute = attribute(arguments, 1);
            items(subject).try_for_each(|item| {
                let part = follow(meter, item, attribute.as_str().unwrap_or_default())?;
                meter.text(format_args!("{part}")).map(drop)
            })
        }
        "batch" | "slice" => {
            let size = argument(0).as_usize().unwrap_or(1).max(1);
            let lists = if name == "batch" {
                count(subject) / size
            } else {
                size
            };
            meter.times(lists, ALLOCATION)?;
            let filler = arguments.get(1).map_or(Ok(0), |it| meter.walk(it, VISIT))?;
            meter.times(size, filler)
        }
        "chain" => (arguments.iter().chain([subject])).try_for_each(|part| copy(meter, part)),
        "zip" => {
            let rows = arguments.iter().map(count).fold(count(subject), usize::min);
            meter.times(rows, ALLOCATION + ITEM * arguments.len())
        }
        "pprint" => meter.indented(format_args!("{subject:#?}")),
        "format" => format(meter, subject.as_str().unwrap_or_default(), arguments),
        _ => on_text(meter, name, subject, arguments),
    }
}

fn on_text(
    meter: &mut Meter,
    name: &str,
    subject: &Value,
    arguments: &[Value],
) -> Result<(), Error> {
    let length = to_text(meter, subject)?;
    let mut others = 0;
    for argument in arguments {
        others += meter.text(format_args!("{argument}"))?;
    }
    let text = subject.as_str().unwrap_or_default();
    match name {
        "e" | "escape" => meter.times(length, ESCAPED),
        // Each character at the ends is looked for among all those to be trimmed.
        "trim" => meter.times(length / COMPARED + size_of::<char>(), others),
        "date" => meter.add(length + others),
        "lines" => meter.times(text.lines().count(), ALLOCATION),
        "split" => {
            let splits = arguments.get(1).and_then(Value::as_usize);
            let most = splits.unwrap_or(usize::MAX);
            let pieces = match arguments.first().and_then(Value::as_str) {
                Some(separator) => text.split(separator).take(most).count(),
                None => text.split_whitespace().take(most).count(),
            };
            meter.times(pieces, ALLOCATION)
        }
        _ => Ok(()),
    }
}

/// The filter `format`, in which `%(name)s` may ask for one field any number of times.
fn format(meter: &mut Meter, pattern: &str, arguments: &[Value]) -> Result<(), Error> {
    let mut insert = |value: &Value| {
        let length = meter.text(format_args!("{value}"))?;
        meter.times(length, ESCAPED)
    };
    match arguments {
        [table, others @ ..] if table.kind() == ValueKind::Map && pattern.contains("%(") => {
            let openings = pattern
                .match_indices("%(")
                .map(|(at, _)| &pattern[at + 2..]);
            for (name, _) in openings.map_while(|rest| rest.split_once(')')) {
                insert(&name.into())?;
                insert(&table.get_attr(name)?)?;
            }
            others.iter().try_for_each(&mut insert)?;
            // The first field that has no name takes the table itself.
            let mut unnamed = pattern.split("%%").flat_map(|part| part.split('%').skip(1));
            match unnamed.any(|field| !field.starts_with('(')) {
                true => insert(table),
                false => Ok(()),
            }
        }
        _ => arguments.iter().try_for_each(insert),
    }
}

pub(super) fn test(
    meter: &mut Meter,
    name: &str,
    subject: &Value,
    arguments: &[Value],
) -> Result<(), Error> {
    let length = to_text(meter, subject)?;
    let other = arguments.first().unwrap_or(&Value::UNDEFINED);
    match other.kind() {
        _ if name != "in" => to_text(meter, other).map(drop),
        ValueKind::Seq | ValueKind::Iterable => meter.times(count(other), length / COMPARED),
        _ => Ok(()),
    }
}

pub(super) fn function(
    meter: &mut Meter,
    state: &State,
    name: &str,
    arguments: &[Value],
) -> Result<(), Error> {
    match name {
        "debug" if arguments.is_empty() => meter.indented(format_args!("{state:#?}")),
        "debug" => meter.indented(format_args!("{arguments:#?}")),
        _ => arguments.iter().try_for_each(|table| copy(meter, table)),
    }
}

/// Turning a value into text, which is free for one that is a text. Returns the text's length.
pub(super) fn to_text(meter: &mut Meter, value: &Value) -> Result<usize, Error> {
    match value.as_str() {
        Some(text) => Ok(text.len()),
        None => meter.text(format_args!("{value}")),
    }
}

/// Copying a list or a table, but not what is in it.
pub(super) fn copy(meter: &mut Meter, value: &Value) -> Result<(), Error> {
    match value.kind() {
        ValueKind::Map => meter.times(count(value), ITEM + ALLOCATION),
        _ => meter.times(count(value), ITEM),
    }
}

/// The arguments are read, or put in the result, once for each item.
fn for_each_item(meter: &mut Meter, list: &Value, arguments: &[Value]) -> Result<(), Error> {
    let mut each = VISIT;
    for argument in arguments {
        each += meter.walk(argument, VISIT)?;
    }
    meter.times(count(list), each)
}

/// Comparing a list's items by an attribute. Each comparison copies both texts into lower case,
/// and the longest text may be in every comparison.
fn ranking(meter: &mut Meter, filter: &str, list: &Value, attribute: &str) -> Result<(), Error> {
    let paths: Vec<_> = match filter {
        "sort" => attribute.split(',').map(str::trim).collect(),
        _ => vec![attribute],
    };
    let mut longest = 0;
    for item in items(list) {
        for path in &paths {
            let key = follow(meter, item.clone(), path)?;
            longest = longest.max(meter.walk(&key, VISIT)?);
            meter.add(ITEM)?;
        }
    }
    meter.times(count(list), longest / COMPARED)
}

/// The part of a value at a path such as `address.country` or `products.0`.
fn follow(meter: &mut Meter, mut value: Value, path: &str) -> Result<Value, Error> {
    for step in path.split_terminator('.') {
        // Indexing a text scans it from the start.
        meter.add(value.as_str().map_or(0, str::len) / COMPARED)?;
        let part = match step.parse() {
            Ok(index) => value.get_item_by_index(index),
            Err(_) => value.get_attr(step),
        };
        value = part.unwrap_or_default();
    }
    Ok(value)
}

/// The argument `attribute`, given by name or at this position.
fn attribute(arguments: &[Value], position: usize) -> Value {
    let by_position = arguments.get(position).filter(|it| it.as_str().is_some());
    let keywords = arguments.last().filter(|last| last.is_kwargs());
    let by_name = keywords.and_then(|keywords| keywords.get_attr("attribute").ok());
    by_position.cloned().or(by_name).unwrap_or_default()
}

/// Empty for a value that is not a list. The filter itself reports that error.
fn items(list: &Value) -> impl Iterator<Item = Value> {
    list.try_iter().into_iter().flatten()
}

fn count(list: &Value) -> usize {
    list.len().unwrap_or_else(|| items(list).count())
}
