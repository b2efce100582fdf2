//! TLS, passwords, and databases that will not do.

use std::fs;
use std::process::Command;

use super::*;

fn pointed_at(url: &str) -> Server {
    let server = Server::unstarted_on(None, &[]);
    server.configure(&format!("secret = 'the same on all'\n{FORM}[cluster]\npostgres = '{url}'"));
    server
}

/// What `formgate doctor` says about it, which never holds the password.
async fn diagnosis(url: &str) -> String {
    let (passed, report) = pointed_at(url).examine(&[]).await;
    assert_eq!(passed, report.contains("ok    postgres"), "{report}");
    assert!(!report.contains("hunter"), "{report}");
    report.lines().find(|line| line.contains(" postgres: ")).unwrap().into()
}

#[tokio::test]
async fn sslmode_decides_what_is_encrypted_and_verified() {
    let Some(mut postgres) = Postgres::start() else { return };
    let database = postgres.database();
    database.query("ALTER USER formgate PASSWORD 'hunter2'");
    let url = database.url.replace('@', ":hunter2@");
    let report = diagnosis(&format!("{url}?sslmode=require")).await;
    assert!(report.contains("does not support TLS"), "{report}");

    let make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE -keyout -";
    let [ours, foreign] = ["ours.pem", "foreign.pem"].map(|name| {
        let path = postgres.dir.path().join(name).display().to_string();
        let made = Command::new("openssl").args(make.split_whitespace()).output().unwrap();
        fs::write(&path, made.stdout).unwrap();
        path
    });
    for name in ["server.crt", "server.key"] {
        postgres.put(name, fs::read(&ours).unwrap());
    }
    postgres.put("postgresql.auto.conf", "ssl = on");
    postgres.put("pg_hba.conf", "hostssl all all 127.0.0.1/32 scram-sha-256");
    postgres.restart();

    let verified = format!("{url}?sslmode=verify-full&sslrootcert={ours}");
    for (url, expected) in [
        (verified.clone(), "has no tables yet; TLS with a verified certificate"),
        (format!("{url}?sslmode=require&channel_binding=require"), "TLS with any certificate"),
        (format!("{url}?sslmode=prefer"), "TLS if offered"),
        (url.clone(), "no encryption"),
        (format!("{url}?sslmode=verify-full"), "invalid peer certificate"),
        (format!("{url}?sslmode=require&sslrootcert={foreign}"), "invalid peer certificate"),
        (verified.replace("127.0.0.1", "localhost"), "not valid for name"),
        (verified.replace("hunter2", "hunter3"), "password authentication failed"),
        (format!("{url}?sslrootcert=/missing.pem"), "cannot read sslrootcert /missing.pem"),
        (format!("{url}?sslmode=yes"), "`sslmode` must be"),
    ] {
        let report = diagnosis(&url).await;
        assert!(report.contains(expected), "{url}: {report}");
    }
    let mut server = pointed_at(&verified);
    server.launch();
    assert_eq!(id_of(&server.post(&enquiry(1)).await), server.records()[0]["id"]);
}

#[tokio::test]
async fn a_database_that_will_not_do_is_named() {
    let Some(postgres) = Postgres::start() else { return };
    let (empty, latin) =
        (postgres.database(), postgres.database_with("TEMPLATE template0 ENCODING LATIN1"));
    let serve =
        |url: &str| pointed_at(url).try_run(&["serve", "--listen", "127.0.0.1:0"]).unwrap_err();
    assert!(serve(&latin.url).contains("must be UTF8"));
    assert!(serve(&format!("{}_missing", empty.url)).contains("does not exist"));
    empty.query("CREATE USER guest; REVOKE CREATE ON SCHEMA public FROM PUBLIC");
    assert!(diagnosis(&empty.url.replace("formgate@", "guest@")).await.contains("may not write"));

    let server = pointed_at(&empty.url);
    assert!(server.try_run(&["export"]).unwrap_err().contains("no tables yet"));
    assert!(server.try_run(&["backup", "copy"]).unwrap_err().contains("pg_dump"));
}

#[tokio::test]
async fn a_node_with_another_secret_is_refused_while_the_others_live() {
    let Some(postgres) = Postgres::start() else { return };
    let database = postgres.database();
    let [mut first] = nodes(&database, &format!("secret = 'the first secret'\n{FORM}"));
    let mut stranger = Server::unstarted_on(Some(database.clone()), &[]);
    stranger.configure(&format!("secret = 'a third secret'\n{FORM}"));
    let refusal = stranger.try_run(&["serve", "--listen", "127.0.0.1:0"]).unwrap_err();
    assert!(refusal.contains("another `secret`"), "{refusal}");

    let changing = "secret = 'the second secret'\nprevious_secrets = ['the first secret']";
    let [mut second] = nodes(&database, &format!("{changing}\n{FORM}"));
    first.stop();
    second.kill();
    stranger.launch();
    assert_eq!(stranger.rows_in("nodes"), 1);
}
