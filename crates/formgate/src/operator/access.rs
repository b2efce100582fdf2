//! Signing in to the dashboard, and the limits that guard it. Neither list applies here, so that
//! operators cannot block themselves out.

use std::net::IpAddr;

use super::users::{digest, parse_name};
use super::{NotDone, Operator, password};
use crate::address::network_text;
use crate::clock::{self, DAY, Millis};
use crate::counters::{Claim, Mode};
use crate::gate::Gate;
use crate::limits::{Identity, Limit};
use crate::secret::Secret;
use crate::store::{Action, DASHBOARD_LOG, SecurityEntry, SecurityEvent, Store};

pub(crate) const SESSION_LIFETIME: Millis = 7 * DAY;

pub(crate) enum Denied {
    WrongPassword,
    /// For so long.
    Limited(Millis),
    NotDone(NotDone),
}

impl<T: Into<NotDone>> From<T> for Denied {
    fn from(cause: T) -> Self {
        Self::NotDone(cause.into())
    }
}

/// Gives the secret of a new session.
pub(crate) async fn sign_in(
    gate: &Gate,
    ip: IpAddr,
    name: &str,
    password: &str,
) -> Result<Secret, Denied> {
    let name = parse_name(name).unwrap_or_default();
    let hash = check_password(gate, ip, &name, password).await?;
    Ok(Operator::of(gate, name).open_session(&hash, Action::SignIn).await?)
}

/// Ends all of the user's sessions, and gives a new one.
pub(crate) async fn change_password(
    gate: &Gate,
    ip: IpAddr,
    name: &str,
    old: &str,
    new: &str,
) -> Result<Secret, Denied> {
    check_password(gate, ip, name, old).await?;
    let hash = password::hash(new).await?;
    gate.services.store.set_password_hash(name, &hash).await?;
    Ok(Operator::of(gate, name).open_session(&hash, Action::SetPassword).await?)
}

pub(crate) async fn user_of(store: &Store, session: &str) -> anyhow::Result<Option<String>> {
    store.session_user(&digest(session), clock::now()).await
}

pub(crate) async fn sign_out(store: &Store, session: &str) -> anyhow::Result<()> {
    store.remove_session(&digest(session)).await
}

pub(crate) async fn count_write(gate: &Gate, ip: IpAddr, user: &str) -> Result<(), Denied> {
    let who = Identity { user: Some(user), ..Identity::of_address(Some(ip)) };
    let taken = take(gate, &gate.config.dashboard.writes, &who).await;
    taken.map(drop).inspect_err(|_| report(gate, SecurityEvent::WriteLimited, ip, user))
}

/// Writes to the security log.
pub(crate) fn report(gate: &Gate, event: SecurityEvent, ip: IpAddr, user: &str) {
    let (time, ip) = (clock::now(), Some(network_text(gate.stored_network(ip))));
    let entry =
        SecurityEntry { time, event, fingerprint: None, ip, number: None, details: user.into() };
    gate.log_security(DASHBOARD_LOG, entry);
}

/// The attempt is taken first and given back on success, so parallel guesses cannot slip through.
/// Gives the hash that matched.
async fn check_password(
    gate: &Gate,
    ip: IpAddr,
    name: &str,
    password: &str,
) -> Result<String, Denied> {
    let limit = std::slice::from_ref(&gate.config.dashboard.failed_logins);
    let (claims, taken_at) = (take(gate, limit, &Identity::of_address(Some(ip))).await)
        .inspect_err(|_| report(gate, SecurityEvent::LoginLimited, ip, ""))?;
    let hash = gate.services.store.password_hash(name).await?;
    match (password::verify(password, hash.as_deref()).await?, hash) {
        (true, Some(hash)) => {
            gate.services.counters.give_back(&claims, taken_at).await;
            Ok(hash)
        }
        (_, hash) => {
            // A name that no user has may be a password in the wrong field.
            report(gate, SecurityEvent::LoginFailed, ip, hash.map_or("", |_| name));
            Err(Denied::WrongPassword)
        }
    }
}

async fn take(
    gate: &Gate,
    limits: &[Limit],
    who: &Identity<'_>,
) -> Result<(Vec<Claim>, Millis), Denied> {
    let counters = &gate.services.counters;
    let claims: Vec<_> =
        limits.iter().flat_map(|limit| counters.claim_under(limit, who, Mode::Take)).collect();
    let counted = counters.count(&claims).await;
    if counted.granted {
        return Ok((claims, counted.at));
    }
    let used_up = counted.usages.iter().filter(|usage| usage.remaining == 0);
    Err(Denied::Limited(used_up.map(|usage| usage.reset_in).max().unwrap_or(0)))
}

impl Operator<'_> {
    pub(super) async fn open_session(&self, hash: &str, by: Action) -> Result<Secret, NotDone> {
        let (session, expires) = (Secret::generate(), clock::now() + SESSION_LIFETIME);
        self.store.add_session(&digest(session.expose()), &self.name, hash, expires).await?;
        self.log(by, "", "").await?;
        Ok(session)
    }
}
