//! The table `leases`: which node is working on which delivery. A lease ends when its node gives
//! it back or is [given up](super::membership).

use super::deliveries::{COLUMNS, from_row};
use super::sql::sql;
use super::{Delivery, Store};
use crate::clock::Millis;

const END: &str = "DELETE FROM leases WHERE target = ?1 AND node = ?2";

/// Deliveries that no other node will touch.
#[derive(Default)]
pub(crate) struct Lease {
    pub(crate) deliveries: Vec<Delivery>,
    /// The node that holds them, where nodes share the store.
    node: Option<u64>,
}

impl Store {
    /// Ends this node's earlier lease for the target. With `alone`, the new one is empty while
    /// another node works on the target.
    pub(crate) async fn lease_due(
        &self,
        target: &str,
        now: Millis,
        most: u64,
        alone: bool,
    ) -> anyhow::Result<Lease> {
        if !self.is_shared() {
            let deliveries = self.due_deliveries(target, now, most).await?;
            return Ok(Lease { deliveries, node: None });
        }
        let Some(node) = self.seat().map(|seat| seat.node) else { return Ok(Lease::default()) };
        // Most rounds find nothing, and need not write for that.
        let any = "SELECT 1 FROM deliveries WHERE state = 'pending' AND target = ?1 AND due <= ?2 \
            UNION ALL SELECT 1 FROM leases WHERE target = ?1 AND node = ?3 LIMIT 1";
        if self.read(sql!(any, target, now, node), |_| Ok(())).await?.is_empty() {
            return Ok(Lease::default());
        }
        let rival = if alone { "l.target = ?1" } else { "l.delivery = d.id" };
        let take = format!(
            "INSERT INTO leases (delivery, target, node) SELECT id, target, ?2 FROM deliveries d \
             WHERE state = 'pending' AND target = ?1 AND due <= ?3 \
             AND NOT EXISTS (SELECT 1 FROM leases l WHERE {rival}) \
             AND EXISTS (SELECT 1 FROM nodes WHERE seq = ?2) ORDER BY due LIMIT ?4"
        );
        let taken = format!(
            "SELECT {COLUMNS} FROM deliveries \
             WHERE id IN (SELECT delivery FROM leases WHERE target = ?1 AND node = ?2) \
             ORDER BY due, id"
        );
        let statements = vec![
            sql!(END, target, node),
            sql!(take, target, node, now, most),
            sql!(taken, target, node),
        ];
        let mut rows = self.write(statements).await?;
        let deliveries = rows.iter_mut().map(from_row).collect::<Result<_, _>>()?;
        Ok(Lease { deliveries, node: Some(node) })
    }

    /// False once the other nodes may be about to take it over.
    pub(crate) fn holds(&self, lease: &Lease) -> bool {
        lease.node.is_none() || lease.node == self.seat().map(|seat| seat.node)
    }

    pub(crate) async fn end_lease(&self, target: &str, lease: &Lease) -> anyhow::Result<()> {
        match lease.node.filter(|_| !lease.deliveries.is_empty()) {
            Some(node) => self.commit(vec![sql!(END, target, node)]).await,
            None => Ok(()),
        }
    }
}
