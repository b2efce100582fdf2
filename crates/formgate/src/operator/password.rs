//! Argon2id with its library's defaults: 19 MiB and two passes.

use anyhow::anyhow;
use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher as _, PasswordVerifier as _};
use tokio::sync::Semaphore;

use super::NotDone;
use crate::secret::random_bytes;

const SHORTEST: usize = 12;

/// However many try to sign in, they get one core and 19 MiB.
static TURN: Semaphore = Semaphore::const_new(1);

pub(super) async fn hash(password: &str) -> Result<String, NotDone> {
    if password.chars().count() < SHORTEST {
        return Err(NotDone::Wrong("a password needs at least 12 characters"));
    }
    let password = password.to_owned();
    let hashed = in_turn(move || hash_now(&password)).await?;
    Ok(hashed.map_err(|error| anyhow!("cannot hash a password: {error}"))?)
}

/// Takes as long without a hash, so that the time does not tell which users exist.
pub(super) async fn verify(password: &str, hash: Option<&str>) -> anyhow::Result<bool> {
    let (password, hash) =
        (password.to_owned(), hash.and_then(|hash| PasswordHash::new(hash).ok()));
    in_turn(move || match hash {
        Some(hash) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
        None => std::hint::black_box(hash_now(&password)).is_ok_and(|_| false),
    })
    .await
}

fn hash_now(password: &str) -> argon2::password_hash::Result<String> {
    let hash =
        Argon2::default().hash_password_with_salt(password.as_bytes(), &random_bytes::<16>())?;
    Ok(hash.to_string())
}

async fn in_turn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> anyhow::Result<T> {
    let turn = TURN.acquire().await?;
    let work = move || {
        let _turn = turn;
        work()
    };
    Ok(tokio::task::spawn_blocking(work).await?)
}
