//! One HTTP/1 connection, from its first byte to an orderly close.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::Duration;

use axum::handler::Handler;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_util::sync::CancellationToken;

use crate::Refused;
use crate::hook::{self, Peer};
use crate::rewound::Rewound;

/// How long to read and discard a client's input after the server has closed its side.
const LINGER: Duration = Duration::from_secs(1);

/// At the end of a drain, a request that is already on the wire gets this long to arrive.
const DRAIN_GRACE: Duration = Duration::from_millis(250);

/// Plain TCP or TLS.
pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// Why hyper stopped serving a connection.
enum Pause {
    /// `header_timeout` has passed since the last answer. The next request may still come.
    Idle,
    /// The connection is to be closed, after this answer if there is one.
    Closing(Option<Refused>),
}

/// hyper has one timeout for both a slow request and a pause between requests. A proxy pauses for
/// minutes, so hyper is given the short one, and a connection that idles longer waits here.
pub(crate) async fn serve(peer: Arc<Peer>, stream: Box<dyn Stream>, closing: CancellationToken) {
    let Peer { ingress, slot } = &*peer;
    let mut stream = Rewound::new(stream);
    let refusal = loop {
        let served = serve_requests(&peer, &mut stream, &closing).await;
        match served {
            None => return,
            Some(Pause::Closing(refusal)) => break refusal,
            Some(Pause::Idle) => tokio::select! {
                biased;
                () = slot.evicted.cancelled() => return,
                input = stream.readable() => if input.is_err() { break None },
                () = tokio::time::sleep(ingress.config.idle_after_header_timeout()) => break None,
                () = drain_deadline(&closing) => break None,
            },
        }
    };
    if let Some(refused) = &refusal {
        ingress.metrics.refused(None, refused);
    }
    let lingering = close(stream.stream, refusal.as_ref());
    slot.evicted.run_until_cancelled(lingering).await;
}

/// `None` if the connection was evicted, and must be dropped at once.
async fn serve_requests(
    peer: &Arc<Peer>,
    stream: &mut Rewound,
    closing: &CancellationToken,
) -> Option<Pause> {
    let Peer { ingress, slot } = &**peer;
    let handler = TowerToHyperService::new(hook::handle.with_state(peer.clone()));
    let has_asked = AtomicBool::new(false);
    let service = service_fn(|request: hyper::Request<Incoming>| {
        has_asked.store(true, Ordering::Relaxed);
        handler.call(request)
    });
    let config = &ingress.config;
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(config.header_timeout.0)
        // Some senders close their side once they have written, and still wait for the answer.
        .half_close(true)
        // Larger than `max_header`, so that the handler can refuse with a message naming that
        // limit. Past this size, or 100 headers, hyper answers a bare 431.
        .max_buf_size(config.max_header.0 + (64 << 10))
        .serve_connection(TokioIo::new(&mut *stream), service);
    let serving = async {
        tokio::select! {
            ended = std::future::poll_fn(|cx| connection.poll_without_shutdown(cx)) => ended,
            () = drain_deadline(closing) => {
                std::pin::Pin::new(&mut connection).graceful_shutdown();
                std::future::poll_fn(|cx| connection.poll_without_shutdown(cx)).await
            }
        }
    };
    let Some(ended) = slot.evicted.run_until_cancelled(serving).await else {
        // Poll once to write any pending response, without waiting: the slot is needed.
        let last_poll =
            std::future::poll_fn(|cx| Poll::Ready(connection.poll_without_shutdown(cx)));
        let _ = tokio::task::unconstrained(last_poll).await;
        return None;
    };
    let unread = connection.into_parts().read_buf;
    Some(match ended {
        // The next request may have begun only just now, so it gets a `header_timeout` of its own.
        Err(error) if error.is_timeout() && has_asked.into_inner() => {
            stream.put_back(&unread);
            Pause::Idle
        }
        Err(error) if error.is_timeout() && !unread.is_empty() => Pause::Closing(Some(
            Refused::TooSlow("header_timeout", config.header_timeout),
        )),
        Err(error) if error.is_parse_too_large() => {
            // hyper has answered already.
            let refused = Refused::HeadersTooLarge(config.max_header);
            ingress.metrics.refused(None, &refused);
            Pause::Closing(None)
        }
        _ => Pause::Closing(None),
    })
}

async fn drain_deadline(closing: &CancellationToken) {
    closing.cancelled().await;
    tokio::time::sleep(DRAIN_GRACE).await;
}

/// A lingering close: closing with unread input sends a TCP reset, which can lose the response.
pub(crate) async fn close(mut stream: Box<dyn Stream>, refusal: Option<&Refused>) {
    let lingering = async {
        if let Some(refused) = refusal {
            stream.write_all(refused.to_wire().as_bytes()).await?;
        }
        stream.shutdown().await?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    let _ = tokio::time::timeout(LINGER, lingering).await;
}
