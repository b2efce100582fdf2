//! The table `nodes`: who is at work on a shared store. The longest-serving node leads.
//!
//! Each node raises its `beat` every second, and gives up another that has missed ten of its own
//! beats in a row. No clocks are compared, and an outage of the database makes no node look dead.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Context as _, bail};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::sql::{Statement, sql};
use super::{Database, Store};
use crate::config::Server;
use crate::secret::{Secret, hex, random_bytes, write_private};

const BEAT: Duration = Duration::from_secs(1);
const SILENT_BEATS: u32 = 10;
/// A node starts no work this long after its last beat, well before the others give it up.
const SURE_FOR: Duration = Duration::from_secs(5);
/// Holds the id of the last node that ran from this data directory.
const FILE_NAME: &str = "node";

/// This node's place, as of its last beat.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    /// A node that was given up comes back under a new number.
    pub(super) node: u64,
    leads: bool,
    as_of: Instant,
}

impl Store {
    /// Whether this node does the chores that are done once for all.
    pub(crate) fn leads(&self) -> bool {
        !self.is_shared() || self.seat().is_some_and(|seat| seat.leads)
    }

    pub(super) fn seat(&self) -> Option<Seat> {
        let Database::Postgres(postgres) = &self.database else { return None };
        postgres.seat.lock().filter(|seat| seat.as_of.elapsed() < SURE_FOR)
    }
}

struct Peer {
    node: u64,
    id: String,
    beat: u64,
}

pub(crate) struct Member {
    store: Store,
    id: String,
    secret: String,
    /// Of the secret and the previous ones, so that nodes can change it one by one.
    known_secrets: String,
    /// By node: its beat, and how often in a row it was found unchanged.
    silences: HashMap<u64, (u64, u32)>,
}

impl Member {
    /// The caller has locked the data directory, so the node that last ran from it is gone.
    pub(crate) async fn join(
        store: &Store,
        secret: &Secret,
        server: &Server,
    ) -> anyhow::Result<Self> {
        let digest = |secret: &Secret| hex(&secret.derive("node"));
        let known: Vec<_> = server.previous_secrets.iter().chain([secret]).map(digest).collect();
        let mut member = Self {
            store: store.clone(),
            id: hex(&random_bytes::<16>()),
            secret: digest(secret),
            known_secrets: known.join(" "),
            silences: HashMap::new(),
        };
        let file = server.data_dir.join(FILE_NAME);
        if let Ok(predecessor) = std::fs::read_to_string(&file) {
            store.commit(vec![removal(&predecessor)]).await?;
        }
        write_private(&file, &member.id)?;
        member.enter().await.context("cannot join the other nodes")?;
        member.beat().await?;
        Ok(member)
    }

    /// Beats until `stop`, and then leaves its work to the others.
    pub(crate) async fn stay(mut self, stop: CancellationToken) {
        let beat = async {
            loop {
                sleep(BEAT).await;
                // The store has logged an outage, and the others may be suffering it too.
                if self.beat().await.is_err() {
                    self.silences.clear();
                }
            }
        };
        stop.run_until_cancelled(beat).await;
        let _ = self.store.commit(vec![removal(&self.id)]).await;
    }

    /// A node with another secret is an obstacle only if it turns out to be alive.
    async fn enter(&mut self) -> anyhow::Result<()> {
        const STRANGERS: &str = "FROM nodes WHERE ?1 NOT LIKE '%' || secret || '%'";
        let enter = format!(
            "INSERT INTO nodes (id, secret, beat) SELECT ?2, ?3, 0 \
             WHERE NOT EXISTS (SELECT 1 {STRANGERS})"
        );
        let list = format!("SELECT seq, id, beat {STRANGERS}");
        loop {
            let known = self.known_secrets.as_str();
            let enter = sql!(enter.clone(), known, self.id.as_str(), self.secret.as_str());
            let strangers = self.peers(vec![enter, sql!(list.clone(), known)]).await?;
            if strangers.is_empty() {
                return Ok(());
            }
            let has_beaten = |peer: &Peer| {
                self.silences.get(&peer.node).is_some_and(|&(beat, _)| beat != peer.beat)
            };
            if strangers.iter().any(has_beaten) {
                bail!(
                    "one of them runs with another `secret`, and would refuse this node's tokens; \
                     use the same, or to change it, list the old one in `previous_secrets`"
                );
            }
            self.give_up_silent(&strangers).await?;
            sleep(BEAT).await;
        }
    }

    async fn beat(&mut self) -> anyhow::Result<()> {
        // The insert brings back a node that was given up.
        let beat = "INSERT INTO nodes (id, secret, beat) VALUES (?1, ?2, 0) \
            ON CONFLICT (id) DO UPDATE SET beat = nodes.beat + 1";
        let beat = sql!(beat, self.id.as_str(), self.secret.as_str());
        let as_of = Instant::now();
        let all = sql!("SELECT seq, id, beat FROM nodes ORDER BY seq");
        let peers = self.peers(vec![beat, all]).await?;
        let rank =
            peers.iter().position(|peer| peer.id == self.id).context("no beat was stored")?;
        if let Database::Postgres(postgres) = &self.store.database {
            let seat = Seat { node: peers[rank].node, leads: rank == 0, as_of };
            let before = postgres.seat.lock().replace(seat);
            if seat.leads && !before.is_some_and(|before| before.leads) {
                tracing::info!("this node does the chores for all");
            }
        }
        self.give_up_silent(&peers).await
    }

    async fn give_up_silent(&mut self, peers: &[Peer]) -> anyhow::Result<()> {
        let before = std::mem::take(&mut self.silences);
        for &Peer { node, beat, .. } in peers {
            let unchanged = before.get(&node).filter(|(earlier, _)| *earlier == beat);
            let silence = unchanged.map_or(0, |(_, silence)| silence + 1);
            self.silences.insert(node, (beat, silence));
            let remove = "DELETE FROM nodes WHERE seq = ?1 AND beat = ?2 RETURNING seq";
            if silence >= SILENT_BEATS
                && !self.store.write(vec![sql!(remove, node, beat)]).await?.is_empty()
            {
                tracing::warn!("a node has fallen silent, and its work is taken over");
            }
        }
        Ok(())
    }

    async fn peers(&self, statements: Vec<Statement>) -> anyhow::Result<Vec<Peer>> {
        let rows = self.store.write(statements).await?.into_iter();
        rows.map(|mut row| Ok(Peer { node: row.number()?, id: row.text()?, beat: row.number()? }))
            .collect()
    }
}

/// The node's leases go with it.
fn removal(id: &str) -> Statement {
    sql!("DELETE FROM nodes WHERE id = ?1", id)
}
