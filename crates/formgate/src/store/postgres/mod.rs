//! PostgreSQL. A node has two writers that commit in groups: one stores posts, and waits for no
//! other node; the other does all else, under a lock that all nodes share.

mod address;
mod fault;
mod import;
mod link;
mod schema;
mod values;
mod writer;

use std::sync::Arc;

use parking_lot::Mutex;

use self::address::Address;
pub(crate) use self::fault::Duplicate;
use self::fault::Fault;
pub(super) use self::import::Page;
use self::link::Link;
pub(super) use self::link::Pace;
pub(super) use self::schema::IfEmpty;
use self::writer::Writer;
use super::job::Job;
use super::membership::Seat;
use super::sql::{Row, Statement};
use crate::secret::Secret;

/// Waits until no other node has the turn, and keeps it until the transaction ends. The number is
/// "formgate" in ASCII.
const TAKE_TURN: &str = "SELECT pg_advisory_xact_lock(x'666f726d67617465'::bigint)";

pub(super) struct Postgres {
    link: Arc<Link>,
    free_writer: Writer,
    turn_writer: Writer,
    pub(super) seat: Mutex<Option<Seat>>,
}

impl Postgres {
    pub(super) async fn open(url: &Secret, if_empty: IfEmpty) -> anyhow::Result<Self> {
        let link = Arc::new(Link::new(&Address::parse(url)?)?);
        schema::migrate(&link, if_empty).await?;
        Ok(Self {
            free_writer: Writer::start(&link, "BEGIN".into()),
            turn_writer: Writer::start(&link, format!("BEGIN; {TAKE_TURN}")),
            link,
            seat: Mutex::default(),
        })
    }

    pub(super) fn queue_in_turn(&self, job: Job) {
        self.turn_writer.queue(job, None);
    }

    pub(super) fn queue_freely(&self, job: Job, unique: Option<&str>) {
        self.free_writer.queue(job, unique);
    }

    pub(super) async fn read(&self, pace: Pace, statement: Statement) -> anyhow::Result<Vec<Row>> {
        let visit = self.link.visit(pace).await?;
        let rows = visit.in_time(async {
            let prepared = values::prepare(&visit.client, &statement).await?;
            values::run(&visit.client, &prepared, &statement).await
        });
        let rows = rows.await;
        visit.end(&rows);
        Ok(rows?)
    }
}

/// For `formgate doctor`; it changes nothing. `Ok` says what was checked, `Err` what to mend.
pub(crate) async fn examine(url: &Secret) -> Result<String, String> {
    let examined = async {
        let address = Address::parse(url)?;
        let (client, format) = schema::inspect(&Link::new(&address)?).await?;
        let query = match format {
            0 => "SELECT COALESCE(has_schema_privilege(current_schema(), 'CREATE'), false)",
            _ => "SELECT has_table_privilege('records', 'INSERT')",
        };
        let query = format!("{query}, current_setting('server_version')");
        let row = client.query_one(&query, &[]).await.map_err(Fault::from)?;
        anyhow::ensure!(
            row.try_get::<_, bool>(0)?,
            "the user may not write; make it the database's owner"
        );
        let version: &str = row.try_get(1)?;
        let tables = if format == 0 { "has no tables yet" } else { "has formgate's tables" };
        anyhow::Ok(format!("{version} takes writes and {tables}; {}", address.protection))
    };
    examined.await.map_err(|error| format!("{error:#}"))
}
