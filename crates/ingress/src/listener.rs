//! Accepts connections up to the limit, and drains them at the end.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::connection::{self, Stream};
use crate::hook::Peer;
use crate::slots::{Eviction, Shortage, Slot, Slots};
use crate::{Ingress, Refused, open_files};

/// How many connections over the limit may be getting a 503 at once. Any more are just closed.
const MAX_REJECTING: usize = 64;

pub(crate) async fn accept(ingress: &Arc<Ingress>, listener: TcpListener) {
    let limit = open_files::connection_limit(ingress.config.max_connections);
    let slots = Slots::new(limit);
    let rejecting = Arc::new(Semaphore::new(MAX_REJECTING));
    let connections = TaskTracker::new();
    let closing = CancellationToken::new();
    let accepting = async {
        loop {
            let stream = next_connection(ingress, &listener, &slots).await;
            let ingress = ingress.clone();
            if let Some(slot) = acquire_slot(&ingress, &slots).await {
                // Its own, since each poll of a token takes that token's lock.
                let closing = closing.child_token();
                connections.spawn(async move {
                    let secured = slot.evicted.run_until_cancelled(secure(&ingress, stream));
                    if let Some(Some(stream)) = secured.await {
                        connection::serve(Arc::new(Peer { ingress, slot }), stream, closing).await;
                    }
                });
                continue;
            }
            let refused = Refused::TooManyConnections(limit);
            ingress.metrics.refused(None, &refused);
            if let Ok(permit) = rejecting.clone().try_acquire_owned() {
                connections.spawn(async move {
                    if let Some(stream) = secure(&ingress, stream).await {
                        connection::close(stream, Some(&refused)).await;
                    }
                    drop(permit);
                });
            }
        }
    };
    let drain_delay_over = async {
        ingress.draining.cancelled().await;
        tokio::time::sleep(ingress.config.drain_delay.0).await;
    };
    tokio::select! {
        // Connections that the kernel has already accepted are taken first.
        biased;
        never = accepting => never,
        () = drain_delay_over => {}
    }
    drop(listener);
    closing.cancel();
    connections.close();
    connections.wait().await;
}

/// A slot for a new connection, evicting an idle one if need be. `None` if all are busy.
async fn acquire_slot(ingress: &Ingress, slots: &Arc<Slots>) -> Option<Arc<Slot>> {
    if slots.are_all_taken()
        && let Some(until) = slots.first_read_deadline()
        && let Ok(slot) = tokio::time::timeout_at(until, slots.take()).await
    {
        return slot;
    }
    if slots.are_all_taken() {
        match slots.evict() {
            Eviction::Started => ingress.metrics.evicted(Shortage::Connections, 1),
            Eviction::NoneIdle => return None,
        }
    }
    slots.take().await
}

async fn next_connection(ingress: &Ingress, listener: &TcpListener, slots: &Slots) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                let _ = stream.set_nodelay(true);
                return stream;
            }
            // Most likely out of file descriptors. Closing an idle connection frees one.
            Err(_) if slots.evict() == Eviction::Started => {
                ingress.metrics.evicted(Shortage::Connections, 1);
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(250)).await;
            }
        }
    }
}

/// Does the TLS handshake, if TLS is on, with the most recently loaded certificate.
async fn secure(ingress: &Ingress, stream: TcpStream) -> Option<Box<dyn Stream>> {
    let Some(tls) = ingress.settings.load().tls.clone() else {
        return Some(Box::new(stream));
    };
    let handshake = TlsAcceptor::from(tls).accept(stream);
    let secured = tokio::time::timeout(ingress.config.header_timeout.0, handshake).await;
    Some(Box::new(secured.ok()?.ok()?))
}
