//! Accepts connections, and keeps slow or silent ones from staying.

use std::convert::Infallible;
use std::io::Write as _;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::AsyncWriteExt as _;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::crowd::{Crowd, Seat};
use crate::node::CurrentDoors;

const MAX_HEADER_BYTES: usize = 32 << 10;
const LINGER: Duration = Duration::from_secs(2);
const HEADERS_TOO_SLOW: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\n\
    content-type: text/plain\r\ncontent-length: 37\r\n\r\nthe headers took too long to arrive\r\n";
const TOO_BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 5\r\n\
    content-type: text/plain\r\ncontent-length: 32\r\n\r\nthere are too many connections\r\n";

/// Serves until `stop`. Requests that have begun by then finish as tasks of `tasks`.
pub(crate) async fn serve(
    listener: TcpListener,
    doors: CurrentDoors,
    stop: CancellationToken,
    tasks: TaskTracker,
) {
    let (crowd, by_open_files) = (Arc::<Crowd>::default(), connections_by_open_files());
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        let Ok((stream, peer)) =
            accepted.inspect_err(|error| tracing::warn!("cannot accept a connection: {error}"))
        else {
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let most = doors.borrow().gate.config.server.max_connections.min(by_open_files);
        let Some(seat) = crowd.enter(most, &stop) else {
            let _ = stream.into_std().and_then(|mut stream| stream.write(TOO_BUSY));
            continue;
        };
        let (crowd, doors, stop) = (Arc::clone(&crowd), doors.clone(), stop.clone());
        tasks.spawn(async move {
            // Freed even if the task is dropped or panics.
            let seat = Taken(&crowd, seat);
            converse(stream, peer.ip().to_canonical(), &doors, &seat, &stop).await;
        });
    }
}

struct Taken<'a>(&'a Crowd, Arc<Seat>);

impl Drop for Taken<'_> {
    fn drop(&mut self) {
        self.0.leave(&self.1);
    }
}

/// Raises the limit on open files as far as allowed. Half of it is kept for the database, the
/// targets and the proxy's connections to the app.
#[cfg(unix)]
fn connections_by_open_files() -> usize {
    use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Nofile).maximum;
    let _ = setrlimit(Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Nofile).current.and_then(|files| (files / 2).try_into().ok()).unwrap_or(usize::MAX)
}

#[cfg(not(unix))]
fn connections_by_open_files() -> usize {
    usize::MAX
}

async fn converse(
    stream: TcpStream,
    peer: IpAddr,
    doors: &CurrentDoors,
    Taken(crowd, seat): &Taken<'_>,
    stop: &CancellationToken,
) {
    let _ = stream.set_nodelay(true);
    let header_timeout = doors.borrow().gate.config.server.header_timeout;
    let service = service_fn(|request: Request<Incoming>| {
        let doors = Arc::clone(&doors.borrow());
        let request = request.map(|body| Body::new(seat.watch(body)));
        async move {
            let response = doors.handle(request, peer).await;
            crowd.answered(seat);
            Ok::<_, Infallible>(response)
        }
    });
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(header_timeout)
        // Copying a short answer is cheaper than a vectored write.
        .writev(false)
        .max_buf_size(MAX_HEADER_BYTES)
        // A visitor who leaves must not cancel a post between counting and storing it.
        .half_close(true)
        .serve_connection(TokioIo::new(stream), service)
        .with_upgrades();

    let Some(ended) = seat.asked_to_leave.run_until_cancelled(&mut connection).await else {
        if stop.is_cancelled() || seat.is_served() {
            std::pin::Pin::new(&mut connection).graceful_shutdown();
            let _ = connection.await;
        }
        return;
    };
    let Some(parts) = connection.into_parts() else { return };
    let mut stream = parts.io.into_inner();
    let was_cut_off = ended.is_err_and(|error| error.is_timeout()) && !parts.read_buf.is_empty();
    // Closing with unread data resets the connection, and the client would never see its 413.
    let part = async {
        if was_cut_off {
            stream.write_all(HEADERS_TOO_SLOW).await?;
        }
        stream.shutdown().await?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    seat.asked_to_leave.run_until_cancelled(timeout(LINGER, part)).await;
}
