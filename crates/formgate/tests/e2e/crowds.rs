//! Connections by the thousand that send nothing, or too slowly, against a server with little memory.

use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;

use crate::support::*;

const HEAD: &str = "POST /f/contact HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n";

/// The time-outs are long, so that only the caps can be what saves it.
fn capped_server(limits: &str) -> Server {
    #[cfg(unix)]
    {
        use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Nofile).maximum;
        let _ = setrlimit(Nofile, Rlimit { current: maximum, maximum });
    }
    let mut server = Server::unstarted(&[("TOKIO_WORKER_THREADS", "2")]);
    server.write_config(
        "[server]\nheader_timeout = '10m'\nbody_timeout = '10m'\nceiling.max = 100000\n\
         [forms.contact]\ntoken = 'optional'\nlimits = []",
    );
    server.prelude = format!("ulimit -d 262144; {limits}");
    server.launch();
    server
}

async fn stalled(server: &Server, count: usize, start: &[u8]) -> Vec<TcpStream> {
    let mut streams = Vec::new();
    for _ in 0..count {
        let mut stream = TcpStream::connect(&server.url["http://".len()..]).await.unwrap();
        // The server may have refused it already.
        let _ = stream.write_all(start).await;
        streams.push(stream);
    }
    streams
}

#[tokio::test]
async fn idle_and_slow_connections_make_way_for_a_visitor() {
    let server = capped_server("ulimit -n 1024");
    let slow_body = format!("{HEAD}content-length: 900\r\n\r\n{{");
    for (number, start) in ["", HEAD, &slow_body].into_iter().enumerate() {
        let mut crowd = stalled(&server, 2_000, start.as_bytes()).await;
        assert_eq!(server.post(&enquiry(number)).await.status, 200);
        assert_eq!(crowd[0].read(&mut [0]).await.unwrap_or(0), 0, "the oldest was closed");
    }
    assert_eq!(server.decisions().iter().filter(|decision| *decision == "allow").count(), 3);
}

#[tokio::test]
async fn stalled_large_bodies_share_a_bounded_memory() {
    let server = capped_server("");
    let almost_whole = format!("{HEAD}content-length: 250000\r\n\r\n{}", " ".repeat(249_000));
    let mut crowd = stalled(&server, 1_500, almost_whole.as_bytes()).await;
    assert_eq!(server.post(&enquiry(1)).await.status, 200);

    let answers = crowd.iter_mut().map(|stream| {
        Box::pin(async {
            let mut answer = String::new();
            stream.read_to_string(&mut answer).await.map(|_| answer)
        })
    });
    let (refusal, _) = futures_util::future::select_ok(answers).await.unwrap();
    assert!(refusal.starts_with("HTTP/1.1 503") && refusal.contains("request.busy"), "{refusal}");
}

#[tokio::test]
async fn oversized_headers_are_refused() {
    let server = capped_server("");
    assert_eq!(server.post(&enquiry(1)).header("cookie", &"a".repeat(70_000)).await.status, 431);
    assert_eq!(server.post(&enquiry(1)).header("cookie", &"a".repeat(20_000)).await.status, 200);
}
