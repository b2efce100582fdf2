//! List entries on their way between nodes that have no database in common.

use std::sync::LazyLock;

use super::connection::Lua;
use super::{Missed, PREFIX, Redis};
use crate::clock::{self, DAY, Millis};
use crate::lists::{ListName, Subject};
use crate::store::{ListChange, ListEntry};

/// The most entries in one call, each way.
pub(crate) const LIST_PAGE: usize = 200;
/// How long a node can be away and still learn that an entry was lifted.
pub(crate) const LIFT_MEMORY: Millis = 7 * DAY;
const TIME_DIGITS: usize = 16;

static SCRIPT: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("lists.lua")));

impl Redis {
    /// Tells a node's `own` changes. Gives what all have changed after `position`, and the
    /// position to go on from.
    pub(crate) async fn exchange_lists(
        &self,
        own: &[ListChange],
        position: u64,
    ) -> Result<(Vec<ListChange>, u64), Missed> {
        let (mark, now) = (self.greeting.mark(), clock::now());
        let keys = ["entries", "positions", "ends"].map(|key| format!("{PREFIX}:{mark}:{key}"));
        let own: Vec<_> = own.iter().map(|change| self.pack(change)).collect();
        let args = (now, LIFT_MEMORY, position, LIST_PAGE, own);
        let news =
            self.call(|mut connection| async move { connection.run(&SCRIPT, &keys, &args).await });
        let news: Vec<(u64, String, Vec<u8>)> = news.await?;
        let changes = news.iter().filter_map(|(_, name, packed)| self.unpack(name, packed));
        Ok((changes.collect(), news.last().map_or(position, |(last, ..)| *last)))
    }

    /// Its name, the end of its stay in Redis, and its bytes.
    fn pack(&self, ListChange { entry, changed }: &ListChange) -> (String, Millis, Vec<u8>) {
        let (list, subject) = (entry.list.as_str(), entry.subject.to_string());
        let name = self.sealer.name(format!("{list} {subject}").as_bytes());
        let json = serde_json::json!([list, subject, entry.until, entry.reason, changed]);
        let mut packed = format!("{changed:0TIME_DIGITS$}").into_bytes();
        packed.extend(self.sealer.seal(&name, json.to_string().into_bytes()));
        (name, if entry.until == 0 { changed + LIFT_MEMORY } else { entry.until }, packed)
    }

    fn unpack(&self, name: &str, packed: &[u8]) -> Option<ListChange> {
        let json = self.sealer.open(name, packed.get(TIME_DIGITS..)?)?;
        let (list, subject, until, reason, changed): (String, String, _, _, _) =
            serde_json::from_slice(&json).ok()?;
        let list = [ListName::Block, ListName::Allow].into_iter().find(|l| l.as_str() == list)?;
        let entry = ListEntry { list, subject: Subject::parse(&subject).ok()?, until, reason };
        Some(ListChange { entry, changed })
    }
}
