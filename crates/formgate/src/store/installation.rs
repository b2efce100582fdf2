//! The table `installation`.

use anyhow::Context as _;

use super::Store;
use super::sql::sql;

impl Store {
    /// A random name that all nodes on this store share for good. It is no secret.
    pub(crate) async fn installation_id(&self) -> anyhow::Result<String> {
        let insert = "INSERT INTO installation (slot, id) VALUES (1, ?1) \
            ON CONFLICT (slot) DO UPDATE SET id = installation.id RETURNING id";
        let proposed = format!("{:016x}", fastrand::u64(..));
        self.write(vec![sql!(insert, proposed)]).await?.pop().context("no id was stored")?.text()
    }
}
