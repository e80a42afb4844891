//! Headless Chromium, through the few WebDriver commands that the tests need.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use baton_tests::process::{Process, Signal};
use baton_tests::wait;
use serde_json::{Value, json};

use crate::site::{self, Site, text};

pub const ENTER: char = '\u{e007}';

pub struct Browser {
    http: reqwest::Client,
    session: String,
    site: String,
    driver: Process,
    _profile: tempfile::TempDir,
}

impl Browser {
    pub async fn on(site: &Site) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let mut command = Command::new("chromedriver");
        command
            .arg("--port=0")
            .env("TMPDIR", profile.path())
            .process_group(0);
        let mut driver = Process::spawn("chromedriver", &mut command);
        let port = driver
            .until("its port", async |driver| {
                let said = String::from_utf8_lossy(&driver.stdout()).into_owned();
                let rest = said.split_once("successfully on port ");
                (rest.and_then(|(_, rest)| Some(rest.split_once('.')?.0.to_owned())))
                    .ok_or(said.clone())
            })
            .await;
        let mut args = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-sync",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-dev-shm-usage",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--hide-scrollbars",
            "--window-size=1280,900",
        ];
        // Chromium's sandbox refuses root.
        if profile.path().metadata().unwrap().uid() == 0 {
            args.push("--no-sandbox");
        }
        let mut this = Self {
            http: site::http(),
            session: format!("http://127.0.0.1:{port}/session"),
            site: site.base.clone(),
            driver,
            _profile: profile,
        };
        let wanted =
            json!({ "goog:chromeOptions": { "args": args }, "timeouts": { "implicit": 60_000 } });
        let started = this
            .call("", json!({ "capabilities": { "alwaysMatch": wanted } }))
            .await;
        this.session += &format!("/{}", text(&started["sessionId"]));
        this
    }

    async fn attempt(&self, path: &str, body: Value) -> Result<Value, Value> {
        let request = self
            .http
            .post(format!("{}{path}", self.session))
            .body(body.to_string());
        let response = request.send().await.unwrap();
        let succeeded = response.status().is_success();
        let value = response.text().await.unwrap().parse::<Value>().unwrap()["value"].take();
        if succeeded { Ok(value) } else { Err(value) }
    }

    async fn call(&self, path: &str, body: Value) -> Value {
        (self.attempt(path, body).await)
            .unwrap_or_else(|error| panic!("{path}: {}", error["message"]))
    }

    pub async fn open(&self, path: &str) {
        self.call("/url", json!({ "url": format!("{}{path}", self.site) }))
            .await;
    }

    /// Looks again if the element was still that of the page before.
    async fn act(&self, xpath: &str, action: &str, body: Value) {
        wait::until(xpath, async || {
            let wanted = json!({ "using": "xpath", "value": xpath });
            let found = self.attempt("/element", wanted).await?;
            let id = text(found.as_object().unwrap().values().next().unwrap());
            let path = format!("/element/{id}/{action}");
            self.attempt(&path, body.clone()).await
        })
        .await;
    }

    /// Clicks the first link, button or label that holds these words.
    pub async fn click(&self, words: &str) {
        let xpath = format!("//*[self::a or self::button or self::label][contains(., '{words}')]");
        self.act(&xpath, "click", json!({})).await;
    }

    pub async fn type_into(&self, field: &str, keys: &str) {
        let xpath = format!("//input[@name='{field}' and not(@type='hidden')]");
        self.act(&xpath, "value", json!({ "text": keys })).await;
    }

    /// Replaces what an input holds.
    pub async fn fill(&self, field: &str, keys: &str) {
        let xpath = format!("//input[@name='{field}' and not(@type='hidden')]");
        self.act(&xpath, "clear", json!({})).await;
        self.type_into(field, keys).await;
    }

    /// Selects the first option of a menu that starts with these words.
    pub async fn choose(&self, menu: &str, words: &str) {
        let xpath = format!("//select[@name='{menu}']/option[starts-with(., '{words}')]");
        self.act(&xpath, "click", json!({})).await;
    }

    pub async fn evaluate(&self, expression: &str) -> Value {
        let script = json!({ "script": format!("return {expression}"), "args": [] });
        self.call("/execute/sync", script).await
    }

    /// The page's visible text, once it holds these words.
    pub async fn until_says(&self, words: &str) -> String {
        let script = "return document.readyState == 'complete' ? document.body.innerText : ''";
        wait::until(words, async || {
            let page = self
                .attempt("/execute/sync", json!({ "script": script, "args": [] }))
                .await?;
            (page
                .as_str()
                .filter(|page| page.contains(words))
                .map(str::to_owned))
            .ok_or(page.clone())
        })
        .await
    }

    async fn devtools(&self, command: &str, params: Value) -> Value {
        self.call(
            "/goog/cdp/execute",
            json!({ "cmd": command, "params": params }),
        )
        .await
    }

    pub async fn emulate(&self, width: u32, scheme: &str) {
        let size =
            json!({ "width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false });
        self.devtools("Emulation.setDeviceMetricsOverride", size)
            .await;
        let features = json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
        self.devtools("Emulation.setEmulatedMedia", features).await;
    }

    /// The whole page, however long it is.
    pub async fn long_screenshot(&self) -> Vec<u8> {
        let page = self.devtools("Page.getLayoutMetrics", json!({})).await;
        let mut clip = page["cssContentSize"].clone();
        clip["scale"] = 1.into();
        let whole = json!({ "clip": clip, "captureBeyondViewport": true });
        let shot = self.devtools("Page.captureScreenshot", whole).await;
        BASE64.decode(text(&shot["data"])).unwrap()
    }

    pub async fn screenshot(&self) -> Vec<u8> {
        let shot = self.devtools("Page.captureScreenshot", json!({})).await;
        BASE64.decode(text(&shot["data"])).unwrap()
    }
}

impl Drop for Browser {
    /// The driver's whole process group, since Chromium would outlive it.
    fn drop(&mut self) {
        Signal::Kill.send(-i64::from(self.driver.id()));
    }
}
