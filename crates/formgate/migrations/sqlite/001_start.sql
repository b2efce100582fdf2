-- Times are milliseconds since 1970. Columns named in comments as JSON hold its text.

CREATE TABLE records (
    id          TEXT PRIMARY KEY,  -- a ULID, so it sorts by time
    time        INTEGER NOT NULL,
    form        TEXT NOT NULL,
    decision    TEXT NOT NULL,
    score       INTEGER NOT NULL,
    ip          TEXT,
    email       TEXT,              -- canonical, as for limits
    phone       TEXT,
    fingerprint TEXT,
    count       INTEGER NOT NULL,  -- above 1 where refusals collapsed into this row
    last_time   INTEGER NOT NULL,
    released    INTEGER,           -- when an operator had it delivered in spite of its decision
    -- The long columns come late, so that a search by sender need not read past them.
    signals     TEXT NOT NULL,     -- JSON
    fields      TEXT NOT NULL,     -- JSON
    context     TEXT NOT NULL,     -- JSON
    repeat_key  TEXT,              -- a hash of the Idempotency-Key
    token       TEXT,              -- the nonce of the token that it spent
    body_digest TEXT,
    answer      TEXT               -- JSON: the verdict that a repeat gets again
) STRICT;
CREATE INDEX records_by_decision ON records (decision, id);
CREATE UNIQUE INDEX records_by_repeat_key ON records (repeat_key) WHERE repeat_key IS NOT NULL;
CREATE UNIQUE INDEX records_by_token ON records (token) WHERE token IS NOT NULL;

CREATE TABLE deliveries (
    id        TEXT PRIMARY KEY,
    record_id TEXT,
    target    TEXT NOT NULL,
    state     TEXT NOT NULL,       -- pending, done, failed, or one that its carrier chose
    created   INTEGER NOT NULL,
    due       INTEGER NOT NULL,
    attempts  INTEGER NOT NULL DEFAULT 0,
    dialled   INTEGER,             -- when a request for a call left
    error     TEXT,
    note      TEXT                 -- JSON: what to send instead of the record
) STRICT;
CREATE INDEX deliveries_by_record ON deliveries (record_id);
CREATE INDEX deliveries_set_aside ON deliveries (state, id, target)
    WHERE state NOT IN ('pending', 'done');
CREATE INDEX deliveries_due ON deliveries (target, due) WHERE state = 'pending';
CREATE INDEX deliveries_held ON deliveries (target) WHERE state = 'held';
CREATE INDEX deliveries_dialled ON deliveries (target, dialled) WHERE dialled IS NOT NULL;

CREATE TABLE last_deliveries (target TEXT PRIMARY KEY, time INTEGER NOT NULL) STRICT;

-- One for each delivery that became a report. Its state is that of the delivery.
CREATE TABLE abuse_reports (
    id        TEXT PRIMARY KEY,    -- of the delivery
    record_id TEXT NOT NULL,
    target    TEXT NOT NULL,
    network   TEXT NOT NULL,       -- a digest of the address, canonical as for limits
    opened    INTEGER NOT NULL,
    research  TEXT,                -- JSON
    approved  INTEGER,
    sent      INTEGER              -- when it was last tried
) STRICT;
CREATE INDEX abuse_reports_by_record ON abuse_reports (record_id);

CREATE TABLE list_entries (
    list     TEXT NOT NULL,        -- block or allow
    subject  TEXT NOT NULL,        -- kind:value
    until    INTEGER NOT NULL,     -- 0 once removed; the row stays until servers have seen that
    reason   TEXT NOT NULL,
    changed  INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    PRIMARY KEY (list, subject)
) STRICT;
CREATE INDEX list_entries_by_revision ON list_entries (revision);

-- One row, once something outside has to tell this installation from others.
CREATE TABLE installation (slot INTEGER PRIMARY KEY, id TEXT NOT NULL) STRICT;

CREATE TABLE marks (
    id     TEXT PRIMARY KEY,       -- of the record
    form   TEXT NOT NULL,
    fields TEXT NOT NULL,          -- JSON
    label  TEXT NOT NULL,          -- spam or ham
    time   INTEGER NOT NULL
) STRICT;
CREATE INDEX marks_by_form ON marks (form, time);

-- Numbers that only rise, so that a server can ask what changed since it last looked.
CREATE TABLE revisions (name TEXT PRIMARY KEY, value INTEGER NOT NULL) STRICT;
INSERT INTO revisions VALUES ('lists', 0), ('marks', 0);

-- What the overview counts, by hour and again by day. None of it is about a person.
CREATE TABLE totals (
    kind  TEXT NOT NULL,           -- decision, sum, signal or country
    span  INTEGER NOT NULL,
    start INTEGER NOT NULL,
    form  TEXT NOT NULL,
    name  TEXT NOT NULL,
    value INTEGER NOT NULL,
    PRIMARY KEY (kind, span, start, form, name)
) STRICT, WITHOUT ROWID;

CREATE TABLE users (
    name     TEXT PRIMARY KEY,
    password TEXT                  -- an Argon2 hash; none until the user has followed their link
) STRICT;

-- Links that set a password. These and sessions are kept as digests of their secrets.
CREATE TABLE setup_links (
    digest    TEXT PRIMARY KEY,
    user_name TEXT,                -- none for the first user, who chooses it
    expires   INTEGER NOT NULL
) STRICT;

CREATE TABLE sessions (
    digest    TEXT PRIMARY KEY,
    user_name TEXT NOT NULL,
    expires   INTEGER NOT NULL
) STRICT;

CREATE TABLE operator_actions (
    seq      INTEGER PRIMARY KEY,
    time     INTEGER NOT NULL,
    operator TEXT NOT NULL,
    action   TEXT NOT NULL,
    subject  TEXT NOT NULL,        -- an id, a name, or a list entry's kind:value
    details  TEXT NOT NULL
) STRICT;

CREATE TABLE counter_journal (
    seq      INTEGER PRIMARY KEY,
    lifetime INTEGER NOT NULL,
    expires  INTEGER NOT NULL,
    changes  BLOB NOT NULL
) STRICT;
CREATE INDEX counter_journal_by_expiry ON counter_journal (expires);

CREATE TABLE visitor_counters (name TEXT PRIMARY KEY, total INTEGER NOT NULL) STRICT;

-- The numbers that a retry can ask for again.
CREATE TABLE visitor_numbers (
    counter   TEXT NOT NULL,
    retry_key TEXT NOT NULL,       -- a digest of the fingerprint and the request's id
    number    INTEGER NOT NULL,
    time      INTEGER NOT NULL,
    PRIMARY KEY (counter, retry_key)
) STRICT;
CREATE INDEX visitor_numbers_by_time ON visitor_numbers (time);

CREATE TABLE visitor_log (
    seq         INTEGER PRIMARY KEY,
    counter     TEXT NOT NULL,
    time        INTEGER NOT NULL,
    event       TEXT NOT NULL,
    fingerprint TEXT,
    ip          TEXT,              -- of refusals only; canonical, as for limits
    number      INTEGER NOT NULL,  -- 0 where none was given out
    details     TEXT NOT NULL
) STRICT;
CREATE INDEX visitor_log_by_counter ON visitor_log (counter, seq);
