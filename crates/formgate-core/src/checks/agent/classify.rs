//! What a User-Agent gives away. Programs say what they do, leave an address, or fail to look
//! like anything that a person holds; so few of them need to be known by name.

use std::sync::LazyLock;

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};

#[derive(Clone, Copy)]
pub(super) enum Trait {
    Bot,
    Tool,
    Headless,
    NotBrowser,
    Obsolete,
}

/// What a piece of a User-Agent stands for.
#[derive(Clone, Copy)]
enum Mark {
    Automated,
    /// Gives a program away, except on a `Personal` system.
    Telltale,
    Tool,
    Headless,
    Browser,
    /// A phone or a hobbyist's system. Apps and rare browsers there append all sorts of words.
    Personal,
    /// A platform that people use, though not a browser's signature.
    Device,
    Obsolete,
    /// A browser that is obsolete below this major version, which follows the mark.
    ObsoleteBelow(u32),
    /// Hides a shorter mark within it, as "Cubot" does "bot".
    Harmless,
}

/// In any case, anywhere in the User-Agent. Where two begin at one place, the longer counts.
#[rustfmt::skip]
const MARKS: &[(Mark, &[&str])] = &[
    (Mark::Automated, &["bot", "crawl", "spider", "scraper", "http:", "https:", "compatible; google"]),
    (Mark::Telltale, &[
        // What it does.
        "scan", "fetch", "check", "monitor", "preview", "index",
        "archiv", "validat", "verif", "analy", "audit", "inspect", "probe", "survey", "research",
        "harvest", "extract", "parser", "download", "resolver", "uptime", "synthetic", "feed", "rss",
        "sitemap", "screenshot", "thumb", "capture", "render", "agent", "proxy", "seo", "test",
        "watcher", "finder", "collect", "optimiz", "insights", "security", "webhook", "favicon",
        // Where to complain.
        "www.", "@", ".com", ".net/", ".org",
        // Browsers gave up this claim with Internet Explorer.
        "compatible",
        // Large operators that borrow a browser's User-Agent.
        "google", "yahoo", "slurp", "facebookexternalhit", "-user/", "cloudflare", "pingdom",
        "gtmetrix", "ptst", "datadog", "newrelic", "nikto", "nmap", "openvas", "nessus", "sqlmap",
    ]),
    (Mark::Tool, &[
        "curl", "wget", "python", "urllib", "aiohttp", "httpx", "httpie", "go-http", "okhttp",
        "httpclient", "http-client", "http_request", "libwww-perl", "lwp", "axios", "node-fetch",
        "undici", "guzzle", "postman", "insomnia", "powershell", "winhttp", "reqwest", "restsharp",
        "faraday", "mechanize", "scrapy", "jsdom",
    ]),
    (Mark::Headless, &[
        "headless", "phantomjs", "slimerjs", "selenium", "webdriver", "puppeteer", "playwright",
        "cypress", "lighthouse", "htmlunit", "wkhtmlto",
    ]),
    (Mark::Browser, &[
        "applewebkit", "gecko", "safari/", "opera", "lynx/", "links (", "elinks", "w3m/", "dillo/",
        "netsurf/", "ladybird", "compatible; konqueror", "ucweb", "netfront", "up.browser",
    ]),
    (Mark::Personal, &["android", "iphone", "ipad", "amiga", "beos", "haiku", "syllable"]),
    (Mark::Device, &[
        "mozilla/", "cfnetwork", "fban/", "blackberry", "symbian", "midp", "playstation",
        "nintendo", "x11",
    ]),
    (Mark::Obsolete, &[
        "compatible; msie", "msie ", "trident/", "windows 95", "windows 98", "windows nt 4",
        "windows nt 5", "windows nt 6.0",
    ]),
    (Mark::ObsoleteBelow(70), &["chrome/"]),
    (Mark::ObsoleteBelow(52), &["firefox/"]),
    (Mark::Harmless, &["cubot", "googletv", "google tv", "useragent", "latest"]),
];

/// Languages name their HTTP clients so. Further in, these words are code names of phones.
const TOOL_PREFIXES: &[&str] = &["java", "ruby", "php", "perl", "node", "deno/", "bun/", "dart/"];

static SEARCHER: LazyLock<(AhoCorasick, Vec<Mark>)> = LazyLock::new(|| {
    let each = MARKS.iter().flat_map(|(mark, pieces)| pieces.iter().map(|piece| (*piece, *mark)));
    let (pieces, marks): (Vec<_>, _) = each.unzip();
    let searcher = AhoCorasick::builder()
        .ascii_case_insensitive(true)
        .match_kind(MatchKind::LeftmostLongest)
        .kind(Some(AhoCorasickKind::DFA))
        .build(pieces);
    (searcher.expect("the built-in marks are few and short"), marks)
});

pub(super) fn classify(agent: &str) -> impl Iterator<Item = Trait> {
    let opens_with = |prefix: &&str| {
        agent.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
    };
    let mut tool = TOOL_PREFIXES.iter().any(opens_with);
    let [mut automated, mut headless, mut browser, mut device, mut obsolete] = [false; 5];
    let [mut telltale, mut personal] = [false; 2];
    let (searcher, marks) = &*SEARCHER;
    for hit in searcher.find_iter(agent) {
        match marks[hit.pattern().as_usize()] {
            Mark::Automated => automated = true,
            Mark::Telltale => telltale = true,
            Mark::Personal => (personal, device) = (true, true),
            Mark::Tool => tool = true,
            Mark::Headless => headless = true,
            Mark::Browser => browser = true,
            Mark::Device => device = true,
            Mark::Obsolete => (browser, obsolete) = (true, true),
            Mark::ObsoleteBelow(oldest) => {
                browser = true;
                obsolete |= major_version(&agent[hit.end()..]).is_some_and(|major| major < oldest);
            }
            Mark::Harmless => {}
        }
    }
    let named = automated || tool || headless || (telltale && !personal);
    let traits = [
        (Trait::Bot, named || !(browser || device)),
        (Trait::Tool, tool),
        (Trait::Headless, headless),
        (Trait::NotBrowser, !named && !browser),
        (Trait::Obsolete, !named && obsolete),
    ];
    traits.into_iter().filter_map(|(shown, holds)| holds.then_some(shown))
}

fn major_version(version: &str) -> Option<u32> {
    version.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
