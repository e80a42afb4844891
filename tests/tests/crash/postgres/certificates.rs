//! The server certificates that PostgreSQL's manual has people make.

use baton_tests::servers::Postgres;
use baton_tests::{Installation, Order, Pipeline};
use rcgen::{GeneralSubtree, IsCa, NameConstraints};
use toml::toml;

use super::{as_role, installation_on, run, until_count};
use crate::authority::Authority;

/// Restarts it so that the role `baton` must use TLS, and show a certificate of `clients`, if given.
pub(super) async fn serve(
    server: &mut Postgres,
    (certificate, key): (String, String),
    clients: Option<&Authority>,
) {
    server.write("server.crt", &certificate);
    server.write("server.key", &key);
    let mut settings = "ssl = on\n".to_owned();
    let mut rules = "host all postgres 127.0.0.1/32 trust\n".to_owned();
    rules += "hostssl all baton 127.0.0.1/32 trust";
    if let Some(authority) = clients {
        server.write("clients.pem", &authority.certificate);
        settings += "ssl_ca_file = 'clients.pem'\n";
        rules += " clientcert=verify-full";
    }
    server.write("postgresql.auto.conf", &settings);
    server.write("pg_hba.conf", &rules);
    server.restart().await;
}

async fn connects(installation: &mut Installation, url: &str, parameters: &str) -> bool {
    installation.set(
        "database.url",
        format!("{}?{parameters}", as_role(url, "baton")),
    );
    let report = installation.baton(&["check"]).await;
    assert!(
        matches!(report.code, Some(0 | 1)),
        "{}",
        report.both_streams()
    );
    report.code == Some(0)
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn self_signed_and_version_1_certificates_are_verified_as_psql_does() {
    let mut server = Postgres::start().await;
    let (mut installation, ledger) = installation_on(&server).await;
    run(&ledger, "CREATE ROLE baton LOGIN SUPERUSER").await;
    let ours = Authority::new("127.0.0.1");
    installation.write("ours.pem", &ours.certificate);
    // With the same name, so that only the signature tells them apart.
    installation.write("theirs.pem", Authority::new("127.0.0.1").certificate);

    for (kind, certificate, names_the_host) in [
        ("self-signed", (ours.certificate.clone(), ours.key()), true),
        ("version 1", ours.issue_version_1("127.0.0.1"), true),
        ("another host's", ours.issue_version_1("db.example"), false),
    ] {
        serve(&mut server, certificate, None).await;
        for (parameters, wanted) in [
            ("client_encoding=UTF8&target_session_attrs=primary", true),
            ("sslmode=verify-full&sslrootcert=ours.pem", names_the_host),
            ("sslmode=verify-full&sslrootcert=theirs.pem", false),
        ] {
            let connected = connects(&mut installation, &ledger, parameters).await;
            assert_eq!(connected, wanted, "{kind}, {parameters}");
        }
    }

    let version: u32 = server
        .value("current_setting('server_version_num')")
        .await
        .parse()
        .unwrap();
    let direct = "sslmode=require&sslnegotiation=direct";
    assert_eq!(
        connects(&mut installation, &ledger, direct).await,
        version >= 170_000
    );
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_version_1_certificate_is_refused_if_its_issuer_may_not_vouch_for_the_host() {
    let mut server = Postgres::start().await;
    let (mut installation, ledger) = installation_on(&server).await;
    run(&ledger, "CREATE ROLE baton LOGIN SUPERUSER").await;
    let elsewhere = NameConstraints {
        permitted_subtrees: vec![GeneralSubtree::DnsName("other.example".into())],
        excluded_subtrees: Vec::new(),
    };
    for issuer in [
        Authority::with("a server", |its| its.is_ca = IsCa::ExplicitNoCa),
        Authority::with("constrained", |its| its.name_constraints = Some(elsewhere)),
    ] {
        installation.write("ca.pem", &issuer.certificate);
        serve(&mut server, issuer.issue_version_1("127.0.0.1"), None).await;
        assert!(connects(&mut installation, &ledger, "sslmode=require").await);
        assert!(!connects(&mut installation, &ledger, "sslrootcert=ca.pem").await);
    }
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_rotated_client_certificate_is_used_for_the_next_connection() {
    let mut server = Postgres::start().await;
    let (mut installation, ledger) = installation_on(&server).await;
    run(&ledger, "CREATE ROLE baton LOGIN SUPERUSER").await;
    let files = toml! {
        certificate = "client.pem"
        key = "client.key"
    };
    installation.set("database.url", as_role(&ledger, "baton"));
    installation.set("database.tls", files);
    let mut rotate = async |installation: &Installation, authority: Authority| {
        let (certificate, key) = authority.issue_version_1("baton");
        installation.write("client.pem", certificate);
        installation.write("client.key", key);
        serve(&mut server, authority.issue("server"), Some(&authority)).await;
    };
    rotate(&installation, Authority::new("first")).await;
    let pipeline = Pipeline::start(installation).await;
    pipeline.land(&Order::new(0).event()).await;

    rotate(&pipeline.installation, Authority::new("second")).await;

    pipeline.deliver(&Order::new(1).event()).await;
    until_count(&ledger, "orders", 2).await;
}
