//! The app's answers of the last minutes, so that a double click gets the first one again.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt as _, stream};
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

use crate::clock::{self, MINUTE, Millis};

const KEPT_FOR: Millis = 2 * MINUTE;
const MOST_REPLIES: usize = 256;
const MAX_BODY_BYTES: usize = 64 << 10;

pub(super) enum Kept {
    /// The app has not got the post.
    Unsent,
    /// The app may have got the post, but its answer is not at hand.
    Lost,
    Reply(StatusCode, HeaderMap, Bytes),
}

type Slot = Arc<tokio::sync::Mutex<Kept>>;

#[derive(Default)]
pub(super) struct Replies(Mutex<VecDeque<(String, Millis, Slot)>>);

impl Replies {
    /// What is known about a record's post. A repeat waits here while the first is under way.
    pub(super) async fn of(&self, record_id: &str, is_repeat: bool) -> OwnedMutexGuard<Kept> {
        let slot = {
            let (mut slots, now) = (self.0.lock(), clock::now());
            while slots.len() >= MOST_REPLIES
                || slots.front().is_some_and(|(_, time, _)| time + KEPT_FOR < now)
            {
                slots.pop_front();
            }
            if !is_repeat {
                slots.push_back((record_id.to_owned(), now, Arc::new(Kept::Unsent.into())));
            }
            slots.iter().rev().find(|(id, ..)| id == record_id).map(|(.., slot)| Arc::clone(slot))
        };
        slot.unwrap_or_else(|| Arc::new(Kept::Lost.into())).lock_owned().await
    }
}

impl Kept {
    /// Keeps a short answer, and lets a long one stream on.
    pub(super) async fn note(&mut self, response: Response) -> Response {
        let is_stream = response
            .headers()
            .get("content-type")
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/event-stream"));
        if is_stream || response.status() == StatusCode::SWITCHING_PROTOCOLS {
            return response;
        }
        let (parts, body) = response.into_parts();
        let (mut rest, mut start) = (body.into_data_stream(), Vec::new());
        while let Some(chunk) = rest.next().await {
            if chunk.as_ref().is_ok_and(|chunk| start.len() + chunk.len() <= MAX_BODY_BYTES) {
                start.extend(chunk.into_iter().flatten());
            } else {
                let all = stream::iter([Ok(Bytes::from(start)), chunk]).chain(rest);
                return Response::from_parts(parts, Body::from_stream(all));
            }
        }
        let body = Bytes::from(start);
        *self = Self::Reply(parts.status, parts.headers.clone(), body.clone());
        Response::from_parts(parts, body.into())
    }

    pub(super) fn again(&self) -> Option<Response> {
        let Self::Reply(status, headers, body) = self else { return None };
        Some((*status, headers.clone(), Body::from(body.clone())).into_response())
    }
}
