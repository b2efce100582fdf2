//! The two schemas are twins, and hold the same text.

use std::collections::BTreeSet;

use serde_json::json;

use super::*;

const OF_SQLITE: &str = "
    SELECT t.name || '.' || c.name || ' ' || REPLACE(LOWER(c.type), 'integer', 'bigint')
        || IIF(c.\"notnull\" OR c.pk, ' not null', '') || COALESCE(' = ' || c.dflt_value, '')
    FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'
    UNION ALL
    SELECT t.name || ' index (' || (SELECT GROUP_CONCAT(name, ', ') FROM pragma_index_info(i.name))
        || ')' || IIF(i.\"unique\", ' unique', '') || IIF(i.partial, ' partial', '')
    FROM sqlite_schema t, pragma_index_list(t.name) i WHERE t.type = 'table' AND i.origin <> 'pk'
    UNION ALL
    SELECT t.name || ' index (' || GROUP_CONCAT(c.name, ', ' ORDER BY c.pk) || ') unique'
    FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND c.pk GROUP BY t.name
    UNION ALL SELECT 'revisions ' || name FROM revisions
    UNION ALL SELECT 'format ' || user_version FROM pragma_user_version";

const OF_POSTGRES: &str = "
    SELECT table_name || '.' || column_name || ' ' || REPLACE(data_type, 'bytea', 'blob')
        || CASE WHEN is_nullable = 'NO' THEN ' not null' ELSE '' END
        || COALESCE(' = ' || REPLACE(column_default, '::text', ''), '')
        || CASE WHEN data_type = 'text' AND collation_name IS DISTINCT FROM 'C' THEN ' by locale'
            WHEN column_name = 'seq' AND is_identity = 'NO' THEN ' unnumbered' ELSE '' END
    FROM information_schema.columns WHERE table_schema = 'public'
    UNION ALL
    SELECT tablename || ' index ' || SUBSTRING(indexdef FROM '\\(.*?\\)')
        || CASE WHEN indexdef LIKE '% UNIQUE %' THEN ' unique' ELSE '' END
        || CASE WHEN indexdef LIKE '% WHERE %' THEN ' partial' ELSE '' END
    FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT 'revisions ' || name FROM revisions
    UNION ALL SELECT 'format ' || MAX(version) FROM formgate_format";

#[test]
fn the_schemas_differ_only_where_they_are_meant_to() {
    let Some(postgres) = Postgres::start() else { return };
    let database = postgres.database();
    let [alone, _shared] =
        [None, Some(database.clone())].map(|store| Server::start_on(store, FORM));
    let sqlite = alone.sqlite();
    let mut query = sqlite.prepare(OF_SQLITE).unwrap();
    let of_sqlite: BTreeSet<String> =
        query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
    let of_postgres = database.query(OF_POSTGRES).replace('"', "");
    let of_postgres: BTreeSet<_> = of_postgres.lines().map(String::from).collect();

    let only_in = |one: &BTreeSet<String>, other, own_tables: &[&str]| -> Vec<String> {
        let is_shared =
            |line: &&String| !own_tables.contains(&line.split(['.', ' ']).next().unwrap());
        one.difference(other).filter(is_shared).cloned().collect()
    };
    assert_eq!(
        only_in(&of_sqlite, &of_postgres, &["counter_journal"]),
        ["list_entries index (list, subject) unique"]
    );
    assert_eq!(
        only_in(&of_postgres, &of_sqlite, &["formgate_format", "leases", "nodes"]),
        ["list_entries index (subject)"]
    );
}

#[tokio::test]
async fn odd_text_is_stored_as_it_came() {
    let Some(postgres) = Postgres::start() else { return };
    let limit = "{ key = 'fingerprint', max = 1, per = '1h', block_for = '1d' }";
    let config = format!("[forms.contact]\ntoken = 'optional'\nlimits = [{limit}]");
    let noise: String = std::iter::repeat_with(fastrand::alphanumeric).take(4_000).collect();
    let odd = ["a\0b\u{1}\u{2}c", r"\u0000 \x00 $1 ?1 '; --", "\u{10ffff}\u{feff}💩"];
    let mut results = Vec::new();
    for store in [None, Some(postgres.database())] {
        let server = Server::start_on(store, &config);
        for text in odd.into_iter().chain([noise.as_str()]) {
            let fields = json!({"message": text, "odd\0name": "x", "_fg_fingerprint": text});
            assert_eq!(server.post(&fields).await.status, 200, "{text}");
            assert_eq!(server.post(&fields).await.status, 429, "{text}");
        }
        let fields = server.records().into_iter().map(|record| record["fields"].clone());
        let lists = server.run(&["lists"]);
        let blocked = lists.lines().map(|line| line.split('\t').nth(1).unwrap().to_owned());
        results.push((fields.collect::<Vec<_>>(), blocked.collect::<Vec<_>>()));
        assert!(!server.log().contains("ERROR"), "{}", server.log());
    }
    assert_eq!(results[0], results[1]);
    assert_eq!(results[1].1.len(), 4);
}
