//! Makes ids short enough for a database index, and keeps different ids different.

use std::collections::HashSet;

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::fields::{Fields, Parsed};
use crate::order::{Order, Participant};
use crate::platform::Paths;
use crate::text::{replace_nul, scalar};

const MAX_BYTES: usize = 256;
const HASH_MARK: char = '~';
const HASH_DIGITS: usize = 64;

/// Crockford's base 32, which has no letter that can be misread as a digit.
const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";

impl Order {
    /// The id by which a timing system knows a participant: `B` and 15 letters or digits.
    ///
    /// It depends only on the source, the order's reference and the participant's id. The leading
    /// letter keeps a spreadsheet from taking it for a number.
    pub fn registration_id(&self, source: &str, participant: &Participant) -> String {
        let mut hash = Sha256::new();
        for part in [source, &self.reference, &participant.id] {
            // Without the lengths, ("ab", "c") and ("a", "bc") would hash alike.
            hash.update((part.len() as u64).to_be_bytes());
            hash.update(part);
        }
        let digest = hash.finalize();
        let symbols = digest.iter().take(15);
        std::iter::once('B')
            .chain(symbols.map(|byte| char::from(ALPHABET[usize::from(byte % 32)])))
            .collect()
    }
}

/// An order's reference or a participant's id.
pub(crate) fn parse(sent: &Value) -> Parsed<String> {
    let Some(id) = scalar(sent) else {
        return Parsed::unreadable("is neither text nor a number");
    };
    let problem = if id.len() > MAX_BYTES {
        "is longer than 256 bytes, and is stored with a hash"
    } else if id.contains('\0') {
        "holds a NUL character, and is stored with a hash"
    } else if ends_in_hash(id) {
        // Left alone, it could equal what another id was shortened to.
        "looks like a shortened id, and is stored with a hash"
    } else {
        return Parsed::good(id.to_owned());
    };
    let mut start = replace_nul(id);
    start.truncate(start.floor_char_boundary(MAX_BYTES - HASH_DIGITS - HASH_MARK.len_utf8()));
    let hash = hex::encode(Sha256::digest(id));
    Parsed::odd(format!("{start}{HASH_MARK}{hash}"), problem)
}

/// What an order's reference would be if this value were sent as one.
pub fn key_of(sent: &Value) -> Option<String> {
    parse(sent).value.filter(|key| !key.is_empty())
}

/// Stands for an id that holds an e-mail address, since ids outlive an erasure.
pub fn without_address(id: &str) -> String {
    if !id.contains('@') {
        return id.to_owned();
    }
    let digest = Sha256::digest(id.trim().to_lowercase());
    hex::encode(digest).chars().take(20).collect()
}

fn ends_in_hash(id: &str) -> bool {
    id.rsplit_once(HASH_MARK).is_some_and(|(_, end)| {
        end.len() == HASH_DIGITS && end.bytes().all(|byte| byte.is_ascii_hexdigit())
    })
}

/// A distinct id for each runner: their own where it is usable, else one from their position.
pub(crate) fn of_participants(runners: &[Fields<'_>], paths: &'static Paths) -> Vec<String> {
    // Every real id is claimed before one is made up, so a later runner never loses theirs.
    let mut taken = HashSet::with_capacity(runners.len());
    let own: Vec<_> = runners
        .iter()
        .map(|runner| claim(runner, paths, &mut taken))
        .collect();
    own.into_iter()
        .enumerate()
        .map(|(index, id)| id.unwrap_or_else(|| made_up(index + 1, &taken)))
        .collect()
}

fn claim(
    runner: &Fields<'_>,
    paths: &'static Paths,
    taken: &mut HashSet<String>,
) -> Option<String> {
    let Some(found) = runner.find(paths, parse) else {
        runner.warn(paths, "is missing, so one is made up", None);
        return None;
    };
    let id = found.parsed.value?;
    if !taken.insert(id.clone()) {
        runner.warn(paths, "is repeated, so one is made up", Some(found.sent));
        return None;
    }
    Some(id)
}

/// `auto-3`, or `auto-3-2` and so on if that is taken. No two positions try the same candidate,
/// so each real id causes at most one further attempt.
fn made_up(position: usize, taken: &HashSet<String>) -> String {
    let mut id = format!("auto-{position}");
    let mut attempt = 1_usize;
    while taken.contains(&id) {
        attempt += 1;
        id = format!("auto-{position}-{attempt}");
    }
    id
}
