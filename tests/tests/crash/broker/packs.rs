//! Messages that hold several events, each of which keeps a fate of its own.

use baton_queue::EventId;
use baton_tests::http::Request;
use baton_tests::role::Role;
use baton_tests::sample::{self, CARD_NUMBER};
use baton_tests::servers::connect;
use baton_tests::{Order, Provider, wait};
use futures_util::future::join_all;
use lapin::BasicProperties;
use lapin::message::Delivery;
use lapin::types::{AMQPValue, FieldTable};

use super::{MAX_MESSAGE_SIZE, Site};
use crate::parking::{kill_workers_at_evt_3, until_parked};

const BURST: usize = 120;
const SOUND: &str = "1 marathons 1797758688808950 clear /hooks/marathons\n";

/// An event as the manual lays it out in a pack.
struct Entry {
    id: String,
    head: &'static str,
    body: String,
}

fn entries(heads: &[&'static str]) -> Vec<Entry> {
    let entry = |(number, &head)| Entry {
        id: EventId::generate().to_string(),
        head,
        body: Order::new(number).text(),
    };
    heads.iter().enumerate().map(entry).collect()
}

fn packed(entries: &[Entry]) -> Vec<u8> {
    let parts = (entries.iter()).flat_map(|entry| [&*entry.id, entry.head, "", &entry.body]);
    let framed = |part: &str| [&(part.len() as u32).to_be_bytes(), part.as_bytes()].concat();
    parts.flat_map(framed).collect()
}

fn head(message: &Delivery) -> String {
    let headers = message.properties.headers().as_ref().unwrap().inner();
    headers["baton-head"].as_long_string().unwrap().to_string()
}

impl Site {
    /// With its queues declared, and an ingress that packs.
    async fn packing() -> (Self, Role) {
        let mut site = Self::new().await;
        let ingress = site
            .installation
            .set("queue.pack", true)
            .start("ingress")
            .await;
        (site, ingress)
    }

    async fn publish_pack(&self, suffix: &str, count: usize, body: &[u8]) {
        let mut headers = FieldTable::default();
        let head = AMQPValue::LongString(format!("2 pack {count}").into());
        headers.insert("baton-head".into(), head);
        let properties = BasicProperties::default().with_headers(headers);
        self.amqp
            .publish(&self.named(suffix), body, properties)
            .await;
    }
}

/// Posts many requests at once, so that they wait for the broker together.
async fn burst(ingress: &mut Role, request: impl Fn(usize) -> Request) {
    let client = ingress.client().await;
    let requests = Vec::from_iter((0..BURST).map(request));
    for answer in join_all(requests.iter().map(|request| client.post(request))).await {
        answer.assert_stored();
    }
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_lone_request_is_a_plain_message_and_so_is_every_one_without_the_key() {
    let (mut site, mut ingress) = Site::packing().await;
    let order = Order::new(0).event();
    ingress
        .client()
        .await
        .post(&order.signed())
        .await
        .assert_stored();
    let message = site.amqp.take(&[&site.queue]).await;
    assert!(head(&message).starts_with("1 marathons "));
    assert_eq!(message.data, order.body);

    let mut ingress = site
        .installation
        .set("queue.pack", false)
        .start("ingress")
        .await;
    burst(&mut ingress, |number| Order::new(number).event().signed()).await;
    assert_eq!(site.amqp.ready(&site.queue).await as usize, BURST);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_burst_shares_messages_within_the_brokers_limit_and_lands_whole() {
    let (site, mut ingress) = Site::packing().await;
    // Eight of these pass the broker's limit, which the ingress learns from a refusal.
    let club = "c".repeat(MAX_MESSAGE_SIZE / 8);
    let order = |number| Order::new(number).set("/data/participants/0/club", &*club);
    burst(&mut ingress, |number| order(number).event().signed()).await;
    let packs = ingress.metric("baton_packs_total", &[]).await;
    assert!(packs > 0.0 && ingress.metric("baton_packed_events_total", &[]).await >= packs * 2.0);
    let status = site.installation.baton(&["status"]).await;
    status.assert_says("each of up to 32 events");

    let _worker = site.installation.start("worker").await;
    let ledger = site.installation.ledger();
    let newest = ledger.until_events(BURST).await.remove(0);
    let number = newest.provider_id.as_ref().unwrap()["evt_".len()..]
        .parse()
        .unwrap();
    assert_eq!(ledger.raw(&newest).await, order(number).event().body);
    assert_eq!(ledger.count("participants").await, BURST);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn each_packed_event_of_a_sensitive_source_is_sealed() {
    let (site, mut ingress) = Site::packing().await;
    burst(&mut ingress, |number| {
        sample::event(Provider::Totus, number).signed()
    })
    .await;
    let pack = wait::until("a pack", async || {
        let message = site.amqp.take(&[&site.queue]).await;
        Some(message)
            .filter(|it| head(it).starts_with("2 pack "))
            .ok_or("a plain message")
    })
    .await;
    let body = String::from_utf8_lossy(&pack.data);
    let sealed = body.matches(" sealed /hooks/totus").count();
    assert_eq!(head(&pack), format!("2 pack {sealed}"));
    assert!(!body.contains(CARD_NUMBER));
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn an_unreadable_event_is_parked_alone_and_an_unknown_sources_deferred_alone() {
    let (mut site, _ingress) = Site::packing().await;
    let entries = entries(&[
        SOUND,
        "1 marathons",
        "1 relay 1 clear /hooks/relay\n",
        SOUND,
    ]);
    site.publish_pack("", 4, &packed(&entries)).await;
    let _worker = site.installation.start("worker").await;
    site.installation.ledger().until_events(2).await;
    let parked = until_parked(&site.installation, 1).await.remove(0);
    assert_eq!(parked["id"], entries[1].id);
    assert_eq!(parked["bytes"], entries[1].body.len());

    let provider = Provider::WorldsMarathons;
    (site.installation).add_source("relay", provider.preset(), &provider.secret());
    let events = site.installation.ledger().until_events(3).await;
    assert!(events.iter().any(|event| event.id == entries[2].id));
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_damaged_pack_is_parked_with_every_byte() {
    let (site, _ingress) = Site::packing().await;
    let mut body = packed(&entries(&[SOUND; 2]));
    body.pop();
    site.publish_pack("", 2, &body).await;
    let _worker = site.installation.start("worker").await;
    let parked = until_parked(&site.installation, 1).await.remove(0);
    assert!(parked["reason"].as_str().unwrap().contains("packed events"));
    assert_eq!(site.amqp.take(&[&site.named(".parked")]).await.data, body);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_packed_event_that_keeps_killing_workers_is_parked_alone() {
    let (site, _ingress) = Site::packing().await;
    let entries = entries(&[SOUND; 7]);
    site.publish_pack("", 7, &packed(&entries)).await;
    kill_workers_at_evt_3(&site.installation).await;
    assert_eq!(
        until_parked(&site.installation, 1).await[0]["id"],
        entries[3].id
    );
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_parked_packs_events_are_erased_listed_and_redriven_one_by_one() {
    let (site, _ingress) = Site::packing().await;
    let entries = entries(&[SOUND; 4]);
    site.publish_pack(".parked", 4, &packed(&entries)).await;
    let _worker = site.installation.start("worker").await;
    let person = &Order::new(3).0["data"]["participants"][0]["email"];
    let erase = [
        "erase",
        "--email",
        person.as_str().unwrap(),
        "--yes",
        "--discard-parked",
    ];
    site.installation.baton(&erase).await.assert_exit(0);
    let parked = until_parked(&site.installation, 3).await;
    assert!(
        parked
            .iter()
            .zip(&entries)
            .all(|(parked, entry)| parked["id"] == entry.id)
    );

    let redrive = ["parked", "redrive", &entries[1].id];
    site.installation.baton(&redrive).await.assert_exit(0);
    assert_eq!(
        site.installation.ledger().until_events(1).await[0].id,
        entries[1].id
    );
    until_parked(&site.installation, 2).await;
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_worker_without_the_key_reads_packs_and_keeps_to_its_batch() {
    let (mut site, _ingress) = Site::packing().await;
    site.publish_pack("", 5, &packed(&entries(&[SOUND; 5])))
        .await;
    site.installation
        .set("queue.pack", false)
        .set("worker.batch", 2);
    let _worker = site.installation.start("worker").await;
    let ledger = site.installation.ledger();
    ledger.until_events(5).await;
    let transactions = "SELECT count(*) FROM events GROUP BY xmin::text ORDER BY 1";
    assert_eq!(ledger.rows(transactions).await, [["1"], ["2"], ["2"]]);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_stopping_worker_gives_back_the_packs_that_it_has_no_time_for() {
    const PACK: usize = 16;
    const EVENTS: usize = 30 * PACK;
    let (mut site, _ingress) = Site::packing().await;
    // Its one lane prefetches them all, and would need longer than a stop may take.
    site.installation
        .set("queue.pack", false)
        .set("worker.lanes", 1)
        .set("worker.batch", PACK as i64);
    site.installation.baton(&["migrate"]).await.assert_exit(0);
    let database = connect(site.installation.database_url().unwrap())
        .await
        .unwrap();
    let slow_down = "
        CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN PERFORM pg_sleep(1); RETURN NULL; END $$;
        CREATE TRIGGER slow AFTER INSERT ON events EXECUTE FUNCTION slow()";
    database.batch_execute(slow_down).await.unwrap();
    for pack in entries(&[SOUND; EVENTS]).chunks(PACK) {
        site.publish_pack("", PACK, &packed(pack)).await;
    }
    let mut worker = site.installation.start("worker").await;
    wait::until_eq("the prefetch", 0, async || {
        site.amqp.ready(&site.queue).await
    })
    .await;

    worker.stop().await;

    let ledger = site.installation.ledger();
    let left = site.amqp.ready(&site.queue).await as usize * PACK;
    assert!(left > 0);
    assert_eq!(ledger.count("events").await + left, EVENTS);
    let message = site.amqp.take(&[&site.queue]).await;
    assert!(!message.redelivered, "the broker has counted a delivery");
}
