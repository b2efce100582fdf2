//! Short-lived state. All of it is sliding windows under keyed hashes, so none of it names anyone.

#[cfg(test)]
mod contract;
mod journal;
mod memory;
mod redis;
mod shared;
mod used_up;

use std::hash::Hasher;
use std::sync::Arc;

use formgate_core::internal::{Quota, Usage};
use parking_lot::Mutex;
use siphasher::sip::SipHasher13;

use self::journal::Change;
use self::memory::Memory;
pub(crate) use self::redis::{LIFT_MEMORY, LIST_PAGE, Redis};
use self::shared::Shared;
use crate::address::network_octets;
use crate::clock::{self, DAY, Millis};
use crate::limits::{Identity, KeyPart, Limit};
use crate::secret::Secret;
use crate::store::Store;

/// What a request wants of one window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim {
    key: u64,
    pub(crate) quota: Quota,
    pub(crate) mode: Mode,
}

impl Claim {
    /// Where a window without hits stands.
    fn unused(&self) -> Usage {
        Usage { remaining: self.quota.max, ..Usage::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// There must be room, and one is taken.
    Take,
    /// There must be room.
    Require,
    /// Only reports.
    Look,
}

/// The answer to a set of claims.
#[derive(Debug)]
pub(crate) struct Counted {
    /// Whether there was room wherever it was needed. If not, nothing was taken.
    pub(crate) granted: bool,
    /// For each claim, where its window stands afterwards.
    pub(crate) usages: Vec<Usage>,
    pub(crate) at: Millis,
}

impl Counted {
    fn took_from(&self, claim: &Claim) -> bool {
        self.granted && claim.mode == Mode::Take
    }
}

pub(crate) struct Counters {
    hash_key: [u8; 16],
    memory: Mutex<Memory>,
    store: Store,
    /// Its futures are boxed, so that they do not enlarge those of a single node.
    shared: Option<Shared>,
}

impl Counters {
    /// Starts with the counts that the journal holds.
    pub(crate) async fn restore(
        store: Store,
        secret: &Secret,
        max_bytes: usize,
    ) -> anyhow::Result<Self> {
        let (mut memory, mut seq, now) = (Memory::new(max_bytes), 0, clock::now());
        while let pages = store.journal_after(seq, now).await?
            && let Some((last, _)) = pages.last()
        {
            seq = *last;
            pages.iter().for_each(|(_, page)| memory.replay(page, now));
        }
        let mut hash_key = [0; 16];
        hash_key.copy_from_slice(&secret.derive("counters")[..16]);
        Ok(Self { hash_key, memory: Mutex::new(memory), store, shared: None })
    }

    /// Counts together with all nodes on this Redis.
    pub(crate) fn sharing(self, redis: Option<Arc<Redis>>) -> Self {
        Self { shared: redis.map(Shared::new), ..self }
    }

    pub(crate) fn redis(&self) -> Option<&Redis> {
        self.shared.as_ref().map(|shared| &*shared.redis)
    }

    /// A claim on the window that `name` stands for.
    pub(crate) fn claim(&self, name: &[&[u8]], quota: Quota, mode: Mode) -> Claim {
        let mut hasher = SipHasher13::new_with_key(&self.hash_key);
        for part in name {
            hasher.write(part);
            hasher.write(&[0xff]);
        }
        Claim { key: hasher.finish(), quota, mode }
    }

    /// A claim on a sender's window under a limit, or the part of its key that the sender lacks.
    pub(crate) fn claim_under(
        &self,
        limit: &Limit,
        who: &Identity<'_>,
        mode: Mode,
    ) -> Result<Claim, KeyPart> {
        let key = limit.key(who)?;
        let network = key.network.map_or([0; 16], network_octets);
        let [email, phone, fingerprint, user] = [key.email, key.phone, key.fingerprint, key.user]
            .map(|part| part.unwrap_or("").as_bytes());
        let name = [limit.scope.as_bytes(), &network, email, phone, fingerprint, user];
        Ok(self.claim(&name, limit.quota, mode))
    }

    /// Grants all claims or none, whatever else runs at the same time.
    pub(crate) async fn count(&self, claims: &[Claim]) -> Counted {
        if let Some(shared) = &self.shared {
            return Box::pin(shared.count(claims, &self.memory)).await;
        }
        let mut memory = self.memory.lock();
        memory.count(claims, clock::now())
    }

    /// Undoes what these claims took at `taken_at`.
    pub(crate) async fn give_back(&self, claims: &[Claim], taken_at: Millis) {
        let taken = || claims.iter().filter(|claim| claim.mode == Mode::Take);
        {
            let mut memory = self.memory.lock();
            taken().for_each(|claim| memory.give_back(claim, taken_at));
        }
        if let Some(shared) = &self.shared {
            let taken: Vec<_> = taken().copied().collect();
            Box::pin(shared.free(&taken, Change::GiveBack { taken_at })).await;
        }
    }

    /// Empties the windows of these claims.
    pub(crate) async fn clear(&self, claims: &[Claim]) {
        {
            let mut memory = self.memory.lock();
            claims.iter().for_each(|claim| memory.clear(claim));
        }
        if let Some(shared) = &self.shared {
            Box::pin(shared.free(claims, Change::Clear)).await;
        }
    }

    /// Like [`Self::clear`], for an order given at `ordered` that every node will follow in its
    /// own time. A late node must not empty what was counted since the first one did it.
    pub(crate) async fn clear_once(&self, claims: &[Claim], ordered: Millis) {
        let Some(shared) = &self.shared else { return self.clear(claims).await };
        let receipt = |claim: &Claim, mode| {
            let name: [&[u8]; 3] = [b"cleared", &claim.key.to_le_bytes(), &ordered.to_le_bytes()];
            self.claim(&name, Quota::tally(LIFT_MEMORY + DAY), mode)
        };
        let receipts: Vec<_> = claims.iter().map(|claim| receipt(claim, Mode::Look)).collect();
        let usages = self.count(&receipts).await.usages;
        let undone = claims.iter().zip(usages).filter(|(_, usage)| usage.idle_for.is_none());
        let undone: Vec<_> = undone.map(|(claim, _)| *claim).collect();
        self.clear(&undone).await;
        self.count(&undone.iter().map(|claim| receipt(claim, Mode::Take)).collect::<Vec<_>>())
            .await;
        shared.forget_answers(claims);
    }

    /// Writes the changes since the last call to the journal, and tells Redis what it has missed.
    pub(crate) async fn flush(&self) -> anyhow::Result<()> {
        if let Some(shared) = &self.shared {
            Box::pin(shared.flush()).await;
        }
        let pages = self.memory.lock().take_journal();
        if pages.is_empty() {
            return Ok(());
        }
        self.store.append_journal(pages, clock::now()).await
    }

    pub(crate) async fn sweep(&self) -> anyhow::Result<()> {
        let now = clock::now();
        let max_bytes = {
            let mut memory = self.memory.lock();
            memory.sweep(now);
            memory.max_bytes()
        };
        self.store.sweep_journal(now, 2 * max_bytes as u64).await
    }
}
