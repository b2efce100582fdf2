//! Finding all that is stored about one person, to hand it over or to delete it. No index leads to
//! a person, since it would slow down every post, so this reads whole tables.

use serde::Serialize;
use serde_json::{Value, json};

use super::erasure::BATCH;
use super::sql::{Row, Statement, sql};
use super::{Fields, Record, Store};
use crate::clock::{Millis, NEVER, rfc3339};
use crate::person::Person;

/// As it is handed over.
#[derive(Default, Serialize)]
pub(crate) struct PersonalData {
    records: Vec<Record>,
    deliveries: Vec<Value>,
    marks: Vec<Found>,
    list_entries: Vec<Found>,
    security_log: Vec<Found>,
    operator_actions: Vec<Found>,
}

/// A row as it is shown, and the statement that erases it.
#[derive(Serialize)]
#[serde(transparent)]
struct Found {
    shown: Value,
    #[serde(skip)]
    erase: Statement,
}

#[derive(Debug, Serialize)]
pub(crate) struct Erased {
    pub(crate) records: usize,
    pub(crate) marks: usize,
    pub(crate) log_entries: usize,
    /// Entries that are in force stay, or a sender could lift their block by asking to be erased.
    pub(crate) still_listed: Vec<Listed>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Listed {
    pub(crate) list: String,
    pub(crate) subject: String,
}

impl Store {
    pub(crate) async fn personal_data(
        &self,
        person: &Person<'_>,
        now: Millis,
    ) -> anyhow::Result<PersonalData> {
        let mut data = PersonalData::default();
        self.for_each_record(|record| {
            data.records.extend(person.sent(record).then(|| record.clone()));
            Ok(())
        })
        .await?;
        for record in &data.records {
            data.deliveries.extend(self.shown_deliveries(&record.id).await?);
        }
        data.marks = self.find_marks(person, &data.records).await?;
        data.list_entries = self.find_list_entries(person, now).await?;
        data.security_log = self.find_visits(person).await?;
        data.operator_actions = self.find_actions(person).await?;
        Ok(data)
    }

    pub(crate) async fn erase_person(
        &self,
        person: &Person<'_>,
        now: Millis,
    ) -> anyhow::Result<Erased> {
        let data = self.personal_data(person, now).await?;
        let (marks, log_entries) =
            (data.marks.len(), data.security_log.len() + data.operator_actions.len());
        let ids: Vec<_> = data.records.into_iter().map(|record| record.id).collect();
        for batch in ids.chunks(BATCH) {
            self.erase_records(batch).await?;
        }
        let rows = [data.marks, data.list_entries, data.security_log, data.operator_actions];
        let mut statements: Vec<_> = rows.into_iter().flatten().map(|row| row.erase).collect();
        statements.extend((marks > 0).then(|| sql!(super::marks::NEXT_REVISION)));
        self.commit(statements).await?;

        let listed = |row: &mut Row| Ok(Listed { list: row.text()?, subject: row.text()? });
        let mut still_listed =
            self.read(sql!("SELECT list, subject FROM list_entries"), listed).await?;
        still_listed.retain(|entry| person.is(&entry.subject));
        Ok(Erased { records: ids.len(), marks, log_entries, still_listed })
    }

    async fn shown_deliveries(&self, id: &str) -> anyhow::Result<Vec<Value>> {
        let query =
            "SELECT target, state, created FROM deliveries WHERE record_id = ?1 ORDER BY id";
        self.read(sql!(query, id), |row| {
            let (target, state, time) = (row.text()?, row.text()?, rfc3339(row.number()?));
            Ok(json!({"record": id, "target": target, "state": state, "time": time}))
        })
        .await
    }

    /// `records` are in the order of their ids. A mark can outlive its record.
    async fn find_marks(
        &self,
        person: &Person<'_>,
        records: &[Record],
    ) -> anyhow::Result<Vec<Found>> {
        self.find("SELECT id, form, fields, label, time FROM marks ORDER BY id", |row| {
            let (id, form, fields) = (row.text()?, row.text()?, row.json::<Fields>()?);
            let (label, time) = (row.text()?, rfc3339(row.number()?));
            let has_their_record = records.binary_search_by(|record| record.id.cmp(&id)).is_ok();
            Ok((has_their_record || person.typed(&form, &fields)).then(|| Found {
                shown: json!({"id": id, "time": time, "form": form, "label": label, "fields": fields}),
                erase: sql!("DELETE FROM marks WHERE id = ?1", id),
            }))
        })
        .await
    }

    async fn find_list_entries(
        &self,
        person: &Person<'_>,
        now: Millis,
    ) -> anyhow::Result<Vec<Found>> {
        const LAPSED: &str =
            "DELETE FROM list_entries WHERE list = ?1 AND subject = ?2 AND until <= ?3";
        self.find("SELECT list, subject, until, reason FROM list_entries", |row| {
            let (list, subject, until, reason) =
                (row.text()?, row.text()?, row.number()?, row.text()?);
            let until = (until != NEVER).then(|| rfc3339(until));
            Ok(person.is(&subject).then(|| Found {
                shown: json!({"list": list, "subject": subject, "until": until, "reason": reason}),
                erase: sql!(LAPSED, list, subject, now),
            }))
        })
        .await
    }

    async fn find_visits(&self, person: &Person<'_>) -> anyhow::Result<Vec<Found>> {
        let query = "SELECT seq, time, counter, event, fingerprint, ip, details FROM visitor_log \
            ORDER BY seq";
        self.find(query, |row| {
            let (seq, time) = (row.number()?, rfc3339(row.number()?));
            let (counter, event) = (row.text()?, row.text()?);
            let (fingerprint, ip, details) =
                (row.optional_text()?, row.optional_text()?, row.text()?);
            let is_theirs = ip.as_deref().is_some_and(|ip| person.is(ip))
                || fingerprint
                    .as_ref()
                    .is_some_and(|print| person.is(&format!("fingerprint:{print}")));
            Ok(is_theirs.then(|| Found {
                shown: json!({
                    "time": time, "counter": counter, "event": event,
                    "fingerprint": fingerprint, "ip": ip, "details": details,
                }),
                erase: sql!("DELETE FROM visitor_log WHERE seq = ?1", seq),
            }))
        })
        .await
    }

    /// That an operator acted stays on record, but no longer on whom.
    async fn find_actions(&self, person: &Person<'_>) -> anyhow::Result<Vec<Found>> {
        const BLANK: &str =
            "UPDATE operator_actions SET subject = '(erased)', details = '' WHERE seq = ?1";
        let query = "SELECT seq, time, action, subject, details FROM operator_actions \
            WHERE subject LIKE '%:%' ORDER BY seq";
        self.find(query, |row| {
            let (seq, time) = (row.number()?, rfc3339(row.number()?));
            let (action, subject, details) = (row.text()?, row.text()?, row.text()?);
            Ok(person.is(&subject).then(|| Found {
                shown: json!({"time": time, "action": action, "subject": subject, "details": details}),
                erase: sql!(BLANK, seq),
            }))
        })
        .await
    }

    async fn find(
        &self,
        query: &'static str,
        pick: impl Fn(&mut Row) -> anyhow::Result<Option<Found>>,
    ) -> anyhow::Result<Vec<Found>> {
        Ok(self.read(sql!(query), pick).await?.into_iter().flatten().collect())
    }
}
