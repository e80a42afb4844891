//! A JSON reader that repairs strings.
//!
//! serde_json is not used because it refuses lone surrogates and raw control characters, and
//! misreads an object whose key starts with `$serde_json::private::` as a number or raw text.

use serde_json::{Map, Value};

use super::budget::{Fit, ITEM_COST, MEMBER_COST, MemoryBudget};
use super::{MAX_DEPTH, PayloadError, Reading, Repair, Repairs};

pub(super) const MORE_FOLLOWS: &str = "expected the end";

/// Reads a document that lies within `depth` arrays and objects, at most [`MAX_DEPTH`].
pub(super) fn read(text: &str, depth: usize, reading: &mut Reading) -> Result<Value, PayloadError> {
    let mut reader = Reader::new(text, 0, reading);
    let value = reader.value(depth)?;
    match reader.next_token() {
        None => Ok(value),
        Some(_) => Err(reader.syntax(MORE_FOLLOWS)),
    }
}

/// Reads the item of a list that starts at `at`, and finds the next one, on a later line.
pub(super) fn read_line(
    text: &str,
    at: usize,
    reading: &mut Reading,
) -> Result<(Value, Option<usize>), PayloadError> {
    let mut reader = Reader::new(text, at, reading);
    let value = reader.value(1)?;
    let end = reader.at;
    match reader.next_token() {
        None => Ok((value, None)),
        Some(_) if text[end..reader.at].contains('\n') => Ok((value, Some(reader.at))),
        Some(_) => Err(reader.syntax(MORE_FOLLOWS)),
    }
}

/// At this length a list's items are counted, and it is given room for all at once or cut short.
/// Growing by doubling would leave as much again behind, which the allocator keeps for a while.
const LONG_LIST: usize = 4096;

/// An object's members are gathered in a list of this size, which most never outgrow.
const USUAL_MEMBERS: usize = 16;

/// How many items follow in the array or object that `rest` is the rest of. It validates nothing.
fn items_left(rest: &str) -> usize {
    let mut bytes = rest.bytes();
    let mut in_string = false;
    let mut depth = 0_usize;
    let mut commas = 0;
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => drop(bytes.next()),
            _ if in_string => {}
            b'[' | b'{' => depth += 1,
            b']' | b'}' if depth == 0 => break,
            b']' | b'}' => depth -= 1,
            b',' if depth == 0 => commas += 1,
            _ => {}
        }
    }
    commas
}

struct Reader<'a> {
    text: &'a str,
    /// The byte offset. It only moves to or past ASCII, so it is always on a character boundary.
    at: usize,
    budget: &'a mut MemoryBudget,
    repairs: &'a mut Repairs,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, at: usize, Reading { budget, repairs }: &'a mut Reading) -> Self {
        Self {
            text,
            at,
            budget,
            repairs,
        }
    }

    fn value(&mut self, depth: usize) -> Result<Value, PayloadError> {
        match self.next_token() {
            Some(b'{' | b'[') if depth == MAX_DEPTH => {
                Err(PayloadError::too_deep(self.text.as_bytes(), self.at))
            }
            Some(b'{') => self.object(depth + 1),
            Some(b'[') => self.array(depth + 1),
            Some(b'"') => self.string().map(Value::String),
            Some(b'-' | b'0'..=b'9') => self.number(),
            _ if self.eat("true") => Ok(Value::Bool(true)),
            _ if self.eat("false") => Ok(Value::Bool(false)),
            _ if self.eat("null") => Ok(Value::Null),
            _ => Err(self.syntax("expected a value")),
        }
    }

    fn object(&mut self, depth: usize) -> Result<Value, PayloadError> {
        let members = self.items(USUAL_MEMBERS, b'}', "expected `,` or `}`", |reader| {
            if reader.next_token() != Some(b'"') {
                return Err(reader.syntax("expected a key in double quotes"));
            }
            let key = reader.string()?;
            if !reader.eat_token(b':') {
                return Err(reader.syntax("expected `:`"));
            }
            reader.budget.used += MEMBER_COST;
            Ok((key, reader.value(depth)?))
        })?;
        // Built from the complete list, the map allocates no spare capacity.
        let count = members.len();
        let members = Map::from_iter(members);
        if members.len() < count {
            self.repairs.insert(Repair::RepeatedKey);
        }
        Ok(Value::Object(members))
    }

    fn array(&mut self, depth: usize) -> Result<Value, PayloadError> {
        let mut items = self.items(0, b']', "expected `,` or `]`", |reader| {
            reader.budget.used += ITEM_COST;
            reader.value(depth)
        })?;
        items.shrink_to_fit();
        Ok(Value::Array(items))
    }

    /// Reads from an opening bracket to `end`, and keeps the items that fit the memory budget.
    fn items<T>(
        &mut self,
        capacity: usize,
        end: u8,
        no_comma: &'static str,
        read: impl Fn(&mut Self) -> Result<T, PayloadError>,
    ) -> Result<Vec<T>, PayloadError> {
        self.at += 1;
        let mut items = Vec::with_capacity(capacity);
        let mut position = 0;
        let mut is_too_long = false;
        while !self.eat_token(end) {
            if position > 0 && !self.eat_token(b',') {
                return Err(self.syntax(no_comma));
            }
            let used_before = self.budget.used;
            let item = read(self)?;
            if position == LONG_LIST {
                let left = 1 + items_left(self.rest());
                is_too_long = position + left > self.budget.longest_list();
                items.reserve_exact(if is_too_long { 0 } else { left });
            }
            if !is_too_long && self.budget.admit(position, used_before) == Fit::Kept {
                items.push(item);
            } else {
                self.budget.used = used_before;
                self.repairs.insert(Repair::Truncated);
            }
            position += 1;
        }
        Ok(items)
    }

    fn number(&mut self) -> Result<Value, PayloadError> {
        let rest = self.rest();
        let length = rest
            .bytes()
            .take_while(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E'))
            .count();
        let number = rest[..length]
            .parse()
            .map_err(|_| self.syntax("a malformed number"))?;
        self.at += length;
        self.budget.used += length;
        Ok(Value::Number(number))
    }

    fn string(&mut self) -> Result<String, PayloadError> {
        self.at += 1;
        let mut string = String::new();
        loop {
            let rest = self.rest();
            let special = |byte| matches!(byte, b'"' | b'\\' | ..0x20);
            let Some(plain) = rest.bytes().position(special) else {
                return Err(self.syntax("a string that never ends"));
            };
            // Most strings have no escape, and making one whole is quicker than growing it.
            match string.is_empty() {
                true => string = rest[..plain].to_owned(),
                false => string.push_str(&rest[..plain]),
            }
            self.at += plain + 1;
            self.budget.used += plain + 1;
            match rest.as_bytes()[plain] {
                b'"' => return Ok(string),
                b'\\' => string.push(self.escape()?),
                control => {
                    self.repairs.insert(Repair::ControlCharacter);
                    string.push(char::from(control));
                }
            }
        }
    }

    fn escape(&mut self) -> Result<char, PayloadError> {
        let character = match self.rest().bytes().next() {
            Some(b'u') => return self.unicode_escape(),
            Some(same @ (b'"' | b'\\' | b'/')) => char::from(same),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => return Err(self.syntax("an unknown escape")),
        };
        self.at += 1;
        Ok(character)
    }

    fn unicode_escape(&mut self) -> Result<char, PayloadError> {
        let first = code_unit(self.rest(), "u").ok_or_else(|| self.syntax("a malformed escape"))?;
        self.at += "uXXXX".len();
        let units = std::iter::once(first).chain(code_unit(self.rest(), "\\u"));
        let Some(Ok(character)) = char::decode_utf16(units).next() else {
            self.repairs.insert(Repair::LoneSurrogate);
            return Ok(char::REPLACEMENT_CHARACTER);
        };
        if character.len_utf16() == 2 {
            self.at += "\\uXXXX".len();
        }
        Ok(character)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Skips white space, and shows the byte after it.
    fn next_token(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                token => return Some(token),
            }
        }
    }

    fn eat_token(&mut self, token: u8) -> bool {
        let found = self.next_token() == Some(token);
        self.at += usize::from(found);
        found
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        if found {
            self.at += word.len();
        }
        found
    }

    fn syntax(&self, problem: &'static str) -> PayloadError {
        PayloadError::syntax(problem, self.text.as_bytes(), self.at)
    }
}

/// The four hexadecimal digits after `prefix`.
fn code_unit(text: &str, prefix: &str) -> Option<u16> {
    let mut unit = [0; 2];
    hex::decode_to_slice(text.strip_prefix(prefix)?.get(..4)?, &mut unit).ok()?;
    Some(u16::from_be_bytes(unit))
}
