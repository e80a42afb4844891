//! Bounds the memory that reading events takes, and keeps long work off the async threads.
//!
//! An event's weight is a high estimate of the bytes that it takes once it is inflated, parsed,
//! mapped and turned into rows. Whoever reads events first reserves their weight.

use std::collections::VecDeque;
use std::sync::LazyLock;

use baton_queue::{Envelope, MAX_BODY};
use baton_verify::payload;
use rayon_core::{ThreadPool, ThreadPoolBuilder};
use serde_json::Value as Json;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::Rules;

/// The weight that a process reads at once. A heavier event is read alone.
const CAPACITY: usize = 96 << 20;

/// The most weight in one transaction, so that the default four lanes can work concurrently.
const PORTION: usize = CAPACITY / 4;

/// Work up to this weight is so quick that it needs no reservation and no thread of its own.
const LIGHT: usize = 1 << 20;

/// The further weight of a byte that may be base64, whose punctuation cannot be counted.
const BASE64_WEIGHT: usize = 256;

/// The deliveries, and items of batches, after which a transaction takes no further event.
const PORTION_DELIVERIES: usize = 10_000;

static FREE: Semaphore = Semaphore::const_new(CAPACITY);

/// The one thread that reads the events that are read alone. The allocator keeps freed memory for
/// the thread that used it, so on changing threads they would take several times their size.
static HEAVY_READER: LazyLock<Option<ThreadPool>> =
    LazyLock::new(|| ThreadPoolBuilder::new().num_threads(1).build().ok());

/// Memory for reading events, held until it is dropped. Waiting for a second one can deadlock.
pub struct Reservation(Option<SemaphorePermit<'static>>);

impl Reservation {
    pub(crate) async fn of(weight: usize) -> Self {
        if weight <= LIGHT {
            return Self(None);
        }
        Self(FREE.acquire_many(weight.min(CAPACITY) as u32).await.ok())
    }

    /// Does the work that the memory was reserved for.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let Some(permit) = &self.0 else {
            return work();
        };
        if permit.num_permits() == CAPACITY
            && let Some(thread) = &*HEAVY_READER
        {
            return blocking(|| thread.install(work));
        }
        blocking(work)
    }
}

/// Runs long work, while this thread's other tasks, such as requests, move to another thread.
pub(crate) fn blocking<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}

impl Rules {
    #[doc(hidden)]
    pub fn weigh(&self, envelope: &Envelope) -> usize {
        let headers = envelope.headers.to_map();
        let weigh = || {
            let body = self.keyring.open(envelope).unwrap_or_default();
            let content = payload::inflate(&headers, &body, MAX_BODY);
            let content = content.as_deref().unwrap_or(&body);
            let source = self.source(&envelope.source);
            let hidden =
                match source.is_some_and(|source| source.scheme.finds_documents_in(content)) {
                    true => content.len() * BASE64_WEIGHT,
                    false => 0,
                };
            weigh_content(content) + hidden + self.weigh_items(envelope, content)
        };
        let may_be_long =
            envelope.body.len() > LIGHT / 8 || headers.contains_key(http::header::CONTENT_ENCODING);
        if may_be_long {
            blocking(weigh)
        } else {
            weigh()
        }
    }
}

/// Counts punctuation most: a small value takes far more memory than its text, and an object may
/// become a row with many columns.
fn weigh_content(content: &[u8]) -> usize {
    let weights = content.iter().map(|&byte| BYTE_WEIGHTS[usize::from(byte)]);
    weights.sum()
}

/// A table, since every byte of every body is looked up in it.
static BYTE_WEIGHTS: [usize; 256] = {
    let mut weights = [0; 256];
    let mut byte = 0;
    while byte < weights.len() {
        weights[byte] = match byte as u8 {
            b'{' => 4096,
            // A form may hold JSON, whose brackets are then escaped.
            b'%' => 1024,
            // An element of XML has two of these, unless it is empty.
            b'<' => 1024,
            b'[' | b',' | b'&' | b'=' => 256,
            // A line may be a value of NDJSON, or a part of a multipart body.
            b'\n' => 128,
            _ => 8,
        };
        byte += 1;
    }
    weights
};

/// The bytes that a parsed value takes.
pub(crate) fn weigh_json(value: &Json) -> usize {
    let contents = match value {
        Json::Null | Json::Bool(_) => 0,
        Json::Number(number) => number.as_str().len(),
        Json::String(text) => text.len(),
        Json::Array(items) => items.iter().map(weigh_json).sum(),
        Json::Object(fields) => (fields.iter())
            .map(|(name, field)| size_of::<String>() + name.len() + weigh_json(field))
            .sum(),
    };
    size_of::<Json>() + contents
}

/// Messages or stored requests, which are read a portion at a time.
pub struct Unread<T> {
    /// Each with its weight, which is found as late as possible, since that may mean inflating it.
    items: VecDeque<(T, Option<usize>)>,
}

impl<T: Send> Unread<T> {
    pub fn new(items: Vec<T>) -> Self {
        Self {
            items: items.into_iter().map(|item| (item, None)).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Hands the next items to `read`, which returns how many deliveries and items each has made. Hold the
    /// reservation until what was read is dropped.
    pub async fn read_portion(
        &mut self,
        weigh: impl Fn(&T) -> usize,
        mut read: impl FnMut(T) -> usize + Send,
    ) -> Reservation {
        let mut count = 0;
        let mut total = 0;
        for (item, weight) in &mut self.items {
            let weight = *weight.get_or_insert_with(|| weigh(item));
            if count > 0 && total + weight > PORTION {
                break;
            }
            count += 1;
            total += weight;
        }
        let reservation = Reservation::of(total).await;
        let mut deliveries = 0;
        let mut since_pause = 0;
        while count > 0
            && deliveries < PORTION_DELIVERIES
            && let Some((item, weight)) = self.items.pop_front()
        {
            let weight = weight.unwrap_or_default();
            count -= 1;
            // Light items stay on this thread. Each further thread would keep memory of its own.
            deliveries += match weight <= LIGHT {
                true => read(item),
                false => reservation.run(|| read(item)),
            };
            since_pause += weight;
            if since_pause > LIGHT {
                since_pause = 0;
                tokio::task::yield_now().await;
            }
        }
        reservation
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each item is its weight and its deliveries.
    async fn portions(items: &[(usize, usize)]) -> Vec<usize> {
        let mut unread = Unread::new(items.to_vec());
        let mut sizes = Vec::new();
        while !unread.is_empty() {
            let mut size = 0;
            let read = |(_, deliveries)| {
                size += 1;
                deliveries
            };
            unread.read_portion(|item| item.0, read).await;
            sizes.push(size);
        }
        sizes
    }

    #[test]
    fn no_format_weighs_less_than_its_parsed_value() {
        let content_type = "multipart/form-data; boundary=b".parse().unwrap();
        let multipart = http::HeaderMap::from_iter([(http::header::CONTENT_TYPE, content_type)]);
        for (headers, body) in [
            (Default::default(), "0\n".repeat(1000)),
            (
                Default::default(),
                format!("<r>{}</r>", "<a/>".repeat(1000)),
            ),
            (Default::default(), format!("<r{}/>", " a=''".repeat(1000))),
            (multipart, "--b\n\n".repeat(1000) + "--b--"),
        ] {
            let value = payload::parse(&headers, body.as_bytes()).unwrap().value;
            assert!(weigh_content(body.as_bytes()) > weigh_json(&value));
        }
    }

    #[tokio::test]
    async fn a_portion_ends_at_its_weight_or_its_deliveries_and_is_never_empty() {
        assert_eq!(portions(&[(1, 1); 256]).await, [256]);
        assert_eq!(portions(&[(PORTION / 2, 0); 5]).await, [2, 2, 1]);
        assert_eq!(portions(&[(1, 0), (CAPACITY * 9, 0), (1, 0)]).await, [1; 3]);
        assert_eq!(portions(&[(1, 6000); 5]).await, [2, 2, 1]);
    }
}
