//! `orders` and `[sources.NAME.order]`: whether a source sends orders, and how they are read.

use baton_registration::{Platform, PresetMapping};
use baton_settings::Resolver;
use serde_json::{Value as Json, json};

use super::OrderMapping;
use super::keys::ORDER;
use super::table::{Record, Table};
use crate::Lookups;
use crate::mapping::Compiler;

/// A source's keys on orders, as they are written.
#[derive(Clone, Copy)]
pub struct OrdersConfig<'a> {
    pub provider: &'a str,
    pub orders: Option<bool>,
    pub order: Option<&'a Json>,
}

/// How a source's orders are read. With neither, it sends none.
#[derive(Default)]
#[non_exhaustive]
pub struct OrderReading {
    pub platform: Option<&'static Platform>,
    pub mapping: Option<OrderMapping>,
}

impl OrdersConfig<'_> {
    pub fn resolve(
        self,
        source: &str,
        lookups: &Lookups,
        resolver: &mut Resolver,
    ) -> Option<OrderReading> {
        let section = format!("sources.{source}");
        let platform = Platform::of_preset(self.provider);
        let preset = PresetMapping::of(self.provider);
        let is_default = platform.is_some() || preset.as_ref().is_some_and(|it| it.by_default);
        if !self.orders.unwrap_or(is_default || self.order.is_some()) {
            return Some(OrderReading::default());
        }
        let mut written = match (preset, self.order) {
            (_, None) if platform.is_some() => {
                let mapping = None;
                return Some(OrderReading { platform, mapping });
            }
            (None, None) => {
                let message = format!(
                    "this provider has no mapping of its own; describe its orders under [{section}.order]"
                );
                return resolver.refuse(&format!("{section}.orders"), message);
            }
            (preset, _) => preset.map_or(json!({}), |preset| preset.order),
        };
        if let Some(own) = self.order {
            replace(&mut written, own);
        }

        let mut compiler = Compiler::new(&section, resolver);
        if let Some(order) = written.as_object_mut() {
            require_essentials(order, &mut compiler);
            move_loop_to_participant(order);
        }
        let table = Table::compile("order", &written, &ORDER, &mut compiler);
        for (key, table) in compiler.tables {
            let is_known = lookups.names().any(|name| *name == table);
            resolver.require(is_known, &key, format!("there is no [lookups.{table}]"));
        }
        let mapping = Some(OrderMapping(table?));
        Some(OrderReading { platform, mapping })
    }
}

/// The user's keys replace the preset's, one by one. Their `let` follows the preset's, which the
/// preset's other keys still need.
fn replace(preset: &mut Json, own: &Json) {
    let (Some(table), Some(own)) = (preset.as_object_mut(), own.as_object()) else {
        return preset.clone_from(own);
    };
    if own.contains_key("race") {
        table.shift_remove("tickets");
    }
    if own.contains_key("full_name") {
        table.retain(|key, _| key != "first_name" && key != "last_name");
    }
    for (key, value) in own {
        let as_list = |value: &Json| value.as_array().cloned().unwrap_or(vec![value.clone()]);
        match table.get_mut(key) {
            Some(earlier) if key == "let" => {
                *earlier = [as_list(earlier), as_list(value)].concat().into();
            }
            Some(inner) if key == "participant" || key == "buyer" => replace(inner, value),
            _ => drop(table.insert(key.clone(), value.clone())),
        }
    }
}

fn require_essentials(order: &Record, compiler: &mut Compiler<'_>) {
    let message = "missing key `reference`, which gives what tells one order from another";
    compiler.require(order.contains_key("reference"), "order", message);
    let message = "missing table `participant`, which describes each runner";
    compiler.require(order.contains_key("participant"), "order", message);
    let is_list = order.get("participant").is_some_and(Json::is_array);
    compiler.require(!is_list, "order.participant", "expected one table");
}

/// Every other table has its own `for_each`, so this one is compiled as if it did too.
fn move_loop_to_participant(order: &mut Record) {
    if let Some(loops) = order.shift_remove("for_each")
        && let Some(Json::Object(participant)) = order.get_mut("participant")
    {
        participant.entry("for_each").or_insert(loops);
    }
}
