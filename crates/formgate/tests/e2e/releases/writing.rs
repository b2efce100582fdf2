//! Writes this version's installations, through the doors and the commands.

use serde_json::json;

use super::*;

const START: u64 = 1_798_000_000_000;
const CONFIG: &str = r#"[server]
trusted_proxies = ["127.0.0.1"]
admin_keys = ["admin"]
secret = "only for this test"

[dashboard]
time_zone = "UTC"

[lookups]
rdap.base_url = "${REGISTRY}"
cloudflare = {}

[forms.contact]
work = 1
limits = [{ key = "ip", max = 1, per = "1h" }]
deliver = ["hook", "report", { target = "gone", on = ["blocked"] }]

[targets.hook]
kind = "webhook"
url = "${HOOK}"

[targets.gone]
kind = "webhook"
url = "${GONE}"

[targets.inbox]
kind = "smtp"
url = "smtp://127.0.0.1:1"    # nothing is sent to it
from = "forms@example.org"
to = "office@example.org"

[targets.report]
kind = "abuse"
via = "inbox"

[visitor_counters.site]
"#;

async fn post(server: &Server, fields: Value, address: &str) -> String {
    let fields = server.filled_in(fields).await;
    let reply = server.post(&fields).by(address).header("cf-ipcountry", "DE").await;
    reply.json()["id"].as_str().unwrap_or_default().into()
}

/// Leaves a record of each decision, and something in each table that needs no outside account.
async fn use_for_a_while(server: &Server) -> Facts {
    let rich = json!({
        "name": "Jürgen Groß", "email": "Juergen@müller.example", "phone": "+49 30 123456",
        "message": "Grüß Gott,\nhaben Sie \"Lastenräder\"? 🚲 <b>ありがとう</b>",
        "topics": ["Kauf", "Probefahrt"], "address": {"city": "Köln"},
    });
    post(server, rich, LIMITED).await;
    post(server, enquiry(1), LIMITED).await;
    let hasty = with(enquiry(6), "altcha", &server.token("contact").await);
    server.post(&hasty).by("192.0.2.6").await;
    let marked = post(server, spam(), "198.51.100.1").await;
    server.run(&["mark", "spam", &marked]);
    let released = post(server, with(spam(), "email", "ben@example.org"), "2001:db8::1").await;
    server.logged("as draft", 2).await;
    server.run(&["release", &released]);
    server.logged("delivered", 3).await;
    post(server, with(enquiry(2), "email", "no address"), "192.0.2.1").await;
    server.submit(&enquiry(3)).by("192.0.2.3").await;

    server.run(&["block", BLOCKED, "--reason", "größer"]);
    server.run(&["block", "win@coin.example", "--for", "7d"]);
    server.run(&["allow", "2001:db8:1::/48"]);
    for _ in 0..3 {
        post(server, enquiry(4), BLOCKED).await;
    }
    visit(server, 1).await;
    Session::of(server, "office").await.sign_in("office", "a wrong guess").await;
    let invitation = server.run(&["user", "add", "workshop"]);
    let invitation = invitation.trim().rsplit('=').next().unwrap().into();

    let post = server.filled_in(enquiry(5)).await;
    let post_id = server.post(&post).by("192.0.2.2").await.json()["id"].take();
    Facts { time: server.now(), post, post_id, invitation, ..Facts::default() }
}

fn save(server: &Server, installation: &Path) {
    fs::create_dir_all(installation.join("data")).unwrap();
    let name = if server.postgres.is_some() { "counters.db" } else { "formgate.db" };
    let database = rusqlite::Connection::open(server.path("formgate-data").join(name)).unwrap();
    database.execute("VACUUM INTO ?1", [installation.join("data").join(name).to_str()]).unwrap();
    if let Some(database) = &server.postgres {
        // Without comments, and without what only the newest psql knows.
        let noise = ["--", "\\restrict", "\\unrestrict"];
        let dump = database.dump();
        let kept = dump.lines().filter(|line| !noise.iter().any(|start| line.starts_with(start)));
        let kept: String =
            kept.filter(|line| !line.is_empty()).flat_map(|line| [line, "\n"]).collect();
        fs::write(installation.join("dump.sql"), kept).unwrap();
    }
}

async fn all_that_is_shown(server: &Server) -> Map<String, Value> {
    let lists = ["/records", "/lists/block", "/lists/allow", "/deliveries", "/drafts", "/actions"];
    let others = ["/security-log", "/security-log?counter=site", "/overview"];
    let mut paths: Vec<_> = lists.into_iter().chain(others).map(String::from).collect();
    paths
        .extend(server.records().iter().map(|r| format!("/records/{}", r["id"].as_str().unwrap())));
    let mut shown = Map::new();
    for path in paths {
        shown.insert(path.clone(), show(server, &path).await);
    }
    // These are not stored: the running node's state, and wording.
    shown["/overview"].as_object_mut().unwrap().shift_remove("lookups");
    for draft in shown["/drafts"]["items"].as_array_mut().unwrap() {
        *draft = json!({"id": draft["id"], "ip": draft["ip"], "to": draft["to"]});
    }
    shown
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "writes into the repository, once for each release"]
async fn write_this_release() {
    let (release, postgres) =
        (releases().join(env!("CARGO_PKG_VERSION")), Postgres::start().unwrap());
    fs::create_dir(&release).expect("this version has no installation yet");
    fs::write(release.join("formgate.toml"), CONFIG).unwrap();
    for store in ["sqlite", "postgres"] {
        let database = || (store == "postgres").then(|| postgres.database());
        let status =
            |seen: Seen| if seen.number < 3 { StatusCode::OK } else { StatusCode::BAD_GATEWAY };
        let outside =
            Outside::start(Mock::start(move |seen| async move { status(seen) }).await).await;
        let mut server = outside.server(database(), CONFIG, START);
        server.launch();
        let mut facts = use_for_a_while(&server).await;
        outside.hook.received(4).await;
        server.stop();

        let installation = release.join(store);
        save(&server, &installation);
        let (opened, _outside) = open(&installation, database(), facts.time).await;
        facts.shown = all_that_is_shown(&opened).await;
        let facts = serde_json::to_string_pretty(&facts).unwrap() + "\n";
        fs::write(installation.join("facts.json"), facts).unwrap();
    }
}
