//! The webhook handler: finds the source, reads the body, verifies it and enqueues it.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::uri::PathAndQuery;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use baton_queue::{Envelope, QueueError};
use baton_telemetry::trace;
use baton_verify::Answer;
use jiff::Timestamp;
use tokio::time::Instant;
use tracing::{Instrument, field, info_span};

use crate::answer::Accepted;
use crate::received::Received;
use crate::slots::Slot;
use crate::{Ingress, Refused, Source, target};

/// What the requests on one connection share.
pub(crate) struct Peer {
    pub ingress: Arc<Ingress>,
    pub slot: Arc<Slot>,
}

/// It takes every path, since any path may follow a source's name and none is redirected.
pub(crate) async fn handle(State(peer): State<Arc<Peer>>, request: Request) -> Response {
    let Peer { ingress, slot } = &*peer;
    let source = ingress.source_at(request.uri().path());
    let span = ingress.server_span(&request, source.as_deref());
    let answer = async {
        let outcome = match &source {
            Some(source) => ingress.receive(source, request, slot).await,
            None => Err(Refused::UnknownSource),
        };
        ingress.metrics.count(source.as_deref(), &outcome);
        outcome.into_response()
    };
    let mut response = answer.instrument(span.clone()).await;
    let status = response.status();
    span.record("http.response.status_code", i64::from(status.as_u16()));
    if status.is_server_error() {
        trace::fail(&span, status.as_str());
    }
    let takes_basic_auth = |source: Arc<Source>| source.verifier.scheme().takes_basic_auth();
    if status == StatusCode::UNAUTHORIZED && source.is_some_and(takes_basic_auth) {
        let challenge = HeaderValue::from_static("Basic realm=\"Baton\", charset=\"UTF-8\"");
        response
            .headers_mut()
            .insert(header::WWW_AUTHENTICATE, challenge);
    }
    // Announce the close, so that the client does not send another request on this connection.
    if ingress.draining.is_cancelled() || slot.evicted.is_cancelled() {
        let close = HeaderValue::from_static("close");
        response.headers_mut().insert(header::CONNECTION, close);
    }
    slot.await_request();
    response
}

impl Ingress {
    fn source_at(&self, path: &str) -> Option<Arc<Source>> {
        let name = target::source_name(path, &self.config.path_prefix)?;
        self.settings.load().sources.get(name).cloned()
    }

    async fn receive(
        &self,
        source: &Source,
        request: Request,
        slot: &Slot,
    ) -> Result<Accepted, Refused> {
        let (head, body) = request.into_parts();
        match head.method {
            Method::POST | Method::PUT | Method::GET => {}
            Method::HEAD => return Ok(Accepted::Probe(answer_to_head())),
            _ => return Err(Refused::MethodNotAllowed),
        }
        let target = head.uri.path_and_query().map_or("/", PathAndQuery::as_str);
        if target.len() + header_bytes(&head) > self.config.max_header.0 {
            return Err(Refused::HeadersTooLarge(self.config.max_header));
        }
        let body = self.read_body(body, source.max_body, slot).await?;
        let received = Received::new(
            source,
            head.method.as_str(),
            target,
            &head.headers,
            body.bytes.clone(),
        );
        let probe = source.verifier.answer_unsigned_probe(received.request());
        match probe.map_err(Refused::Signature)? {
            Some(answer) => return Ok(Accepted::Probe(answer)),
            None if head.method != Method::GET => {}
            None if received.is_bare() => return Ok(Accepted::Probe(Answer::default())),
            // It may be an event, and a 200 would promise that it is stored.
            None => return Err(Refused::MethodNotAllowed),
        }
        let keep = |refused: &_| self.keep(source, refused, &received);
        let verified = source
            .admit(received.request(), Timestamp::now())
            .inspect_err(keep)?;
        self.metrics.matched(source, &verified);
        if let Some(answer) = verified.probe_answer() {
            return Ok(Accepted::Handshake(answer.clone()));
        }

        let mut envelope = received.to_event();
        if source.sensitive {
            let sealed = self.settings.load().keyring.seal(&mut envelope);
            sealed.map_err(unavailable)?;
        }
        self.enqueue(envelope).await.map_err(unavailable)?;
        Ok(Accepted::Stored(source.verifier.scheme().answer().cloned()))
    }

    pub(crate) async fn enqueue(&self, mut envelope: Envelope) -> Result<(), QueueError> {
        let queue = self.queue.address();
        let span = info_span!(
            "send",
            otel.name = format!("send {}", queue.name),
            otel.kind = "producer",
            otel.status_code = field::Empty,
            "error.type" = field::Empty,
            messaging.system = queue.system,
            messaging.operation.name = "send",
            "messaging.operation.type" = "send",
            messaging.destination.name = queue.name,
            messaging.message.id = %envelope.id,
        );
        envelope.traceparent = trace::traceparent(&span);
        let started = Instant::now();
        let publish = self.queue.publish(std::slice::from_ref(&envelope));
        let confirmed = tokio::time::timeout(self.config.enqueue_timeout.0, publish).await;
        let confirmed = confirmed.unwrap_or(Err(QueueError::TimedOut));
        match &confirmed {
            Ok(()) => {
                self.metrics.confirmed(started.elapsed());
                tracing::debug!(event_id = %envelope.id, "stored a request");
            }
            Err(QueueError::TimedOut) => trace::fail(&span, "timeout"),
            Err(_) => trace::fail(&span, "queue_unavailable"),
        }
        confirmed
    }
}

/// hyper leaves out a length of zero when the method is HEAD.
fn answer_to_head() -> Answer {
    let mut answer = Answer::default();
    (answer.headers).insert(header::CONTENT_LENGTH, HeaderValue::from_static("0"));
    answer
}

fn unavailable(cause: impl ToString) -> Refused {
    Refused::QueueUnavailable {
        cause: cause.to_string(),
    }
}

fn header_bytes(head: &Parts) -> usize {
    let line =
        |(name, value): (&header::HeaderName, &HeaderValue)| name.as_str().len() + value.len() + 4;
    head.headers.iter().map(line).sum()
}
