//! Reading a whole body, within limits on its size, its time, and the memory of all bodies.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::{Body, HttpBody as _};
use bytes::Bytes;
use http_body_util::BodyExt as _;

use crate::config::Server;
use crate::input::Unreadable;

/// What the bodies that are still arriving may hold together, or twice the largest if that is more.
const SHARED_BYTES: usize = 32 << 20;
/// A usual message needs none of that, so stalled uploads cannot keep it out.
const OWN_BYTES: usize = 16 << 10;

static HELD_BYTES: AtomicUsize = AtomicUsize::new(0);

/// One body's part of [`HELD_BYTES`].
struct Share(usize);

impl Share {
    /// Gives what all bodies hold now.
    fn grow_to(&mut self, bytes: usize) -> usize {
        let more = bytes - std::mem::replace(&mut self.0, bytes);
        HELD_BYTES.fetch_add(more, Relaxed) + more
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        HELD_BYTES.fetch_sub(self.0, Relaxed);
    }
}

pub(super) async fn read_body(body: Body, server: &Server) -> Result<Bytes, Unreadable> {
    read_body_within(body, server.body.max_bytes, server.body_timeout).await
}

pub(super) async fn read_body_within(
    body: Body,
    max_bytes: usize,
    time: Duration,
) -> Result<Bytes, Unreadable> {
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(Unreadable::TooLarge { max_bytes });
    }
    tokio::time::timeout(time, collect(body, max_bytes)).await.unwrap_or(Err(Unreadable::TimedOut))
}

/// Copies each chunk: kept as they come, chunks of one byte would each pin a buffer.
async fn collect(mut body: Body, max_bytes: usize) -> Result<Bytes, Unreadable> {
    let (mut bytes, mut share) = (Vec::new(), Share(0));
    while !body.is_end_stream()
        && let Some(frame) = body.frame().await
    {
        let frame = frame.map_err(|_| Unreadable::Malformed("the body broke off".into()))?;
        let Some(chunk) = frame.data_ref() else { continue };
        if bytes.len() + chunk.len() > max_bytes {
            return Err(Unreadable::TooLarge { max_bytes });
        }
        bytes.extend_from_slice(chunk);
        if bytes.len() > OWN_BYTES
            && share.grow_to(bytes.capacity()) > SHARED_BYTES.max(max_bytes.saturating_mul(2))
        {
            return Err(Unreadable::Busy);
        }
    }
    Ok(bytes.into())
}
