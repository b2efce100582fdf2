//! What each release has stored opens whole. `tests/releases/VERSION/STORE` holds an installation,
//! and what its own release showed of it.

mod writing;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::http::StatusCode;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::support::*;

const BLOCKED: &str = "203.0.113.9";
const LIMITED: &str = "203.0.113.20";

#[derive(Default, Serialize, Deserialize)]
struct Facts {
    time: u64,
    /// Its delivery is still pending.
    post: Value,
    post_id: Value,
    invitation: String,
    /// By path of the admin API.
    shown: Map<String, Value>,
}

fn releases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases")
}

/// The services of a release's config.
struct Outside {
    hook: Mock,
    gone: Mock,
    registry: Mock,
}

impl Outside {
    async fn start(hook: Mock) -> Self {
        let gone = Mock::start(|_| async { StatusCode::GONE }).await;
        Self { hook, gone, registry: registry(|_, _| registered("abuse@net.example")).await }
    }

    fn server(&self, postgres: Option<Arc<Database>>, config: &str, time: u64) -> Server {
        let mocks = [("HOOK", &self.hook), ("GONE", &self.gone), ("REGISTRY", &self.registry)];
        let server = Server::unstarted_on(postgres, &mocks.map(|(name, mock)| (name, &*mock.url)));
        server.write_config(config);
        server.set_clock(time);
        server
    }
}

/// Starts on a copy of the installation, and waits for its pending delivery.
async fn open(
    installation: &Path,
    postgres: Option<Arc<Database>>,
    time: u64,
) -> (Server, Outside) {
    let outside = Outside::start(Mock::accepting().await).await;
    if let Some(database) = &postgres {
        database.restore(&installation.join("dump.sql"));
    }
    let config = fs::read_to_string(installation.with_file_name("formgate.toml")).unwrap();
    let mut server = outside.server(postgres, &config, time);
    let data = server.path("formgate-data");
    fs::create_dir(&data).unwrap();
    for file in fs::read_dir(installation.join("data")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), data.join(file.file_name())).unwrap();
    }
    server.launch();
    server.logged("delivered", 1).await;
    let is_done = || server.rows_in("deliveries WHERE state = 'pending'") == 0;
    eventually("an empty outbox", || is_done().then_some(())).await;
    (server, outside)
}

async fn show(server: &Server, path: &str) -> Value {
    let request = server.request(Method::GET, &format!("/admin/api{path}"));
    let reply = request.header("authorization", "Bearer admin").await;
    assert_eq!(reply.status, 200, "{path}: {}", reply.text);
    reply.json()
}

fn visit(server: &Server, id: u32) -> Request {
    server.get(&format!("/count/site?action=getVisitorId&fp=device&rid={id}"))
}

/// A later release may add keys, and nothing else.
fn assert_holds(now: &Value, then: &Value, path: &str) {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            then.iter()
                .for_each(|(key, then)| assert_holds(&now[key], then, &format!("{path}.{key}")));
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            now.iter().zip(then).for_each(|(now, then)| assert_holds(now, then, path));
        }
        _ => assert_eq!(now, then, "{path}"),
    }
}

async fn each_release_works_on(store: &str, postgres: impl Fn() -> Option<Arc<Database>>) {
    let versions: Vec<_> = fs::read_dir(releases()).unwrap().map(Result::unwrap).collect();
    assert!(!versions.is_empty());
    for installation in versions.iter().map(|version| version.path().join(store)) {
        let facts = fs::read(installation.join("facts.json")).unwrap();
        let facts: Facts = serde_json::from_slice(&facts).unwrap();
        let (server, outside) = open(&installation, postgres(), facts.time).await;
        for (path, then) in &facts.shown {
            assert_holds(&show(&server, path).await, then, path);
        }
        let delivered =
            outside.hook.seen().into_iter().map(|seen| seen.json()["data"]["id"].take());
        assert_eq!(delivered.collect::<Vec<_>>(), std::slice::from_ref(&facts.post_id));

        assert_eq!(server.post(&facts.post).by("192.0.2.2").await.json()["id"], facts.post_id);
        assert_eq!(server.post(&enquiry(9)).by(BLOCKED).await.status, 403);
        assert_eq!(server.post(&enquiry(9)).by(LIMITED).await.status, 429);
        assert_eq!(visit(&server, 2).await.json()["visitorId"], 2);
        assert_eq!(visit(&server, 1).await.json()["visitorId"], 1);
        assert_eq!(Session::stranger(&server).await.sign_in("office", PASSWORD).await.status, 303);
        let mut invited = Session::stranger(&server).await;
        assert_eq!(invited.follow(&facts.invitation, "workshop").await.status, 303);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_releases_sqlite_database_opens_whole() {
    each_release_works_on("sqlite", || None).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn each_releases_postgresql_database_opens_whole() {
    let Some(postgres) = Postgres::start() else { return };
    each_release_works_on("postgres", || Some(postgres.database())).await;
}
