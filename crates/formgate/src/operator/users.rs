//! The dashboard's users. Nobody but themselves ever knows their password: they get a link.

use super::{NotDone, Operator, password};
use crate::clock::{self, DAY};
use crate::gate::Gate;
use crate::secret::{Secret, hex, sha256};
use crate::store::{Action, Invitee, Store};

const NO_USER: NotDone = NotDone::Impossible("there is no user of this name");
const DEAD_LINK: NotDone = NotDone::Impossible("this link was used or has expired");

/// What the store keeps in place of a session's or a link's secret.
pub(super) fn digest(secret: &str) -> String {
    hex(&sha256(secret.as_bytes()))
}

pub(super) fn parse_name(text: &str) -> Result<String, NotDone> {
    let name = text.trim().to_lowercase();
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "._-@+".contains(c));
    if !is_plain || !(1..=64).contains(&name.chars().count()) {
        return Err(NotDone::Wrong(
            "a name has 1 to 64 letters, digits or . _ - @ +, and no spaces",
        ));
    }
    Ok(name)
}

/// The secret of a link that makes the first user, while there is none.
pub(crate) async fn invite_first(store: &Store) -> anyhow::Result<Option<Secret>> {
    if !store.users().await?.is_empty() {
        return Ok(None);
    }
    Ok(Some(invite(store, &Invitee::FirstUser).await?))
}

async fn invite(store: &Store, invitee: &Invitee) -> anyhow::Result<Secret> {
    let token = Secret::generate();
    store.add_setup_link(&digest(token.expose()), invitee, clock::now() + DAY).await?;
    Ok(token)
}

pub(crate) async fn invitee(store: &Store, token: &str) -> Result<Invitee, NotDone> {
    store.invitee(&digest(token), clock::now()).await?.ok_or(DEAD_LINK)
}

/// Sets the password that a link is for, and gives a session. Only the first user chooses `name`.
pub(crate) async fn accept(
    gate: &Gate,
    token: &str,
    name: &str,
    password: &str,
) -> Result<Secret, NotDone> {
    let store = &gate.services.store;
    let name = match invitee(store, token).await? {
        Invitee::FirstUser => parse_name(name)?,
        Invitee::User(name) => name,
    };
    let hash = password::hash(password).await?;
    if !store.use_setup_link(&digest(token), &name, &hash, clock::now()).await? {
        return Err(DEAD_LINK);
    }
    Operator::of(gate, name).open_session(&hash, Action::SetPassword).await
}

impl Operator<'_> {
    /// Gives the secret of the new user's link.
    pub(crate) async fn add_user(&self, name: &str) -> Result<Secret, NotDone> {
        let name = parse_name(name)?;
        if self.has_user(&name).await? {
            return Err(NotDone::Impossible("there is a user of this name already"));
        }
        self.log(Action::AddUser, &name, "").await?;
        Ok(invite(self.store, &Invitee::User(name)).await?)
    }

    /// Ends a user's password and sessions, and gives the secret of a link to set a new one.
    pub(crate) async fn reset_user(&self, name: &str) -> Result<Secret, NotDone> {
        let name = parse_name(name)?;
        if !self.has_user(&name).await? {
            return Err(NO_USER);
        }
        self.log(Action::ResetUser, &name, "").await?;
        Ok(invite(self.store, &Invitee::User(name)).await?)
    }

    pub(crate) async fn remove_user(&self, name: &str) -> Result<(), NotDone> {
        let name = parse_name(name)?;
        if !self.store.remove_user(&name).await? {
            return Err(NO_USER);
        }
        self.log(Action::RemoveUser, &name, "").await
    }

    async fn has_user(&self, name: &str) -> anyhow::Result<bool> {
        Ok(self.store.users().await?.iter().any(|(known, _)| known == name))
    }
}
