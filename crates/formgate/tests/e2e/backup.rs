//! `formgate backup`, and restoring from it.

use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::sync::atomic::{AtomicU16, Ordering};

use axum::http::StatusCode;

use crate::support::*;

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_taken_under_load_restores_records_outbox_lists_and_secret() {
    static STATUS: AtomicU16 = AtomicU16::new(503);
    let hook =
        Mock::start(|_| async { StatusCode::from_u16(STATUS.load(Ordering::SeqCst)).unwrap() })
            .await;
    let mut server = Server::start_on(
        None,
        &format!(
            "[forms.contact]\nwork = 1\ndeliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'",
            hook.url
        ),
    );
    server.run(&["block", "203.0.113.9"]);
    assert_eq!(server.post(&server.filled_in(enquiry(0)).await).await.status, 200);
    let unsent = server.filled_in(enquiry(1)).await;
    let before = server.records();

    let mut backup = server.command(&["backup", "backups/monday"]).spawn().unwrap();
    while backup.try_wait().unwrap().is_none() {
        let check = serde_json::json!({"fields": {"message": "Are you open on Saturday?"}});
        assert_eq!(server.api("/v1/check", &check).await.status, 200);
    }
    assert!(backup.wait().unwrap().success());
    for name in ["", "formgate.db", "secret"] {
        let file = server.path("backups/monday").join(name);
        assert_eq!(fs::metadata(file).unwrap().permissions().mode() & 0o077, 0, "{name}");
    }
    assert!(server.try_run(&["backup", "backups/monday"]).unwrap_err().contains("exists already"));
    assert!(server.try_run(&["backup", "log/x"]).unwrap_err().contains("cannot write a backup"));
    assert_eq!(fs::read_dir(server.path("backups")).unwrap().count(), 1);
    let all = server.records();

    server.kill();
    fs::remove_dir_all(server.path("formgate-data")).unwrap();
    fs::rename(server.path("backups/monday"), server.path("formgate-data")).unwrap();
    STATUS.store(200, Ordering::SeqCst);
    server.launch();

    let restored = server.records();
    assert!(restored.starts_with(&before) && all.starts_with(&restored));
    server.logged("delivered", 1).await;
    assert_eq!(server.post(&unsent).by("203.0.113.9").await.status, 403);
    // Only the same secret accepts a token from before.
    assert_eq!(server.post(&unsent).await.status, 200);
    assert_eq!(server.decisions().last().unwrap(), "allow");
}
