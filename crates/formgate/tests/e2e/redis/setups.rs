//! TLS, passwords, Sentinel, Redis Cluster, and the common secret.

use std::process::Command;

use super::*;

fn refusal(config: &str) -> String {
    let node = Server::unstarted(&[]);
    node.write_config(config);
    node.try_run(&["serve", "--listen", "127.0.0.1:0"]).unwrap_err()
}

#[tokio::test]
async fn a_node_with_another_secret_does_not_start_unless_it_replaces_theirs() {
    let Some(redis) = Redis::start("") else { return };
    let common = config(&redis.url(), PATIENT, LOGIN);
    let other = common.replace("'common'", "'other'");
    let examined = Server::unstarted(&[]);
    examined.write_config(&other);
    assert!(examined.examine(&[]).await.1.contains("ok    redis: "));

    let old: [_; 1] = nodes(&common, &[]);
    assert!(refusal(&other).contains("have another `secret`"));
    assert!(examined.examine(&[]).await.1.contains("MEND  redis: the nodes"));
    let new: [_; 2] =
        nodes(&other.replace("'other'", "'other'\nprevious_secrets = ['common']"), &[]);
    until_redis_is(false, &old).await;
    assert_eq!(logins_allowed(&new, "anna").await, 3);
}

#[tokio::test]
async fn tls_with_a_password() {
    let dir = tempfile::tempdir().unwrap();
    let [key, certificate] = ["key", "certificate"].map(|name| dir.path().join(name));
    let [key, certificate] = [key.to_str().unwrap(), certificate.to_str().unwrap()];
    let request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=redis \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let mut openssl = Command::new("openssl");
    openssl.args(request.split(' ')).args(["-keyout", key, "-out", certificate]);
    let Ok(made) = openssl.output() else { return skip("openssl") };
    assert!(made.status.success());
    let Some(redis) = Redis::start(&format!(
        "tls-port {{other_port}}\ntls-cert-file {certificate}\ntls-key-file {key}\n\
         tls-auth-clients no\nrequirepass hunter@2"
    )) else {
        return;
    };
    let url = format!("rediss://default:hunter%402@127.0.0.1:{}", redis.other_port);
    let config = config(&url, PATIENT, LOGIN);
    let trusting: [_; 2] = nodes(&config, &[("SSL_CERT_FILE", certificate)]);
    assert_eq!(logins_allowed(&trusting, "anna").await, 3);

    let [doubting] = nodes(&config, &[]);
    let log = doubting.log();
    assert!(log.contains("certificate") && !log.contains("hunter"), "{log}");
    assert!(may_log_in(&doubting, "anna").await);
    for (login, cause) in [("", "NOAUTH"), (":hunter3@", "WRONGPASS")] {
        let report =
            refusal(&config.replace(&url, &format!("redis://{login}127.0.0.1:{}", redis.port)));
        assert!(report.contains(cause), "{report}");
        assert!(report.contains("cluster.redis") && !report.contains("hunter"), "{report}");
    }
}

#[tokio::test]
async fn sentinel_leads_to_the_next_master() {
    let Some(mut master) = Redis::start("repl-diskless-sync-delay 0") else { return };
    let replica = Redis::start(&format!("replicaof 127.0.0.1 {}", master.port)).unwrap();
    let is_synced = || replica.ask::<String>("INFO replication").contains("link_status:up");
    until("the replica", async || is_synced()).await;
    let Some(sentinel) = Redis::start_sentinel(&format!(
        "requirepass watch\nsentinel monitor main 127.0.0.1 {} 1\n\
         sentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 5000",
        master.port
    )) else {
        return;
    };
    let (dead, alive) = (sentinel.other_port, sentinel.port);
    let url = format!(
        "redis+sentinel://127.0.0.1:{dead},127.0.0.1:{alive}/main/2?sentinel_password=watch"
    );
    let nodes: [_; 2] = nodes(&config(&url, PATIENT, LOGIN), &[]);
    until_redis_is(true, &nodes).await;
    assert_eq!(logins_allowed(&nodes[..1], "before").await, 3);

    master.ask::<()>("SET copied yes");
    until("the copy", async || replica.ask("EXISTS copied")).await;
    until("the sentinel", async || sentinel.log().contains("+slave")).await;
    assert!(replica.ask::<String>("INFO keyspace").contains("db2:"));
    master.kill();
    until_redis_is(true, &nodes).await;
    assert!(!may_log_in(&nodes[1], "before").await);
    assert_eq!(logins_allowed(&nodes, "after").await, 3);
}

#[tokio::test]
async fn redis_cluster_takes_several_limits_at_once_and_may_move_them() {
    let start = || Redis::start("cluster-enabled yes\ncluster-port {other_port}");
    let Some(first) = start() else { return };
    let second = start().unwrap();
    // The first one, which the nodes are told of, gets only a slot that they do not use.
    first.ask::<()>("CLUSTER ADDSLOTS 0");
    second.ask::<()>("CLUSTER ADDSLOTSRANGE 1 16383");
    first.ask::<()>(&format!("CLUSTER MEET 127.0.0.1 {} {}", second.port, second.other_port));
    let is_whole = |redis: &Redis| redis.ask::<String>("CLUSTER INFO").contains("state:ok");
    until("the cluster", async || is_whole(&first) && is_whole(&second)).await;

    let limits = LOGIN.replace("}]", "}, { key = 'form', max = 8, per = '1h' }]");
    let url = format!("redis+cluster://127.0.0.1:{}", first.port);
    let nodes: [_; 2] = nodes(&config(&url, PATIENT, &limits), &[]);
    assert_eq!(logins_allowed(&nodes, "anna").await, 3);

    let slot: u16 = first.ask("CLUSTER KEYSLOT {formgate}");
    let [to, from] = [&first, &second].map(|redis| redis.ask::<String>("CLUSTER MYID"));
    first.ask::<()>(&format!("CLUSTER SETSLOT {slot} IMPORTING {from}"));
    second.ask::<()>(&format!("CLUSTER SETSLOT {slot} MIGRATING {to}"));
    let keys = second.ask::<Vec<String>>("KEYS *").join(" ");
    second.ask::<()>(&format!("MIGRATE 127.0.0.1 {}  0 60000 KEYS {keys}", first.port));
    for redis in [&first, &second] {
        redis.ask::<()>(&format!("CLUSTER SETSLOT {slot} NODE {to}"));
    }
    assert_eq!(logins_allowed(&nodes, "ben").await, 3);
    assert_eq!(logins_allowed(&nodes, "carl").await, 2);
}
