//! Recognises an erased person where their address is absent, as in a team mate's emergency contact.

use std::collections::{HashMap, HashSet};

use baton_registration::Participant;

use crate::registrations::folding::fold;

/// Only this much of a text is searched, since folding can make it ten times as long.
const MOST_BYTES: usize = 64 << 10;
/// A longer name is recognised only where it stands alone.
const MOST_WORDS: usize = 6;
/// Phone numbers are compared by their last digits, which no calling code or trunk prefix changes.
const PHONE_DIGITS: usize = 7;

/// The names and phone numbers of the people who are being erased from one order or request.
#[derive(Debug, Default)]
pub struct Names {
    /// The names of two words or more, each with its words sorted.
    full: HashSet<String>,
    /// The names of one word, which are too common to identify anyone.
    single: HashSet<String>,
    first_names_by_phone: HashMap<String, HashSet<String>>,
}

impl Names {
    pub fn add(&mut self, name: &str, phones: &[String]) {
        let words = words(name);
        for phone in phones.iter().filter_map(|phone| last_digits(phone)) {
            let first_names = self.first_names_by_phone.entry(phone).or_default();
            first_names.extend(words.first().cloned());
        }
        match &words[..] {
            [] => {}
            [word] => self.single.extend([word.clone()]),
            words => self.full.extend([sorted(words)]),
        }
    }

    pub fn add_runner(&mut self, runner: &Participant) {
        let name = runner.full_name().unwrap_or_default();
        self.add(&name, runner.phone.number.as_slice());
    }

    /// Whether the runner has given one of these people as their emergency contact.
    pub fn is_contact_of(&self, runner: &Participant) -> bool {
        let contact = [&runner.emergency_name, &runner.emergency_phone.number];
        self.include_contact(&Vec::from_iter(contact.into_iter().flatten().cloned()))
    }

    /// Whether this is one of the full names, or one of the first names beside that person's phone.
    /// A phone alone is not enough, since a household may share one.
    pub fn identify(&self, name: &str, phones: &[String]) -> bool {
        let words = words(name);
        let has_first_name = |first: &HashSet<_>| words.iter().any(|word| first.contains(word));
        self.full.contains(&sorted(&words)) || self.first_names_at(phones).any(has_first_name)
    }

    /// Whether an emergency contact, given as all its texts, is one of these people. Contacts are
    /// written loosely: `Signe Berg (wife)`, or a phone and no name.
    pub fn include_contact(&self, texts: &[String]) -> bool {
        let name = texts.join(" ");
        let is_nameless = !name.contains(char::is_alphabetic);
        self.has_full_name(&words(&name))
            || self.identify(&name, texts)
            || (is_nameless && self.first_names_at(texts).next().is_some())
    }

    /// Whether the text may be about one of these people.
    pub fn may_be_in(&self, text: &str) -> bool {
        let words = words(text);
        self.has_full_name(&words)
            || words.iter().any(|word| self.single.contains(word))
            || last_digits(text).is_some_and(|phone| self.first_names_by_phone.contains_key(&phone))
    }

    fn has_full_name(&self, words: &[String]) -> bool {
        let mut runs = (2..=MOST_WORDS).flat_map(|length| words.windows(length));
        runs.any(|run| self.full.contains(&sorted(run)))
    }

    fn first_names_at(&self, phones: &[String]) -> impl Iterator<Item = &HashSet<String>> {
        (phones.iter()).filter_map(|phone| self.first_names_by_phone.get(&last_digits(phone)?))
    }
}

fn words(text: &str) -> Vec<String> {
    let folded = fold(&text[..text.floor_char_boundary(MOST_BYTES)]);
    let words = folded.split(|c: char| !c.is_alphanumeric());
    (words.filter(|word| !word.is_empty()).map(str::to_owned)).collect()
}

fn sorted(words: &[String]) -> String {
    let mut words: Vec<_> = words.iter().map(String::as_str).collect();
    words.sort_unstable();
    words.join(" ")
}

fn last_digits(text: &str) -> Option<String> {
    let digits = text.chars().rev().filter(char::is_ascii_digit);
    let digits: String = digits.take(PHONE_DIGITS).collect();
    (digits.len() == PHONE_DIGITS).then_some(digits)
}
