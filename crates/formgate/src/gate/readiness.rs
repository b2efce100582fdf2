//! Whether a post could be stored now. Only a real write can tell.

use std::time::Duration;

use super::Gate;
use crate::clock::{self, Millis, SECOND};

const ANSWER_WITHIN: Duration = Duration::from_secs(3);

/// The last probe's time and result. Anyone may ask, so there is at most one a second.
pub(super) type LastProbe = tokio::sync::Mutex<Option<(Millis, bool)>>;

impl Gate {
    pub(crate) async fn is_ready(&self) -> bool {
        let mut last = self.services.last_probe.lock().await;
        if let Some((time, was_ready)) = *last
            && clock::now().abs_diff(time) < SECOND
        {
            return was_ready;
        }
        let probed = tokio::time::timeout(ANSWER_WITHIN, self.services.store.probe()).await;
        let is_ready = matches!(probed, Ok(Ok(())));
        *last = Some((clock::now(), is_ready));
        is_ready
    }
}
