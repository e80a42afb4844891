//! Behind PgBouncer in transaction mode, which gives each transaction any server connection.

use baton_tests::servers::{PgBouncer, Postgres, Urls};
use baton_tests::{Installation, Mode, Pipeline};

use super::certificates::serve;
use super::connections::wait_behind_a_lock;
use super::{count, deliver_to, installation_on, run, until_count, users_database};
use crate::authority::Authority;
use crate::dedupe::deliver;

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn the_ledger_the_commands_and_a_sql_destination_need_no_prepared_statements() {
    let server = Urls::shared().database;
    let settings = "default_pool_size = 3\nserver_round_robin = 1";
    let pooler = PgBouncer::before(&server, settings).await;
    let tables = users_database(&server).await;
    let mut installation = Installation::new(Mode::Cluster).await;
    let ledger = installation.database_url().unwrap().to_owned();
    installation.set("database.url", pooler.reroute(&ledger));
    // Without retries, so that a single error would leave a delivery dead.
    deliver_to(&mut installation, &pooler.reroute(&tables), 0);
    let mut pipeline = Pipeline::start(installation).await;

    for round in 0..10 {
        deliver(&pipeline, round * 10..round * 10 + 10).await;
    }

    pipeline.ledger().until_events(100).await;
    until_count(&ledger, "deliveries WHERE status = 'delivered'", 100).await;
    assert_eq!(count(&tables, "seen").await, 100);
    assert_eq!(pipeline.ledger().participants().await.len(), 100);
    for command in [&["check"][..], &["status"], &["deliveries", "list"]] {
        pipeline.installation.baton(command).await.assert_exit(0);
    }
    for worker in &mut pipeline.workers {
        assert!(worker.process.is_running());
    }
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn inserts_stay_prepared_only_where_no_pooler_is_between() {
    let mut server = Postgres::start().await;
    serve(&mut server, Authority::new("ours").issue("127.0.0.1"), None).await;
    let pooler = PgBouncer::before(&server.url(), "").await;
    // An event is inserted before its runners, so it sees their statement only if that was kept.
    let witness = "CREATE FUNCTION was_kept() RETURNS boolean LANGUAGE sql AS $$
                       SELECT count(*) > 0 FROM pg_prepared_statements
                       WHERE statement LIKE 'INSERT INTO participants%' $$;
                   ALTER TABLE events ADD was_kept boolean DEFAULT was_kept()";

    for (is_pooled, sslmode) in [(false, "disable"), (false, "require"), (true, "prefer")] {
        let (mut installation, ledger) = installation_on(&server).await;
        let url = if is_pooled {
            pooler.reroute(&ledger)
        } else {
            ledger.clone()
        };
        installation.set("database.url", format!("{url}?sslmode={sslmode}"));
        let pipeline = Pipeline::start(installation).await;
        run(&ledger, witness).await;

        // More transactions than the workers have connections.
        for number in 0..40 {
            deliver(&pipeline, number..number + 1).await;
            until_count(&ledger, "participants", number as i64 + 1).await;
        }

        let kept = count(&ledger, "events WHERE was_kept").await;
        assert_eq!(kept > 0, !is_pooled, "sslmode={sslmode}");
    }
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn once_a_prepared_statement_has_gone_missing_none_is_kept() {
    let installation = Installation::new(Mode::Cluster).await;
    let ledger = installation.database_url().unwrap().to_owned();
    let pipeline = Pipeline::start(installation).await;
    // As pgagroal does, which passes for a direct connection while its pool is quiet.
    let forgetful = "CREATE FUNCTION forget() RETURNS trigger LANGUAGE plpgsql AS $$
                         BEGIN EXECUTE 'DEALLOCATE ALL'; RETURN NULL; END $$;
                     CREATE CONSTRAINT TRIGGER forget AFTER INSERT ON events
                         INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION forget();
                     ALTER TABLE events ADD process integer DEFAULT pg_backend_pid()";
    run(&ledger, forgetful).await;

    for number in 0..60 {
        deliver(&pipeline, number..number + 1).await;
        until_count(&ledger, "participants", number as i64 + 1).await;
    }

    // A failure closes its connection, so without an end to them none would write twice.
    let busiest = "(SELECT FROM events GROUP BY process HAVING count(*) > 2) AS reused";
    assert!(count(&ledger, busiest).await > 0);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_statement_that_is_given_up_is_cancelled_through_the_pooler() {
    let authority = Authority::new("ours");
    for encrypts in [false, true] {
        let mut installation = Installation::new(Mode::Cluster).await;
        let ledger = installation.database_url().unwrap().to_owned();
        let mut pooler = PgBouncer::before(&ledger, "").await;
        if encrypts {
            pooler.offer_tls(authority.issue("pooler")).await;
        }
        installation.set("database.url", pooler.reroute(&ledger));
        wait_behind_a_lock(installation).await;
        assert!(pooler.process.is_running());
    }
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn commits_wait_for_the_disk_whatever_the_servers_default_becomes() {
    let server = Postgres::start().await;
    let pooler = PgBouncer::before(&server.url(), "server_round_robin = 1").await;
    let tables = users_database(&server.url()).await;
    let (mut installation, ledger) = installation_on(&server).await;
    installation.set("database.url", pooler.reroute(&ledger));
    deliver_to(&mut installation, &pooler.reroute(&tables), 5);
    let pipeline = Pipeline::start(installation).await;
    let witness =
        "ALTER TABLE events ADD commit_mode text DEFAULT current_setting('synchronous_commit')";
    run(&ledger, witness).await;

    // A stricter mode is left as it is.
    let modes = [
        ("on", "on", 10),
        ("off", "on", 20),
        ("remote_apply", "remote_apply", 10),
    ];
    for (round, (default, used, rows)) in modes.into_iter().enumerate() {
        server.set("synchronous_commit", default).await;
        deliver(&pipeline, round * 10..round * 10 + 10).await;
        until_count(&tables, "seen", round as i64 * 10 + 10).await;
        for (url, table) in [(&ledger, "events"), (&tables, "seen")] {
            let durable = format!("{table} WHERE commit_mode = '{used}'");
            assert_eq!(count(url, &durable).await, rows, "{table}, {default}");
        }
    }
}
