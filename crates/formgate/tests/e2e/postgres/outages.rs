//! While PostgreSQL is down or hangs.

use futures_util::future::join_all;
use tokio::sync::Semaphore;

use super::*;

async fn store_up(node: &Server) -> bool {
    node.advance(1);
    let is_up = metrics(node).await.contains(r#"formgate_store_up{store="records"} 1"#);
    assert_eq!(node.get("/readyz").await.status, if is_up { 200 } else { 503 });
    is_up
}

async fn outage(begin: fn(&mut Postgres), end: fn(&mut Postgres)) {
    let Some(mut postgres) = Postgres::start() else { return };
    let form = FORM.replace("[]", "[{ key = 'ip', max = 2, per = '1h' }]");
    let [node] = nodes(&postgres.database(), &format!("{form}[visitor_counters.site]"));
    let with_token = node.filled_in(enquiry(1)).await;
    assert!(store_up(&node).await);

    begin(&mut postgres);
    let posts = [node.post(&enquiry(2)), node.post(&with_token), node.submit(&with_token)];
    let replies = join_all(posts.map(IntoFuture::into_future)).await;
    assert!(replies.iter().all(|reply| reply.status == 503), "{replies:?}");
    assert!(replies[2].text.contains("a table for 1"));
    assert_eq!(node.get("/count/site?action=getVisitorId&fp=a").await.status, 503);
    assert!(!store_up(&node).await && node.get("/healthz").await.status == 200);
    let (passed, report) = node.examine(&[]).await;
    assert!(!passed && report.contains("MEND  postgres"), "{report}");
    node.logged("so posts get 503", 1).await;

    end(&mut postgres);
    node.logged("PostgreSQL is back", 1).await;
    assert!(store_up(&node).await);
    for fields in [with_token, enquiry(2)] {
        id_of(&node.post(&fields).await);
    }
    assert_eq!(node.decisions(), ["allow", "allow"]);
}

#[tokio::test]
async fn while_it_is_down_a_post_gets_503_and_takes_nothing() {
    outage(Postgres::crash, Postgres::restart).await;
}

#[tokio::test]
async fn while_it_hangs_a_post_gets_503_and_takes_nothing() {
    outage(|postgres| postgres.signal_all("STOP"), |postgres| postgres.signal_all("CONT")).await;
}

#[tokio::test]
async fn a_post_that_is_refused_by_the_database_fails_alone() {
    let Some(postgres) = Postgres::start() else { return };
    let [node] = nodes(&postgres.database(), FORM);
    node.execute("ALTER TABLE records ADD CHECK (email <> 'anna7@example.org')");
    let replies = join_all((0..40).map(|number| node.post(&enquiry(number)).into_future())).await;
    let refused: Vec<_> = (0..40).filter(|&number| replies[number].status != 200).collect();
    assert_eq!((refused, node.rows_in("records")), (vec![7], 39));
    assert!(node.log().contains("check constraint") && !node.log().contains("anna7"));
}

#[tokio::test(flavor = "multi_thread")]
async fn what_was_delivered_during_an_outage_is_not_delivered_again() {
    static ANSWERS: Semaphore = Semaphore::const_new(0);
    let Some(mut postgres) = Postgres::start() else { return };
    let hook = Mock::start(|_| async { drop(ANSWERS.acquire().await) }).await;
    let nodes: [_; 2] = nodes(&postgres.database(), &format!("{FORM}{}", delivering_to(&hook)));
    let id = id_of(&nodes[0].post(&enquiry(1)).await);
    hook.received(1).await;
    postgres.crash();
    ANSWERS.add_permits(1);
    nodes[0].logged("so posts get 503", 1).await;
    postgres.restart();
    outbox_empties(&nodes[0]).await;
    assert_eq!(delivered(&hook), [id]);
}
