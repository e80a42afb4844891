//! One connection to one host.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_postgres::{AsyncMessage, Client, Config, Error};

use super::cancel::Canceller;
use super::prepared::Prepared;
use super::server::Login;

/// How long a statement is given to end once it is cancelled.
const CANCEL_TIMEOUT: Duration = Duration::from_millis(500);
/// A request to cancel is ignored if it overtakes its statement.
const CANCEL_TRIES: usize = 3;

/// Dropping it closes the socket, which rolls back without waiting for the server.
pub(super) struct Connection {
    pub client: Client,
    pub prepared: Arc<Prepared>,
    pub login: Arc<Login>,
    /// Set if the host is not of the kind that the URL prefers.
    pub is_second_choice: bool,
    canceller: Canceller,
    gave_up_on_standby: Arc<AtomicBool>,
    _socket: JoinSet<()>,
}

impl Connection {
    pub async fn open(login: &Arc<Login>, host: &Config) -> Result<Self, Error> {
        let (client, mut socket) = host.connect(login.tls.clone()).await?;
        let gave_up_on_standby = Arc::<AtomicBool>::default();
        let flag = gave_up_on_standby.clone();
        let mut task = JoinSet::new();
        task.spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
                // The routine's name is the same in every language, unlike the warning's text.
                if let AsyncMessage::Notice(notice) = message
                    && notice.routine() == Some("SyncRepWaitForLSN")
                {
                    flag.store(true, Ordering::SeqCst);
                }
            }
        });
        Ok(Self {
            canceller: Canceller {
                token: client.cancel_token(),
                host: host.clone(),
                tls: login.tls.clone(),
            },
            prepared: Arc::new(Prepared::new(login.clone(), &client).await),
            client,
            login: login.clone(),
            is_second_choice: false,
            gave_up_on_standby,
            _socket: task,
        })
    }

    /// Whether someone cancelled a commit's wait for a synchronous standby. PostgreSQL then reports
    /// success with a mere warning, though a failover would lose the commit.
    pub fn gave_up_on_standby(&self) -> bool {
        self.gave_up_on_standby.load(Ordering::SeqCst)
    }

    /// Cancels the running statement. The server would not notice a closed socket until the
    /// statement ended, which one that waits for a lock may never do.
    pub async fn cancel(&self) {
        for _ in 0..CANCEL_TRIES {
            let cancelled = async {
                // In a task of its own, so that the request is not cut short by the time-out.
                let _ = tokio::spawn(self.canceller.clone().request()).await;
                self.client.check_connection().await
            };
            if self.client.is_closed() || timeout(CANCEL_TIMEOUT, cancelled).await.is_ok() {
                return;
            }
        }
    }
}
