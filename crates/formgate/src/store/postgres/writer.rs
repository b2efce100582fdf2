//! Commits whatever queued up during the last commit as one group, in two round trips.

use std::sync::Arc;

use deadpool_postgres::Object;
use futures_util::future::{join, join_all};
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::fault::Fault;
use super::link::{Link, PROMPT, Pace};
use super::values;
use crate::store::job::Job;
use crate::store::sql::Row;

/// A group takes no further job once it has this many statements.
const FULL_GROUP: usize = 512;

pub(super) struct Writer(mpsc::UnboundedSender<Queued>);

struct Queued {
    job: Job,
    unique: Option<String>,
    since: Instant,
}

/// For each job its rows; or the position of a job that is to blame, with its fault.
type Tried = Result<Vec<Vec<Row>>, (usize, Fault)>;

impl Writer {
    /// `begin` opens each transaction.
    pub(super) fn start(link: &Arc<Link>, begin: String) -> Self {
        let (jobs, mut queue) = mpsc::unbounded_channel::<Queued>();
        let link = Arc::clone(link);
        tokio::spawn(async move {
            while let Some(first) = queue.recv().await {
                let (mut size, mut group) = (first.job.statements.len(), vec![first]);
                while size < FULL_GROUP
                    && let Ok(next) = queue.try_recv()
                {
                    size += next.job.statements.len();
                    group.push(next);
                }
                write(&link, &begin, group).await;
            }
        });
        Self(jobs)
    }

    pub(super) fn queue(&self, job: Job, unique: Option<&str>) {
        let _ = self.0.send(Queued { job, unique: unique.map(Into::into), since: Instant::now() });
    }
}

async fn write(link: &Arc<Link>, begin: &str, mut group: Vec<Queued>) {
    // Two nodes that stored the same values in different orders would wait for each other.
    group.sort_by(|one, other| one.unique.cmp(&other.unique));
    loop {
        for late in group.extract_if(.., |queued| queued.since.elapsed() > PROMPT) {
            late.job.finish(Err(anyhow::anyhow!("PostgreSQL does not keep up")));
        }
        if group.is_empty() {
            return;
        }
        match attempt(link, begin, &group).await {
            Ok(Ok(rows)) => {
                return group
                    .into_iter()
                    .zip(rows)
                    .for_each(|(one, rows)| one.job.finish(Ok(rows)));
            }
            // One bad job must not fail its neighbours.
            Ok(Err((culprit, fault))) => group.remove(culprit).job.finish(Err(fault.into())),
            Err(Fault::Deadlock) => {}
            Err(fault) => {
                return group.into_iter().for_each(|one| one.job.finish(Err(fault.clone().into())));
            }
        }
    }
}

async fn attempt(link: &Arc<Link>, begin: &str, group: &[Queued]) -> Result<Tried, Fault> {
    let visit = link.visit(Pace::Writing).await?;
    let tried = visit.in_time(async {
        let tried = run(&visit.client, begin, group).await;
        // Sent apart, so that a server that wakes from a hang commits nothing that got a 503.
        let end = if matches!(tried, Ok(Ok(_))) { "COMMIT" } else { "ROLLBACK" };
        if !matches!(tried, Err(Fault::Lost(_))) {
            visit.client.batch_execute(end).await?;
        }
        tried
    });
    let tried = tried.await;
    visit.end(&tried);
    tried
}

async fn run(client: &Object, begin: &str, group: &[Queued]) -> Result<Tried, Fault> {
    let blame = |position, fault| match fault {
        Fault::Statement(_) | Fault::Duplicate => Ok(Err((position, fault))),
        other => Err(other),
    };
    let mut statements = Vec::new();
    for (position, queued) in group.iter().enumerate() {
        for statement in &queued.job.statements {
            match values::prepare(client, statement).await {
                Ok(prepared) => statements.push((position, prepared, statement)),
                Err(fault) => return blame(position, fault),
            }
        }
    }
    // Each is sent when it is first polled, which is in this order, without waiting for an answer.
    let mut sent = Vec::with_capacity(statements.len());
    for (_, prepared, statement) in &statements {
        sent.push(values::run(client, prepared, statement));
    }
    let (begun, answers) = join(client.batch_execute(begin), join_all(sent)).await;
    begun?;
    let mut rows: Vec<_> = group.iter().map(|_| Vec::new()).collect();
    for (&(position, ..), answer) in statements.iter().zip(answers) {
        match answer {
            Ok(answer) => rows[position].extend(answer),
            Err(fault) => return blame(position, fault),
        }
    }
    Ok(Ok(rows))
}
