//! What only PostgreSQL has. All other tests run on it too, see `FORMGATE_TEST_POSTGRES`.

mod connecting;
mod moving;
mod nodes;
mod outages;
mod schema;
mod with_redis;

use std::sync::Arc;

use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\nwork = 1\nlimits = []\n";

/// Adds to [`FORM`].
fn delivering_to(hook: &Mock) -> String {
    format!("deliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'\n", hook.url)
}

/// Nodes that start at the same moment, on one clock.
fn nodes<const N: usize>(database: &Arc<Database>, config: &str) -> [Server; N] {
    let mut nodes = [(); N].map(|()| Server::unstarted_on(Some(Arc::clone(database)), &[]));
    let now = nodes[0].now();
    std::thread::scope(|scope| {
        for node in &mut nodes {
            node.set_clock(now);
            node.configure(config);
            scope.spawn(|| node.launch());
        }
    });
    nodes
}

async fn metrics(node: &Server) -> String {
    node.get("/metrics").header("authorization", &format!("Bearer {KEY}")).await.text
}

fn id_of(reply: &Reply) -> String {
    assert_eq!(reply.status, 200, "{reply:?}");
    reply.json()["id"].as_str().unwrap().into()
}

/// The records that a webhook has got, sorted, with any repeats.
fn delivered(hook: &Mock) -> Vec<String> {
    let id = |seen: &Seen| seen.json()["data"]["id"].as_str().unwrap().to_owned();
    let mut ids: Vec<_> = hook.seen().iter().map(id).collect();
    ids.sort_unstable();
    ids
}

async fn outbox_empties(node: &Server) {
    let is_empty = || node.rows_in("deliveries WHERE state = 'pending'") == 0;
    eventually("an empty outbox", || is_empty().then_some(())).await;
}
