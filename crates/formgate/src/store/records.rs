//! The table `records`.

use std::ops::Range;

use formgate_core::{Decision, Verdict};
use ulid::Ulid;

use super::sql::{Row, Statement, json, sql};
use super::{Recipient, Record, Store, deliveries};
use crate::clock::Millis;

pub(super) const COLUMNS: &str = "id, time, form, decision, score, signals, fields, context, ip, email, phone, \
    fingerprint, count, last_time, released";

/// What makes a later post a repeat of this one: its key or its token, and the same fields.
#[derive(Clone, Debug)]
pub(crate) struct RepeatMarks {
    pub(crate) key: Option<String>,
    pub(crate) token: Option<String>,
    pub(crate) body_digest: String,
}

impl Store {
    /// Stores a record and its deliveries in one commit.
    pub(crate) async fn add_record(
        &self,
        record: &Record,
        repeat: Option<(&RepeatMarks, &Verdict)>,
        targets: &[Recipient],
    ) -> anyhow::Result<()> {
        let unique = repeat.and_then(|(marks, _)| marks.key.as_deref().or(marks.token.as_deref()));
        let statements = with_deliveries(insert(record, repeat), record, targets);
        self.append(unique, statements).await.map(drop)
    }

    /// Stores a refusal without waiting for the disk.
    pub(crate) fn add_refusal(&self, record: &Record, targets: &[Recipient]) {
        drop(self.append(None, with_deliveries(insert(record, None), record, targets)));
    }

    /// Adds to the counts of refusals: each an id, how many more, and the time of the last.
    pub(crate) async fn add_to_counts(
        &self,
        counts: Vec<(String, u64, Millis)>,
    ) -> anyhow::Result<()> {
        let update = |(id, more, last_time): (String, u64, Millis)| {
            sql!(
                "UPDATE records SET count = count + ?2, last_time = ?3 WHERE id = ?1",
                id,
                more,
                last_time
            )
        };
        // In the queue of the refusals themselves, so that none is counted before it is stored.
        self.append(None, counts.into_iter().map(update).collect()).await.map(drop)
    }

    /// The posts that came with this key or this token, each with its answer.
    pub(crate) async fn first_posts(
        &self,
        key: Option<&str>,
        token: Option<&str>,
    ) -> anyhow::Result<Vec<(RepeatMarks, Verdict)>> {
        let query = "SELECT repeat_key, token, body_digest, answer FROM records WHERE repeat_key = ?1 OR token = ?2";
        let convert = |row: &mut Row| {
            let (key, token) = (row.optional_text()?, row.optional_text()?);
            Ok((RepeatMarks { key, token, body_digest: row.text()? }, row.json()?))
        };
        self.look_up(sql!(query, key, token), convert).await
    }

    /// Stores a record's new verdict with its deliveries, unless its decision is no longer `was`.
    pub(crate) async fn revise(
        &self,
        record: &Record,
        was: Decision,
        targets: &[Recipient],
    ) -> anyhow::Result<bool> {
        let mut statements = vec![sql!(
            "UPDATE records SET decision = ?3, score = ?4, signals = ?5 \
             WHERE id = ?1 AND decision = ?2 RETURNING id",
            record.id.as_str(),
            was.as_str(),
            record.decision.as_str(),
            u64::from(record.score),
            json(&record.signals),
        )];
        statements.extend(targets.iter().map(|target| deliveries::insert_once(record, target)));
        Ok(!self.write(statements).await?.is_empty())
    }

    /// Has a record delivered to those of `targets` that it has not gone to.
    pub(crate) async fn release(
        &self,
        record: &Record,
        targets: &[Recipient],
        now: Millis,
    ) -> anyhow::Result<()> {
        let note = "UPDATE records SET released = COALESCE(released, ?2) WHERE id = ?1";
        let deliveries = targets.iter().map(|target| deliveries::insert_once(record, target));
        self.commit(deliveries.chain([sql!(note, record.id.as_str(), now)]).collect()).await
    }

    pub(crate) async fn record(&self, id: &str) -> anyhow::Result<Option<Record>> {
        let query = sql!(format!("SELECT {COLUMNS} FROM records WHERE id = ?1"), id);
        Ok(self.look_up(query, from_row).await?.pop())
    }

    /// Visits every record in the order of arrival, holding only a page of them in memory.
    pub(crate) async fn for_each_record(
        &self,
        mut visit: impl FnMut(&Record) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let query = format!("SELECT {COLUMNS} FROM records WHERE id > ?1 ORDER BY id LIMIT 200");
        let mut after = String::new();
        while let page = self.read(sql!(query.clone(), after), from_row).await?
            && let Some(last) = page.last()
        {
            after = last.id.clone();
            page.iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// Of a form's posts in a period that no operator has dealt with: their number, and those
    /// with the lowest scores.
    pub(crate) async fn held(
        &self,
        form: &str,
        decision: Decision,
        period: &Range<Millis>,
        most: u64,
    ) -> anyhow::Result<(u64, Vec<Record>)> {
        const HELD: &str = "FROM records WHERE id >= ?1 AND id < ?2 AND form = ?3 AND decision = ?4 \
            AND released IS NULL AND fields <> '{}' \
            AND NOT EXISTS (SELECT 1 FROM marks WHERE marks.id = records.id AND label = 'spam')";
        let first_id = |time| Ulid::from_parts(time, 0).to_string();
        let query = |text: String| {
            sql!(text, first_id(period.start), first_id(period.end), form, decision.as_str())
        };
        let count = self.read(query(format!("SELECT COUNT(*) {HELD}")), Row::number).await?;
        let lowest = query(format!("SELECT {COLUMNS} {HELD} ORDER BY score, id LIMIT {most}"));
        Ok((count.into_iter().sum(), self.read(lowest, from_row).await?))
    }

    pub(crate) async fn newest_records(&self, most: u64) -> anyhow::Result<Vec<Record>> {
        let query = format!("SELECT {COLUMNS} FROM records ORDER BY id DESC LIMIT ?1");
        self.read(sql!(query, most), from_row).await
    }
}

fn with_deliveries(first: Statement, record: &Record, targets: &[Recipient]) -> Vec<Statement> {
    [first]
        .into_iter()
        .chain(targets.iter().map(|target| deliveries::insert(record, target)))
        .collect()
}

fn insert(record: &Record, repeat: Option<(&RepeatMarks, &Verdict)>) -> Statement {
    sql!(
        "INSERT INTO records (id, time, form, decision, score, signals, fields, context, ip, email, \
         phone, fingerprint, count, last_time, repeat_key, token, body_digest, answer) \
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15, ?16, ?17, ?18)",
        record.id.as_str(),
        record.time,
        record.form.as_str(),
        record.decision.as_str(),
        u64::from(record.score),
        json(&record.signals),
        json(&record.fields),
        json(&record.context),
        record.ip.map(|ip| ip.to_string()),
        record.email.as_deref(),
        record.phone.as_deref(),
        record.fingerprint.as_deref(),
        record.count,
        record.last_time,
        repeat.and_then(|(repeat, _)| repeat.key.as_deref()),
        repeat.and_then(|(repeat, _)| repeat.token.as_deref()),
        repeat.map(|(repeat, _)| repeat.body_digest.as_str()),
        repeat.map(|(_, answer)| json(answer)),
    )
}

pub(super) fn from_row(row: &mut Row) -> anyhow::Result<Record> {
    Ok(Record {
        id: row.text()?,
        time: row.number()?,
        form: row.text()?,
        decision: row.variant()?,
        score: row.number()?.try_into()?,
        signals: row.json()?,
        fields: row.json()?,
        context: row.json()?,
        ip: row.optional_text()?.map(|ip| ip.parse()).transpose()?,
        email: row.optional_text()?,
        phone: row.optional_text()?,
        fingerprint: row.optional_text()?,
        count: row.number()?,
        last_time: row.number()?,
        released: row.optional_number()?,
    })
}
