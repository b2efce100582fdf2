//! The open connections. When there are too many, those that have kept the server waiting longest
//! go, so that idle and slow ones by the thousand never lock a visitor out.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

#[derive(Default)]
pub(super) struct Crowd {
    seats: Mutex<HashMap<u64, Arc<Seat>>>,
    /// Numbers the connections, and is all the clock that is needed here.
    arrivals: AtomicU64,
}

pub(super) struct Seat {
    number: u64,
    /// A whole request is being answered. Cutting that off could lose a post that was counted.
    is_served: AtomicBool,
    waiting_since: AtomicU64,
    pub(super) asked_to_leave: CancellationToken,
}

impl Crowd {
    /// Gives no seat if `most` are taken by requests that are being answered.
    pub(super) fn enter(&self, most: usize, stop: &CancellationToken) -> Option<Arc<Seat>> {
        let mut seats = self.seats.lock();
        if seats.len() >= most {
            let waiting = seats.values().filter(|seat| !seat.is_served());
            let mut waiting: Vec<_> =
                waiting.map(|seat| (seat.waiting_since.load(Relaxed), seat.number)).collect();
            waiting.sort_unstable();
            // Several at once, or each arrival would sort them all again.
            for (_, number) in waiting.into_iter().take(most / 16 + 1) {
                seats.remove(&number)?.asked_to_leave.cancel();
            }
        }
        if seats.len() >= most {
            return None;
        }
        let number = self.arrivals.fetch_add(1, Relaxed);
        let seat = Arc::new(Seat {
            number,
            is_served: false.into(),
            waiting_since: number.into(),
            asked_to_leave: stop.child_token(),
        });
        seats.insert(number, Arc::clone(&seat));
        Some(seat)
    }

    pub(super) fn answered(&self, seat: &Seat) {
        seat.is_served.store(false, Relaxed);
        seat.waiting_since.store(self.arrivals.load(Relaxed), Relaxed);
    }

    pub(super) fn leave(&self, seat: &Seat) {
        self.seats.lock().remove(&seat.number);
    }
}

impl Seat {
    pub(super) fn is_served(&self) -> bool {
        self.is_served.load(Relaxed)
    }

    /// The seat counts as served from the end of this body on.
    pub(super) fn watch(self: &Arc<Self>, body: Incoming) -> Watched {
        self.is_served.store(body.is_end_stream(), Relaxed);
        Watched { body, seat: Arc::clone(self) }
    }
}

pub(super) struct Watched {
    body: Incoming,
    seat: Arc<Seat>,
}

impl Body for Watched {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        if frame.is_none() || self.body.is_end_stream() {
            self.seat.is_served.store(true, Relaxed);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
