//! The system's clock is set back or ahead while the server runs.

use axum::http::StatusCode;

use crate::support::*;

const YEAR: u64 = 365 * 86_400_000;

#[tokio::test]
async fn a_clock_that_is_set_back_holds_up_no_visitor_and_no_delivery() {
    let hook = Mock::start(async |seen| match seen.number {
        0 => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::OK,
    })
    .await;
    let server = Server::start(&format!(
        "[forms.contact]\nwork = 2\ndeliver = ['hook']\nlimits = [{{ key = 'ip', max = 1, per = '1h' }}]
        [targets.hook]\nkind = 'webhook'\nurl = '{}'",
        hook.url
    ));
    let (first, second) = (server.filled_in(enquiry(1)).await, server.filled_in(enquiry(2)).await);
    assert_eq!(server.post(&first).await.status, 200);
    server.logged("will be retried", 1).await;

    server.set_clock(server.now() - YEAR);
    assert_eq!(hook.received(2).await[1].json()["data"]["fields"], enquiry(1));
    assert_eq!(server.post(&second).await.status, 200);
    assert_eq!(server.decisions(), ["allow", "allow"]);
    assert!(server.records().iter().all(|record| codes(record).is_empty()));
    let third = server.filled_in(enquiry(3)).await;
    assert_eq!(server.post(&third).await.status, 429);
}

#[tokio::test]
async fn a_clock_that_jumps_ahead_deletes_nothing() {
    let mut server = Server::start("[forms.contact]\ntoken = 'optional'");
    server.post(&enquiry(1)).await;
    server.set_clock(server.now() + YEAR);
    // A reload begins with a sweep.
    server.process().signal("HUP");
    server.logged("the config is reloaded", 1).await;
    server.logged("the clock jumped ahead", 1).await;
    assert_eq!(server.post(&enquiry(2)).await.status, 200);
    assert_eq!(server.records().len(), 2);

    server.restart();
    eventually("the sweep", || (server.records().len() == 1).then_some(())).await;
}
