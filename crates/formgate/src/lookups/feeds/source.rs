//! Getting a feed's bytes, and keeping its last good copy on disk.

use std::fs::{self, File};
use std::io::{self, Read as _, Write as _};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use crate::clock::Millis;
use crate::config::{Feed, Source};
use crate::lookups::Unavailable;
use crate::lookups::reply::Reply;
use crate::secret::{hex, sha256};

const DOWNLOAD_TIME: Duration = Duration::from_secs(60);

pub(super) async fn fetch(feed: &Feed) -> Result<Vec<u8>, String> {
    let max_size = feed.max_size;
    match &feed.source {
        Source::File(path) => {
            let path = path.clone();
            off_thread(move || read(&path, max_size).map_err(|error| error.to_string())).await
        }
        Source::Url(url) => {
            let get = |client: &reqwest::Client| client.get(url.expose()).timeout(DOWNLOAD_TIME);
            let reply = Reply::to(get, max_size).await.and_then(Reply::success);
            reply.map(Reply::into_body).map_err(|Unavailable(cause)| cause)
        }
    }
}

/// For work that would hold up posts.
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, String> + Send + 'static,
) -> Result<T, String> {
    tokio::task::spawn_blocking(work).await.map_err(|error| error.to_string())?
}

fn read(path: &Path, max_size: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take((max_size as u64).saturating_add(1)).read_to_end(&mut bytes)?;
    if bytes.len() > max_size {
        return Err(io::Error::other(format!("the file is over {max_size} bytes")));
    }
    Ok(bytes)
}

/// A file whose modification time says when it was fetched.
#[derive(Clone)]
pub(super) struct KeptCopy(PathBuf);

impl KeptCopy {
    pub(super) fn of(feed: &Feed, data_dir: &Path) -> Self {
        let source = match &feed.source {
            // The label, since the path depends on where the server is started from.
            Source::File(_) => &feed.label,
            Source::Url(url) => url.expose(),
        };
        let name = format!("{}-{}.txt", feed.kind.name(), hex(&sha256(source.as_bytes())[..8]));
        Self(data_dir.join("feeds").join(name))
    }

    pub(super) fn read(&self, max_size: usize) -> Option<(Vec<u8>, Millis)> {
        let fetched = fs::metadata(&self.0).ok()?.modified().ok()?.duration_since(UNIX_EPOCH);
        Some((read(&self.0, max_size).ok()?, fetched.ok()?.as_millis() as Millis))
    }

    /// A crash leaves the old copy or the new one.
    pub(super) fn write(&self, bytes: &[u8], fetched: Millis) -> io::Result<()> {
        self.0.parent().map_or(Ok(()), fs::create_dir_all)?;
        let draft = self.0.with_extension(format!("{:x}", fastrand::u32(..)));
        let written = File::create(&draft).and_then(|mut file| {
            file.write_all(bytes)?;
            file.set_modified(UNIX_EPOCH + Duration::from_millis(fetched))?;
            file.sync_all()?;
            fs::rename(&draft, &self.0)
        });
        written.inspect_err(|_| drop(fs::remove_file(&draft)))
    }
}
