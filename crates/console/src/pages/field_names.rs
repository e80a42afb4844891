//! What an organiser calls the fields of an entry.

use baton_registration::Field;

pub(super) fn label(field: &Field) -> String {
    let words = match field {
        Field::Answer(label) | Field::Option(label) => label,
        Field::Email => "E-mail",
        Field::BirthDate => "Date of birth",
        Field::BirthYear => "Year of birth",
        Field::TeamName => "Team",
        Field::AddressLine1 => "Street address",
        Field::AddressLine2 => "Address, second line",
        Field::State => "State or region",
        Field::EmergencyName => "Emergency contact",
        Field::Status => "Cancelled or not",
        _ => {
            let mut words = field.to_string().replace('_', " ");
            words
                .get_mut(..1)
                .into_iter()
                .for_each(str::make_ascii_uppercase);
            return words;
        }
    };
    words.to_owned()
}

/// An operation names fields as the command line does. Returns its reason in an organiser's words,
/// and the field that it is about.
pub(super) fn reword(reason: &str) -> (String, Option<Field>) {
    let named = reason.split_once(": ").and_then(|(name, why)| {
        let field = Field::named().find(|it| it.to_string().eq_ignore_ascii_case(name))?;
        Some((format!("{}: {why}", label(&field)), Some(field)))
    });
    let names = "first_name and last_name";
    named.unwrap_or_else(|| (reason.replace(names, "a first or a last name"), None))
}
