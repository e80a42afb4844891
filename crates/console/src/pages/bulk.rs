//! Runs an operation on many rows in a task of its own, so that it does not stop half-way when the
//! browser disconnects.

use std::time::Duration;

use baton_operations::Error;
use tokio::task::JoinHandle;

use crate::Problem;
use crate::access::Request;

/// After this long a page answers, and leaves the work to go on.
const PATIENCE: Duration = Duration::from_secs(20);

type Task<T> = JoinHandle<Result<T, Error>>;

/// `work` makes the future to run, from its own copy of the request.
pub(super) fn start<T, F>(
    request: &Request,
    work: impl FnOnce(Request) -> F,
) -> Result<Task<T>, Problem>
where
    T: Send + 'static,
    F: Future<Output = Result<T, Error>> + Send + 'static,
{
    const BUSY: &str = "Two replays, retries, resends, imports or erasures are still running. Try again when one is done.";
    let permit = request.console.bulk_work.clone().try_acquire_owned();
    let permit = permit.map_err(|_| Problem::Busy(BUSY))?;
    let work = work(request.clone());
    Ok(tokio::spawn(async move {
        let _permit = permit;
        work.await
    }))
}

/// None if the task is still running after [`PATIENCE`].
pub(super) async fn outcome<T>(task: Task<T>) -> Result<Option<T>, Problem> {
    match tokio::time::timeout(PATIENCE, task).await {
        Ok(done) => Ok(Some(done??)),
        Err(_) => Ok(None),
    }
}
