//! Accepts connections, and keeps slow or silent ones from staying.

use std::convert::Infallible;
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

use crate::node::CurrentDoors;

const MAX_HEADER_BYTES: usize = 64 << 10;
const LINGER: Duration = Duration::from_secs(2);
const HEADERS_TOO_SLOW: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\n\
    content-type: text/plain\r\ncontent-length: 37\r\n\r\nthe headers took too long to arrive\r\n";

/// Serves until `stop`. Requests that have begun by then finish as tasks of `tasks`.
pub(crate) async fn serve(
    listener: TcpListener,
    doors: CurrentDoors,
    stop: CancellationToken,
    tasks: TaskTracker,
) {
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, peer)) => {
                let peer = peer.ip().to_canonical();
                tasks.spawn(converse(stream, peer, doors.clone(), stop.child_token()));
            }
            Err(error) => {
                // Mostly the limit on open files, which eases as connections time out.
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn converse(stream: TcpStream, peer: IpAddr, doors: CurrentDoors, stop: CancellationToken) {
    let _ = stream.set_nodelay(true);
    let header_timeout = doors.borrow().gate.config.server.header_timeout;
    let service = service_fn(|request: Request<Incoming>| {
        let (doors, request) = (Arc::clone(&doors.borrow()), request.map(Body::new));
        Box::pin(async move { Ok::<_, Infallible>(doors.handle(request, peer).await) })
    });
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(header_timeout)
        .max_buf_size(MAX_HEADER_BYTES)
        // A visitor who leaves must not cancel a post between counting and storing it.
        .half_close(true)
        .serve_connection(TokioIo::new(stream), service)
        .with_upgrades();

    let Some(ended) = stop.run_until_cancelled(&mut connection).await else {
        std::pin::Pin::new(&mut connection).graceful_shutdown();
        let _ = connection.await;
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
    stop.run_until_cancelled(timeout(LINGER, part)).await;
}
