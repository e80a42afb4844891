//! The cookie of someone who has signed in. It is random, and holds nothing of the token.

use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use baton_operations::Role;
use hmac::{Hmac, KeyInit, Mac};
use jiff::{SignedDuration, Timestamp};
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};

use crate::{Console, Problem};

const COOKIE: &str = "baton_session";
const LIFE: SignedDuration = SignedDuration::from_hours(12);

#[derive(Clone)]
pub(super) struct Session([u8; 32]);

impl Session {
    pub fn of(headers: &HeaderMap) -> Option<Self> {
        let lines = headers.get_all(header::COOKIE).iter();
        let mut cookies = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        cookies.find_map(|cookie| {
            let value = cookie
                .trim_ascii()
                .strip_prefix(COOKIE.as_bytes())?
                .strip_prefix(b"=")?;
            BASE64.decode(value).ok()?.try_into().ok().map(Self)
        })
    }

    pub async fn open(console: &Console, role: Role, name: &str) -> Result<Self, Problem> {
        let mut session = Self([0; 32]);
        getrandom::fill(&mut session.0).map_err(|error| Problem::Failed(error.to_string()))?;
        let expiry = Timestamp::now() + LIFE;
        for (token_role, key) in session.keys(console) {
            if token_role == role {
                console.parts.store.open_session(&key, name, expiry).await?;
            }
        }
        Ok(session)
    }

    /// The role and the name with which it was opened. None if it has ended.
    pub async fn holder(&self, console: &Console) -> Result<Option<(Role, String)>, Problem> {
        for (role, key) in self.keys(console) {
            if let Some(name) = console.parts.store.session(&key).await? {
                return Ok(Some((role, name)));
            }
        }
        Ok(None)
    }

    pub async fn close(&self, console: &Console) -> Result<(), Problem> {
        for (_, key) in self.keys(console) {
            console.parts.store.close_session(&key).await?;
        }
        Ok(())
    }

    /// The key that the session would be stored under, for each role. It depends on that role's
    /// token, so that changing a token ends all its sessions.
    fn keys(&self, console: &Console) -> Vec<(Role, Vec<u8>)> {
        let key = |(role, token): (Role, &SecretString)| {
            let mac = Hmac::<Sha256>::new_from_slice(&self.0).ok()?;
            let digest = mac.chain_update(token.expose_secret()).finalize();
            Some((role, digest.into_bytes().to_vec()))
        };
        let tokens = console.parts.tokens.load();
        tokens.by_role().filter_map(key).collect()
    }

    pub fn csrf(&self) -> String {
        let hash = Sha256::new_with_prefix("csrf").chain_update(self.0);
        BASE64.encode(hash.finalize())
    }

    pub fn seal(&self, text: &str) -> Option<String> {
        // Under a key of its own, so that no seal is ever one of `keys`.
        let key = Sha256::new_with_prefix("seal")
            .chain_update(self.0)
            .finalize();
        let mac = Hmac::<Sha256>::new_from_slice(&key).ok()?;
        Some(BASE64.encode(mac.chain_update(text).finalize().into_bytes()))
    }
}

/// The `Set-Cookie` that starts a session, or ends one.
pub(super) fn cookie(session: Option<&Session>, request: &HeaderMap) -> String {
    let values = ["origin", "x-forwarded-proto"].map(|name| request.get(name));
    let is_https = (values.iter().flatten()).any(|value| value.as_bytes().starts_with(b"https"));
    let secure = if is_https { "; Secure" } else { "" };
    let value = session.map_or_else(String::new, |session| BASE64.encode(session.0));
    let life = session.map_or(0, |_| LIFE.as_secs());
    format!("{COOKIE}={value}; Path=/; Max-Age={life}; HttpOnly; SameSite=Strict{secure}")
}
