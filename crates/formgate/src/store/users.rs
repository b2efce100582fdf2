//! The tables `users`, `setup_links` and `sessions`: who may use the dashboard.

use super::Store;
use super::sql::{Row, Statement, sql};
use crate::clock::Millis;

/// Whom a set-up link gives a password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Invitee {
    /// They choose their name too.
    FirstUser,
    User(String),
}

impl Store {
    /// Each name, and whether that user has a password.
    pub(crate) async fn users(&self) -> anyhow::Result<Vec<(String, bool)>> {
        let query = sql!("SELECT name, password FROM users ORDER BY name");
        self.read(query, |row| Ok((row.text()?, row.optional_text()?.is_some()))).await
    }

    pub(crate) async fn password_hash(&self, user: &str) -> anyhow::Result<Option<String>> {
        let query = sql!("SELECT password FROM users WHERE name = ?1", user);
        Ok(self.read(query, Row::optional_text).await?.pop().flatten())
    }

    /// Also ends the user's sessions.
    pub(crate) async fn set_password_hash(&self, user: &str, hash: &str) -> anyhow::Result<()> {
        let update = sql!("UPDATE users SET password = ?2 WHERE name = ?1", user, hash);
        self.commit([update].into_iter().chain(lock_out(user)).collect()).await
    }

    /// Says whether there was such a user.
    pub(crate) async fn remove_user(&self, user: &str) -> anyhow::Result<bool> {
        let remove = sql!("DELETE FROM users WHERE name = ?1 RETURNING name", user);
        Ok(!self.write([remove].into_iter().chain(lock_out(user)).collect()).await?.is_empty())
    }

    /// A named user is made if need be, and from now on has no way in but this link.
    pub(crate) async fn add_setup_link(
        &self,
        digest: &str,
        invitee: &Invitee,
        expires: Millis,
    ) -> anyhow::Result<()> {
        let (mut statements, mut name) = (Vec::new(), None);
        if let Invitee::User(user) = invitee {
            let put = "INSERT INTO users (name) VALUES (?1) \
                ON CONFLICT (name) DO UPDATE SET password = NULL";
            statements.push(sql!(put, user.as_str()));
            statements.extend(lock_out(user));
            name = Some(user.as_str());
        }
        let insert = "INSERT INTO setup_links (digest, user_name, expires) VALUES (?1, ?2, ?3)";
        statements.push(sql!(insert, digest, name, expires));
        self.commit(statements).await
    }

    pub(crate) async fn invitee(
        &self,
        digest: &str,
        now: Millis,
    ) -> anyhow::Result<Option<Invitee>> {
        let query =
            sql!(format!("SELECT user_name FROM setup_links WHERE {GOOD_LINK}"), digest, now);
        let name = self.read(query, Row::optional_text).await?.pop();
        Ok(name.map(|name| name.map_or(Invitee::FirstUser, Invitee::User)))
    }

    /// Gives `user` a password and ends the link. Says whether the link still held.
    pub(crate) async fn use_setup_link(
        &self,
        digest: &str,
        user: &str,
        hash: &str,
        now: Millis,
    ) -> anyhow::Result<bool> {
        let put = format!(
            "INSERT INTO users (name, password) SELECT ?3, ?4 FROM setup_links WHERE {GOOD_LINK} \
             ON CONFLICT (name) DO UPDATE SET password = excluded.password RETURNING name"
        );
        let statements = vec![
            sql!(put, digest, now, user, hash),
            sql!("DELETE FROM setup_links WHERE digest = ?1 OR user_name IS NULL", digest),
        ];
        Ok(!self.write(statements).await?.is_empty())
    }

    /// Opens a session, unless the password has changed since it was checked against `hash`.
    pub(crate) async fn add_session(
        &self,
        digest: &str,
        user: &str,
        hash: &str,
        expires: Millis,
    ) -> anyhow::Result<()> {
        let insert = "INSERT INTO sessions (digest, user_name, expires) \
            SELECT ?1, name, ?4 FROM users WHERE name = ?2 AND password = ?3";
        self.commit(vec![sql!(insert, digest, user, hash, expires)]).await
    }

    pub(crate) async fn session_user(
        &self,
        digest: &str,
        now: Millis,
    ) -> anyhow::Result<Option<String>> {
        let query = "SELECT user_name FROM sessions WHERE digest = ?1 AND expires > ?2";
        Ok(self.read(sql!(query, digest, now), Row::text).await?.pop())
    }

    pub(crate) async fn remove_session(&self, digest: &str) -> anyhow::Result<()> {
        self.commit(vec![sql!("DELETE FROM sessions WHERE digest = ?1", digest)]).await
    }

    pub(super) async fn sweep_sessions(&self, now: Millis) -> anyhow::Result<()> {
        self.commit(vec![
            sql!("DELETE FROM sessions WHERE expires <= ?1", now),
            sql!("DELETE FROM setup_links WHERE expires <= ?1", now),
        ])
        .await
    }
}

/// A link for the first user holds only while there is none.
const GOOD_LINK: &str =
    "digest = ?1 AND expires > ?2 AND (user_name IS NOT NULL OR NOT EXISTS (SELECT 1 FROM users))";

fn lock_out(user: &str) -> [Statement; 2] {
    [
        sql!("DELETE FROM sessions WHERE user_name = ?1", user),
        sql!("DELETE FROM setup_links WHERE user_name = ?1", user),
    ]
}
