//! Checks the values that the office types.

use baton_registration::{Field, Values, letters, nearest, split_name};
use baton_rules::Races;
use baton_store::Ticket;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;

use crate::selection::{race_names, unknown};
use crate::wording::printable;
use crate::{Error, Result};

/// Far above any real value. An order's rows repeat some of them.
const LONGEST_VALUE: usize = 2000;

pub(super) fn today() -> Date {
    Offset::UTC.to_datetime(Timestamp::now()).date()
}

/// Each value in its standard form, or an error that names the first one that has none.
pub(super) fn read(typed: &[(Field, String)]) -> Result<Values> {
    let mut values = Values::new();
    for (field, text) in typed {
        let refuse = |why: &str| Error::Unclear(printable(&format!("{field}: {why}")));
        require_settable(field)?;
        if text.len().max(field.to_string().len()) > LONGEST_VALUE
            || field.to_string().contains('\0')
        {
            return Err(refuse("is too long for a start list"));
        }
        let hint = if *field == Field::BirthDate {
            "; write it as in 1990-02-01"
        } else {
            ""
        };
        let value = (field.read(text)).map_err(|why| refuse(&format!("{text:?} {why}{hint}")))?;
        let is_birth = matches!(field, Field::BirthDate | Field::BirthYear);
        if is_birth && value > today().to_string() {
            return Err(refuse(&format!("{text:?} is in the future")));
        }
        if values.insert(field.clone(), value).is_some() {
            return Err(refuse("is given twice"));
        }
    }
    if let Some(name) = values.remove(&Field::FullName) {
        let (first, last) = split_name(&name);
        values.entry(Field::FirstName).or_insert(first);
        values.entry(Field::LastName).or_insert(last);
    }
    Ok(values)
}

pub(super) fn require_settable(field: &Field) -> Result<()> {
    let why = match field {
        Field::RegistrationId => "registration_id: never changes",
        Field::Status => "status: is changed by cancelling or restoring the participant",
        _ => return Ok(()),
    };
    Err(Error::Unclear(why.to_owned()))
}

pub(super) fn require_name(values: &Values) -> Result<()> {
    let mut names = [Field::FirstName, Field::LastName].into_iter();
    let has_name = names.any(|field| values.get(&field).is_some_and(|it| !it.is_empty()));
    let why = "the person needs a name; give first_name and last_name";
    has_name
        .then_some(())
        .ok_or_else(|| Error::Unclear(why.to_owned()))
}

/// The races and tickets that a typed name may mean.
pub(super) struct KnownRaces<'a> {
    pub races: &'a Races,
    pub tickets: Vec<Ticket>,
}

impl KnownRaces<'_> {
    /// The name as the start list spells it, if it is that of a race or a ticket.
    pub fn find(&self, typed: &str, edition: Option<&str>) -> Option<String> {
        let called = self.races.all().iter().find(|race| race.is_called(typed));
        let names = || self.tickets.iter().map(|ticket| &ticket.name);
        let sold =
            || (names().find(|it| *it == typed)).or_else(|| names().find(|it| is_alike(it, typed)));
        let matching = || {
            self.races
                .of_ticket(edition, typed)
                .map(|_| typed.to_owned())
        };
        (called.map(|race| &race.name).or_else(sold).cloned()).or_else(matching)
    }

    pub fn names(&self) -> Vec<String> {
        race_names(self.races, &self.tickets)
    }

    /// With `[races]`, an unknown name is a mistake. Without, it is how a race comes to be.
    pub fn settle(
        &self,
        typed: &str,
        edition: Option<&str>,
        remarks: &mut Vec<String>,
    ) -> Result<String> {
        if let Some(name) = self.find(typed, edition) {
            return Ok(name);
        }
        if !self.races.all().is_empty() || typed.is_empty() {
            return Err(unknown("race", typed, &self.names()));
        }
        remarks.extend(self.remark_on_new(typed));
        Ok(typed.to_owned())
    }

    pub fn remark_on_new(&self, name: &str) -> Option<String> {
        let known = self.names();
        // 50K is no slip for 10K.
        let digits = |text: &str| text.replace(|c: char| !c.is_ascii_digit(), "");
        let alike = known.iter().filter(|known| digits(known) == digits(name));
        let meant = nearest(name, alike.map(String::as_str));
        let meant = meant
            .map(|meant| format!(" Did you mean {meant:?}?"))
            .unwrap_or_default();
        (!known.is_empty())
            .then(|| format!("{name:?} is none of the known races, so it is a new one.{meant}"))
    }
}

/// `10 km` is `10KM`, but `2.5K` is not `25K`.
fn is_alike(one: &str, other: &str) -> bool {
    let plain = |text: &str| Vec::from_iter(text.split(['.', ',']).map(letters));
    !letters(one).is_empty() && plain(one) == plain(other)
}
