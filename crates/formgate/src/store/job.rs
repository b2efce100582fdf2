//! A transaction on its way to the one who writes.

use anyhow::Context as _;
use tokio::sync::oneshot;

use super::sql::{Row, Statement};

pub(super) struct Job {
    pub(super) statements: Vec<Statement>,
    done: oneshot::Sender<anyhow::Result<Vec<Row>>>,
}

impl Job {
    /// The job, and the wait for its commit.
    pub(super) fn new(
        statements: Vec<Statement>,
    ) -> (Self, impl Future<Output = anyhow::Result<Vec<Row>>>) {
        let (done, result) = oneshot::channel();
        (Self { statements, done }, async {
            result.await.context("the database writer has stopped")?
        })
    }

    pub(super) fn finish(self, result: anyhow::Result<Vec<Row>>) {
        if let Err(Err(error)) = self.done.send(result) {
            tracing::error!("cannot write to the database: {error}");
        }
    }
}
