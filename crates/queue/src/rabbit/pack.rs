//! Format 2, the pack: several events in one AMQP message, since the broker's cost is per message.
//!
//! Its `baton-head` is `2 pack COUNT`. Its body has, for each event, the four parts of the plain
//! message that the event would have been: the message id, the `baton-head`, the `traceparent` and
//! the body. Each part follows its length, which is four bytes with the most significant first.

use bytes::{Buf, BufMut, Bytes};

pub(super) const MAX_EVENTS: usize = 32;
pub(super) const MAX_BYTES: usize = 256 << 10;

const HEAD_START: &str = "2 pack ";

/// One event in a pack. A part that its plain message lacks is empty.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Entry {
    pub id: Bytes,
    pub head: Bytes,
    pub traceparent: Bytes,
    pub body: Bytes,
}

impl Entry {
    fn parts(&self) -> [&[u8]; 4] {
        [&self.id, &self.head, &self.traceparent, &self.body]
    }

    /// The bytes that it takes in a pack.
    pub fn size(&self) -> usize {
        let sizes = self.parts().map(|part| size_of::<u32>() + part.len());
        sizes.iter().sum()
    }
}

pub(super) fn head(count: usize) -> String {
    format!("{HEAD_START}{count}")
}

/// How many events a message holds by its `baton-head`. `None` unless it is a pack.
pub(super) fn count(head: &[u8]) -> Option<usize> {
    let count = head.strip_prefix(HEAD_START.as_bytes())?;
    str::from_utf8(count).ok()?.parse().ok()
}

pub(super) fn write(entries: &[&Entry]) -> Bytes {
    let mut body = Vec::with_capacity(entries.iter().map(|entry| entry.size()).sum());
    for part in entries.iter().flat_map(|entry| entry.parts()) {
        body.put_u32(part.len() as u32);
        body.put_slice(part);
    }
    body.into()
}

/// `None` unless the body is just `count` whole entries, so that no damage can pass unseen.
pub(super) fn read(count: usize, mut body: Bytes) -> Option<Vec<Entry>> {
    if !(1..=MAX_EVENTS).contains(&count) {
        return None;
    }
    let mut part = || {
        let length = body.try_get_u32().ok()? as usize;
        (length <= body.len()).then(|| body.split_to(length))
    };
    let entry = |_| {
        Some(Entry {
            id: part()?,
            head: part()?,
            traceparent: part()?,
            body: part()?,
        })
    };
    let entries: Option<Vec<_>> = (0..count).map(entry).collect();
    entries.filter(|_| body.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    static ENTRY: Entry = Entry {
        id: Bytes::from_static(b"id"),
        head: Bytes::from_static(b"h"),
        traceparent: Bytes::new(),
        body: Bytes::from_static(b"\0\xff"),
    };

    #[test]
    fn a_pack_has_the_documented_bytes_and_reads_back() {
        let one = b"\0\0\0\x02id\0\0\0\x01h\0\0\0\0\0\0\0\x02\0\xff";
        let body = write(&[&ENTRY; 2]);
        assert_eq!(body, one.repeat(2));
        assert_eq!(ENTRY.size(), one.len());
        assert_eq!(count(head(2).as_bytes()), Some(2));
        let entries = read(2, body).unwrap();
        assert_eq!((&entries[1].id, &entries[1].body), (&ENTRY.id, &ENTRY.body));
    }

    #[test]
    fn a_pack_that_is_cut_short_or_miscounted_is_not_read_in_part() {
        let body = write(&[&ENTRY; 2]);
        for length in 0..body.len() {
            assert_eq!(read(2, body.slice(..length)), None, "{length}");
        }
        for count in [0, 1, 3, usize::MAX] {
            assert_eq!(read(count, body.clone()), None, "{count}");
        }
    }

    #[test]
    fn no_other_head_is_taken_for_a_pack() {
        for head in [
            "1 pack 2",
            "2",
            "2 pack",
            "2 pack x",
            "2 pack 2 zstd",
            "3 pack 2",
        ] {
            assert_eq!(count(head.as_bytes()), None, "{head}");
        }
    }
}
