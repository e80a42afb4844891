-- Format 2. Written for PostgreSQL; SQLite runs it too, with the types that it lacks kept as text.
-- It only adds, so that the release of format 1 can run beside this one.

-- RabbitMQ does not show the messages that a worker holds, so a search for a person asks the
-- workers. Each answers, with its number of consumers, once it has settled all earlier messages.
CREATE TABLE roll_calls (
    id        uuid PRIMARY KEY,
    called_at timestamptz NOT NULL
);

CREATE TABLE roll_answers (
    roll_call uuid NOT NULL,
    worker    uuid NOT NULL,
    consumers bigint NOT NULL,
    PRIMARY KEY (roll_call, worker)
);

-- Events without an id can have equal bodies, and differ only in a type header or a signed query.
-- This hash includes those. The first such event keeps the plain `identity`, as in format 1.
ALTER TABLE events ADD COLUMN variant bytea;

-- A hash of the delivery's id, where that stands in for the event's. `identity` cannot hold it,
-- since the release of format 1 hashes the body of such an event.
ALTER TABLE events ADD COLUMN alias bytea;
CREATE UNIQUE INDEX events_by_alias ON events (alias, source) WHERE alias IS NOT NULL;

-- A failed event's identity includes its bytes, and changes when a replay mends it. This is the
-- one that it had before, from which the keys of its deliveries are still made.
ALTER TABLE events ADD COLUMN first_identity bytea;

-- The later event that corrected this failed one.
ALTER TABLE events ADD COLUMN corrected_by uuid;

-- What would correct each failed event: an event with this identity, or a version of this order.
CREATE TABLE failures (
    event_id        uuid PRIMARY KEY REFERENCES events ON DELETE CASCADE,
    identity        bytea NOT NULL,
    variant         bytea,
    order_reference text,
    order_version   timestamptz
);

-- A request whose items are events of their own, as it was received. Each item names it in its
-- header `baton-batch`.
CREATE TABLE batches (
    id          uuid PRIMARY KEY,
    source      text NOT NULL,
    received_at timestamptz NOT NULL,
    target      text NOT NULL,
    headers     bytea NOT NULL,
    sealed      boolean NOT NULL,
    body        bytea NOT NULL
);

-- Someone was erased from the event, so a batch that repeats it is not kept as it was received.
ALTER TABLE events ADD COLUMN scrubbed boolean NOT NULL DEFAULT FALSE;

-- Set when someone is erased from the event, since a destination's answer may still quote them.
ALTER TABLE deliveries ADD COLUMN forget_answers boolean NOT NULL DEFAULT FALSE;

-- When it was last resent, which is mixed into its key, and whether that resend is still owed.
ALTER TABLE deliveries ADD COLUMN resent_at timestamptz;
ALTER TABLE deliveries ADD COLUMN resending boolean NOT NULL DEFAULT FALSE;

-- The fingerprint of the mapping that made the attempt's request. The request is not stored.
ALTER TABLE attempts ADD COLUMN mapping bigint;

CREATE INDEX deliveries_unordered ON deliveries (destination, due_at)
    WHERE status = 'pending' AND subject IS NULL;

-- For the deliveries that an open breaker lets through.
CREATE INDEX deliveries_untried ON deliveries (destination, due_at)
    WHERE status = 'pending' AND failures = 0;

-- The end of a wait that the destination asked for, and whether its latest failure was an answer
-- about one message.
ALTER TABLE destinations ADD COLUMN held_until timestamptz;
ALTER TABLE destinations ADD COLUMN refusing boolean NOT NULL DEFAULT FALSE;

-- Set aside by an operator. It stays failed or dead, but is no longer a problem.
ALTER TABLE events ADD COLUMN dismissed boolean NOT NULL DEFAULT FALSE;
ALTER TABLE deliveries ADD COLUMN dismissed boolean NOT NULL DEFAULT FALSE;

-- Problems are found by looking at the ledger and the queue. This table remembers what that cannot
-- show: when each began, whether it is dismissed, and whether people have been told.
CREATE TABLE problems (
    kind            text NOT NULL,
    subject         text NOT NULL,
    revision        bigint NOT NULL,
    since           timestamptz NOT NULL,
    count           bigint NOT NULL,
    severity        bigint NOT NULL,
    summary         text NOT NULL,
    advice          text NOT NULL,
    gone_at         timestamptz,
    dismissed_at    timestamptz,
    dismissed_count bigint NOT NULL,
    announced       boolean NOT NULL,
    openings        bigint NOT NULL,
    PRIMARY KEY (kind, subject)
);

-- What a running process says about itself, such as that it has rejected a reload. A row with
-- a `spool` stays until it is withdrawn, and `process` is then the spool's id.
CREATE TABLE process_reports (
    process     uuid PRIMARY KEY,
    reported_at timestamptz NOT NULL,
    spool       text,
    report      json NOT NULL
);

-- What a platform has said of an order over several events, from which its rows are put together.
-- `reference` is NULL while only a cancellation or a refund has arrived.
CREATE TABLE order_histories (
    order_key text NOT NULL,
    source    text NOT NULL,
    reference text,
    content   json NOT NULL,
    PRIMARY KEY (order_key, source)
);
CREATE INDEX order_histories_by_reference ON order_histories (reference, source);

-- Whether the rows come from such a history, whether that leaves a doubt for the office, what was
-- paid back, and when the whole was cancelled.
ALTER TABLE orders ADD COLUMN assembled boolean NOT NULL DEFAULT FALSE;
ALTER TABLE orders ADD COLUMN has_doubt boolean NOT NULL DEFAULT FALSE;
ALTER TABLE orders ADD COLUMN refunded numeric;
ALTER TABLE orders ADD COLUMN cancelled_at timestamptz;

-- Tells at once whether any order names no edition, and so counts as the current one's.
CREATE INDEX orders_without_edition ON orders (id) WHERE edition IS NULL;

-- A provider can take back only its own cancellations.
ALTER TABLE cancellations ADD COLUMN by_provider boolean NOT NULL DEFAULT FALSE;

-- The participants who come from a single ticket's event, so that their warnings can be found.
CREATE TABLE ticket_events (
    order_id       uuid NOT NULL REFERENCES orders ON DELETE CASCADE,
    position       integer NOT NULL,
    event_id       uuid NOT NULL,
    event_position integer NOT NULL,
    PRIMARY KEY (order_id, position)
);

-- What the office has changed in an order, with what the provider sent in its place. The order's
-- other rows hold the result.
CREATE TABLE order_corrections (
    order_id uuid PRIMARY KEY REFERENCES orders ON DELETE CASCADE,
    content  json NOT NULL
);

-- `edition` is empty for an order that names none. Such a bib is given in no edition again.
-- `number` is the bib's digits, for sorting.
CREATE TABLE assigned_bibs (
    order_id        uuid NOT NULL REFERENCES orders ON DELETE CASCADE,
    registration_id text NOT NULL,
    edition         text NOT NULL,
    bib             text NOT NULL,
    number          bigint NOT NULL,
    PRIMARY KEY (order_id, registration_id),
    UNIQUE (bib, edition)
);

-- A bib does not follow an order that moves to another edition, where it may be someone else's.
CREATE VIEW valid_bibs AS
SELECT order_id, registration_id, bib, number
FROM assigned_bibs JOIN orders ON orders.id = order_id
WHERE assigned_bibs.edition IN ('', orders.edition);

-- The name without case and accents. It is NULL in a row that format 1's release wrote, whose
-- `search` lacks the club and the phone too, until both have been filled in.
ALTER TABLE participants ADD COLUMN sort_name bytea;
CREATE INDEX participants_unsorted ON participants (order_id) WHERE sort_name IS NULL;

-- What `[races]` makes of each ticket, with a row for each age group. Only the view below reads it.
CREATE TABLE ticket_races (
    edition    text NOT NULL,
    ticket     text NOT NULL,
    race       text NOT NULL,
    age_group  text,
    born_after date,
    born_by    date
);
CREATE INDEX ticket_races_by_ticket ON ticket_races (ticket, edition);

-- For those who read the tables with SQL.
CREATE VIEW corrected_start_list AS
SELECT p.registration_id,
       CASE WHEN c.order_id IS NULL THEN 'registered' ELSE 'cancelled' END AS status,
       b.bib,
       coalesce((SELECT min(race) FROM ticket_races r
                 WHERE r.edition = coalesce(o.edition, '') AND r.ticket = t.name), t.name) AS race,
       (SELECT min(age_group) FROM ticket_races r
        WHERE r.edition = coalesce(o.edition, '') AND r.ticket = t.name
          AND p.birth_date > r.born_after AND p.birth_date <= r.born_by) AS age_group,
       t.name AS ticket, o.race_event, o.edition,
       p.title, p.first_name, p.last_name, p.gender, p.birth_date, p.nationality, p.club,
       o.team_name, p.team_leader, p.email, p.phone_country_code, p.phone_number,
       p.emergency_name, p.emergency_phone_country_code, p.emergency_phone_number,
       o.source, o.reference AS order_reference, o.ordered_at, p.order_id, p.position
FROM participants p
JOIN orders o ON o.id = p.order_id
LEFT JOIN products t
       ON t.order_id = p.order_id AND t.participant = p.position AND t.position = 0 AND t.kind = 'ticket'
LEFT JOIN cancellations c ON c.order_id = p.order_id AND c.registration_id = p.registration_id
LEFT JOIN valid_bibs b ON b.order_id = p.order_id AND b.registration_id = p.registration_id;
