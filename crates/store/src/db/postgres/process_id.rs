//! Finds the process id that the other end announced at the login. The driver shows it only in a
//! request to cancel, so one is written to memory instead of a socket.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::Client;
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

/// The code that marks a `CancelRequest`. The process id follows it.
const CANCEL_REQUEST: [u8; 4] = 80_877_102_u32.to_be_bytes();

pub(super) async fn announced_at_login(client: &Client) -> Option<i32> {
    let mut written = Vec::new();
    let token = client.cancel_token();
    let request = token.cancel_query_raw(Recording(&mut written), Unencrypted);
    request.await.ok()?;
    let mut fields = written.as_chunks().0.iter();
    fields.find(|field| **field == CANCEL_REQUEST)?;
    fields.next().copied().map(i32::from_be_bytes)
}

/// Keeps what is written to it, and agrees when it is asked for TLS.
struct Recording<'a>(&'a mut Vec<u8>);

impl AsyncRead for Recording<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut &b"S"[..]).poll_read(context, buffer)
    }
}

impl AsyncWrite for Recording<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for Recording<'_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

/// Stands in for TLS, on which the driver insists under `sslmode=require`.
struct Unencrypted;

impl<S: TlsStream + Unpin> TlsConnect<S> for Unencrypted {
    type Stream = S;
    type Error = Infallible;
    type Future = Ready<Result<S, Infallible>>;

    fn connect(self, stream: S) -> Self::Future {
        ready(Ok(stream))
    }
}
