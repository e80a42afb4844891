//! How to reach a PostgreSQL server, as the configuration says.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use baton_settings::{ClientTlsConfig, Refreshing, Resolver, Secret};
use secrecy::ExposeSecret;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::url::Url;
use super::{tls, url};

#[derive(Clone)]
pub struct Server {
    pub(super) login: Refreshing<Login>,
    /// As it was when the configuration was read.
    first: Arc<Login>,
    pub(super) connections: u16,
}

/// All that is needed to open a connection.
pub(super) struct Login {
    pub url: Url,
    pub tls: MakeRustlsConnect,
    /// Set once any connection has found a pooler at this URL.
    pub is_pooled: AtomicBool,
}

impl Server {
    /// Reads the keys `url` and `tls` of the table named `section`. The files that they name are
    /// read again for each new connection.
    pub fn resolve(
        section: &str,
        url: &Secret,
        tls: &ClientTlsConfig,
        connections: u16,
        resolver: &mut Resolver,
    ) -> Option<Self> {
        let url_key = format!("{section}.url");
        let tls_key = format!("{section}.tls");
        let url = url.clone();
        let tls = tls.clone();
        let login = resolver.refreshing(move |resolver| {
            let url = resolver.secret(&url_key, &url)?;
            let mut files = tls.clone();
            let url = resolver.accept(&url_key, url::parse(url.expose_secret(), &mut files))?;
            // A mistake in a file is reported where the file is named.
            let key = if files == tls { &tls_key } else { &url_key };
            let tls = files.resolve(key, resolver)?;
            let tls = resolver.accept(key, tls::client_config(&tls, url.trust))?;
            let tls = MakeRustlsConnect::new(tls);
            Some(Login {
                url,
                tls,
                is_pooled: AtomicBool::new(false),
            })
        })?;
        Some(Self {
            first: login.last(),
            login,
            connections,
        })
    }

    /// Lets a caller mask the password in the errors that it records.
    pub fn password(&self) -> Option<&[u8]> {
        self.first.url.hosts.first()?.get_password()
    }
}
