//! A file's text, kept for excerpts.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use super::node::{Content, Node};
use super::rendered::Parts;
use crate::{Excerpt, Place};

/// How many characters of a long line are kept on each side of a place.
const REACH: usize = 200;
/// Finding a column means counting characters, which is not done for each problem in a huge one-line file.
pub(super) const MAX_COLUMN: u32 = 100_000;

pub(crate) struct Source {
    pub(super) name: String,
    pub(super) text: String,
    pub(super) line_starts: Vec<usize>,
    /// Lines that are never shown.
    pub(super) hidden: OnceLock<Vec<RangeInclusive<u32>>>,
    /// Set if the text was rendered from a template.
    pub(super) parts: OnceLock<Parts>,
    /// Set if these are shown in place of the text. They are in order.
    pub(super) captions: OnceLock<Vec<Caption>>,
}

/// What to call the part of a file from `start` to the next caption.
pub(super) struct Caption {
    pub(super) start: (u32, u32),
    pub(super) text: String,
    pub(super) is_sensitive: bool,
}

impl Source {
    pub(super) fn new(name: &str, text: String) -> Arc<Self> {
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(index, _)| index + 1)).collect();
        let (hidden, parts, captions) = Default::default();
        Arc::new(Self { name: name.to_owned(), text, line_starts, hidden, parts, captions })
    }

    /// The text from the start of a line to the end of the file.
    pub(super) fn rest(&self, line: u32) -> Option<&str> {
        Some(&self.text[*self.line_starts.get((line as usize).checked_sub(1)?)?..])
    }

    pub(super) fn place(&self, line: u32, column: u32) -> Place {
        if let Some(all) = self.captions.get() {
            let caption = all[..all.partition_point(|caption| caption.start <= (line, column))].last();
            let excerpt = caption.map(|it| Excerpt { text: it.text.chars().take(2 * REACH).collect(), offset: 0 });
            let is_sensitive = caption.is_some_and(|caption| caption.is_sensitive);
            return Place { file: self.name.clone(), line, column, excerpt, is_sensitive };
        }
        let hidden = self.hidden.get().is_some_and(|ranges| ranges.iter().any(|range| range.contains(&line)));
        if let Some(place) = self.parts.get().map(|parts| parts.place(self, line, column)) {
            return Place { excerpt: place.excerpt.filter(|_| !hidden), ..place };
        }
        let excerpt = self.rest(line).filter(|_| !hidden && column <= MAX_COLUMN).map(|rest| {
            let before = (column as usize).saturating_sub(1);
            let skipped = before.saturating_sub(REACH);
            let shown = rest.chars().skip(skipped).take(2 * REACH).take_while(|c| *c != '\n');
            let text: String = shown.collect();
            let offset = text.char_indices().nth(before - skipped).map_or(text.len(), |(offset, _)| offset);
            Excerpt { text, offset }
        });
        Place { file: self.name.clone(), line, column, excerpt, is_sensitive: false }
    }
}

impl Node {
    /// A value that is in no file. `place` is what messages call it, and none shows its text.
    pub(crate) fn from_json(place: &str, value: &serde_json::Value) -> Self {
        let source = Source::new(place, String::new());
        Self { content: Content::Null, unfilled: false, source, start: (0, 0), key_start: (0, 0) }.json(value)
    }

    /// From now on, a place in this value's file shows the caption of the last of these members that begins before it.
    /// Each comes with whether its value is secret.
    pub(crate) fn caption_file<'n>(&self, members: impl IntoIterator<Item = (&'n Node, String, bool)>) {
        let caption = |(at, text, is_sensitive): (&Node, _, _)| Caption { start: at.key_start, text, is_sensitive };
        let mut captions: Vec<_> = members.into_iter().map(caption).collect();
        captions.sort_by_key(|caption| caption.start);
        self.source.captions.get_or_init(|| captions);
    }
}
