//! Keeps each form's lessons in step with the operator's marks. Nothing else teaches.

use std::collections::HashMap;
use std::sync::Arc;

use formgate_core::internal::Lessons;
use parking_lot::RwLock;

use super::Gate;
use crate::config::{Config, Form};
use crate::store::{Label, Store};

pub(crate) type LessonsByForm = HashMap<String, Arc<Lessons>>;

#[derive(Default)]
pub(super) struct Learned {
    lessons: RwLock<LessonsByForm>,
    /// Of the marks that the lessons come from.
    revision: tokio::sync::Mutex<u64>,
}

/// Learns from the start each time, so that undoing a mark leaves nothing of it.
pub(crate) async fn learn(config: &Config, store: &Store) -> anyhow::Result<LessonsByForm> {
    let mut by_form = HashMap::new();
    for form in config.forms.values().cloned() {
        let marks = store.marks_of(&form.name).await?.into_iter();
        let examples: Vec<_> =
            marks.map(|(fields, label)| (fields.0, label == Label::Spam)).collect();
        if !examples.is_empty() {
            let name = form.name.clone();
            let lessons =
                tokio::task::spawn_blocking(move || Lessons::learn(&form.rules, &examples));
            by_form.insert(name, Arc::new(lessons.await?));
        }
    }
    Ok(by_form)
}

impl Gate {
    pub(super) fn lessons_of(&self, form: &Form) -> Option<Arc<Lessons>> {
        self.learned.lessons.read().get(&form.name).cloned()
    }

    pub(crate) async fn sync_lessons(&self) -> anyhow::Result<()> {
        let (learned, store) = (&self.learned, &self.services.store);
        let mut revision = learned.revision.lock().await;
        let newest = store.marks_revision().await?;
        if newest != *revision {
            let lessons = learn(&self.config, store).await?;
            *learned.lessons.write() = lessons;
            *revision = newest;
        }
        Ok(())
    }
}
