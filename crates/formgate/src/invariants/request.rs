//! What a request says about its sender and its path.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::LazyLock;

use axum::http::{HeaderMap, HeaderValue};

use crate::config::{ClientIpHeader, Config, Server};
use crate::http::visitor_address::visitor_address;
use crate::paths::{PathPattern, Spellings};

const PROXY: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1));
const STRANGER: IpAddr = IpAddr::V4(Ipv4Addr::new(203, 0, 113, 7));

static SERVERS: LazyLock<[Server; 4]> = LazyLock::new(|| {
    ClientIpHeader::ALL.map(|header| {
        let name = header.name();
        let text = format!("[server]\ntrusted_proxies = '10.0.0.0/8'\nclient_ip_header = '{name}'");
        Config::parse(&text, "formgate.toml".as_ref()).expect("the config is good").server
    })
});

/// Whatever header lines a client sends, it cannot choose its address.
pub fn forwarding(data: &[u8]) {
    for server in &*SERVERS {
        let header = server.client_ip_header;
        let address = |peer, lines: &[u8]| {
            let lines = lines.split(|&byte| byte == b'\n');
            let mut headers = HeaderMap::new();
            for line in lines {
                let allowed: Vec<_> =
                    line.iter().copied().filter(|&b| b >= 32 && b != 127).collect();
                headers.append(header.name(), HeaderValue::from_bytes(&allowed).expect("filtered"));
            }
            visitor_address(server, peer, &headers)
        };
        let passed_on = |joint: &str, ip: IpAddr| {
            let key = if header == ClientIpHeader::Forwarded { "for=" } else { "" };
            address(PROXY, &[data, format!("{joint}{key}{ip}").as_bytes()].concat())
        };
        assert_eq!(address(STRANGER, data), STRANGER);
        assert_eq!(passed_on(", ", STRANGER), STRANGER);
        assert_eq!(passed_on("\n", STRANGER), STRANGER);

        let believed = address(PROXY, data);
        assert_eq!(believed, believed.to_canonical());
        assert_eq!(passed_on(", ", PROXY), believed, "a further proxy of ours changes nothing");
    }
}

/// No ending, case or doubled slash takes a path out from under its guard.
pub fn path(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let covers = |pattern, path: &str| {
        PathPattern::parse(pattern).expect("the pattern is good").covers(&Spellings::of(path))
    };
    assert!(covers("/api/*", &format!("/api/{text}")));
    assert!(covers("/login.php", &format!("/login.php/{text}")));
    for pattern in ["/api/login", "/api/*", "/tours/*/book"] {
        let is_covered = covers(pattern, &text);
        assert_eq!(covers(pattern, &text.to_ascii_uppercase()), is_covered);
        assert_eq!(covers(pattern, &text.replace('/', "//")), is_covered);
    }
}
