//! An axum app with the gate inside: `cargo run --example axum`, then open the printed address.

use std::net::SocketAddr;

use axum::http::StatusCode;
use axum::response::Html;
use axum::routing::get;
use axum::{Extension, Router};
use formgate::{Decision, Formgate, Verdict};

const CONFIG: &str = r#"
[server]
prefix = "/_gate"

[forms.contact]
fields.email = { kind = "email", required = true }
"#;

const PAGE: &str = r#"<!doctype html><html lang="en"><title>Contact</title>
<form method="post">
  <label>E-mail <input name="email" type="email"></label>
  <label>Message <textarea name="message"></textarea></label>
  <button>Send</button>
</form>"#;

async fn contact(Extension(verdict): Extension<Verdict>, body: String) -> (StatusCode, String) {
    if !verdict.errors.is_empty() {
        let errors: Vec<_> = verdict.errors.into_iter().map(|error| error.message).collect();
        return (StatusCode::BAD_REQUEST, errors.join("\n"));
    }
    match verdict.decision {
        Decision::Allow | Decision::Suspect => println!("accepted: {body:?}"),
        // The gate keeps it, and the sender is thanked all the same.
        other => println!("held back as {other}, with a score of {}", verdict.score),
    }
    (StatusCode::OK, verdict.message)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    std::fs::write(dir.path().join("formgate.toml"), CONFIG)?;
    let gate = Formgate::open(dir.path().join("formgate.toml")).await?;

    let app = Router::new()
        .route("/", get(Html(PAGE)).post(contact).layer(gate.layer("contact")?))
        .route_service("/_gate/{*rest}", gate.routes());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>())
        .with_graceful_shutdown(async { drop(tokio::signal::ctrl_c().await) })
        .await?;
    Ok(gate.close().await?)
}
