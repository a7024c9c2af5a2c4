//! The table of the texts that make up a program, with their lines.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use codespan_reporting::files::{Error, Files};

use super::{Diagnostic, Dialect, FileId, Span, Translation};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    User,
    /// A part of the standard library.
    Library,
    /// The value of an option such as `-p` or `-c`, which lies outside any file.
    Option,
    /// What was made of a file in another tool's format. The user never sees it.
    Translated,
}

#[derive(Debug)]
pub struct SourceFile {
    /// What messages call it.
    pub name: String,
    pub path: Option<PathBuf>,
    pub text: String,
    pub origin: Origin,
    pub dialect: Dialect,
    /// Present if the origin is `Translated`.
    pub translation: Option<Translation>,
    line_starts: Vec<usize>,
}

impl SourceFile {
    pub fn new(name: String, path: Option<PathBuf>, text: String, origin: Origin) -> Self {
        let bytes = text.as_bytes();
        let ends_line = |at: &usize| {
            bytes[*at] == b'\n' || bytes[*at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')
        };
        let line_starts = std::iter::once(0)
            .chain((0..bytes.len()).filter(ends_line).map(|at| at + 1))
            .collect();
        Self {
            dialect: Dialect::of_file(&name),
            name,
            path,
            text,
            origin,
            translation: None,
            line_starts,
        }
    }

    /// The translation of the file `name`.
    pub fn translated(name: &str, text: String, translation: Translation) -> Self {
        Self {
            translation: Some(translation),
            ..Self::new(name.to_owned(), None, text, Origin::Translated)
        }
    }

    /// Both count from 1, and the column counts characters.
    pub fn line_column(&self, byte: u32) -> (usize, usize) {
        let byte = self.text.floor_char_boundary(byte as usize);
        let line = self.line_index(byte);
        (
            line + 1,
            self.text[self.line_starts[line]..byte].chars().count() + 1,
        )
    }

    /// The line that holds a byte, from 0.
    pub fn line_index(&self, byte: usize) -> usize {
        self.line_starts.partition_point(|start| *start <= byte) - 1
    }

    /// The bytes of a line, counted from 0, with its line end.
    pub fn line_range(&self, line: usize) -> Option<Range<usize>> {
        let start = *self.line_starts.get(line)?;
        Some(
            start
                ..self
                    .line_starts
                    .get(line + 1)
                    .copied()
                    .unwrap_or(self.text.len()),
        )
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<SourceFile>>,
}

impl Sources {
    pub fn add(&mut self, file: SourceFile) -> FileId {
        self.files.push(Arc::new(file));
        FileId(self.files.len() as u32 - 1)
    }

    pub fn get(&self, file: FileId) -> &SourceFile {
        &self.files[file.0 as usize]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (FileId, &SourceFile)> {
        self.files
            .iter()
            .enumerate()
            .map(|(index, file)| (FileId(index as u32), &**file))
    }

    pub fn dialect(&self, span: Span) -> Dialect {
        self.get(span.file).dialect
    }

    pub fn translations(&self) -> impl Iterator<Item = &Translation> {
        self.files
            .iter()
            .filter_map(|file| file.translation.as_ref())
    }

    /// What a name from a file in another format is called here, if it had to change.
    pub fn new_name(&self, original: &str) -> Option<&str> {
        self.translations()
            .find_map(|translation| translation.renamed.get(original))
            .map(String::as_str)
    }

    /// The original names, with their new ones, that stand outside quotes on the line where a span starts.
    pub fn renamed_near(&self, span: Span) -> impl Iterator<Item = (&str, &str)> {
        // A longer line was written by a program, and searching it for every name would be slow.
        const LONGEST_LINE: usize = 1_000;

        let file = self.get(span.file);
        let is_ours =
            file.translation.is_none() && self.translations().all(|it| it.whole.file != span.file);
        let line = file.line_range(file.line_index(span.start as usize));
        let line = line.filter(|line| is_ours && line.len() <= LONGEST_LINE);
        let line = line.map_or("", |line| &file.text[line]);

        let mut found: Vec<(&str, &str)> = self
            .translations()
            .flat_map(|translation| &translation.renamed)
            .filter(|(old, _)| line.split('"').step_by(2).any(|part| holds_word(part, old)))
            .map(|(old, new)| (old.as_str(), new.as_str()))
            .collect();
        found.sort_unstable();
        found.into_iter()
    }

    /// The place in the user's own file that a span stands for.
    pub fn original(&self, span: Span) -> Span {
        let translation = self.get(span.file).translation.as_ref();
        translation.map_or(span, |translation| translation.original(span))
    }

    /// A diagnostic as the user should see it: it points into no translation, and offers no edit of one.
    pub fn in_originals(&self, diagnostic: &Diagnostic) -> Diagnostic {
        let mut shown = diagnostic.clone();
        for label in &mut shown.labels {
            label.span = self.original(label.span);
        }

        shown
            .fixes
            .retain(|fix| self.get(fix.span.file).translation.is_none());
        shown
    }

    pub fn text(&self, span: Span) -> &str {
        self.get(span.file)
            .text
            .get(span.range())
            .unwrap_or_default()
    }

    /// The text of a span on one line, cut short if it is too long for a message.
    pub fn excerpt(&self, span: Span) -> String {
        const LONGEST: usize = 60;
        let text = self.text(span);
        let shown = &text[..text.floor_char_boundary(LONGEST)];
        let ellipsis = if shown.len() < text.len() { "..." } else { "" };
        shown.split_whitespace().collect::<Vec<_>>().join(" ") + ellipsis
    }

    fn find(&self, file: FileId) -> Result<&SourceFile, Error> {
        self.files
            .get(file.0 as usize)
            .map(|file| &**file)
            .ok_or(Error::FileMissing)
    }
}

fn holds_word(text: &str, word: &str) -> bool {
    let continues = |letter: char| letter.is_alphanumeric() || letter == '_';

    !word.is_empty()
        && text.match_indices(word).any(|(start, _)| {
            !text[..start].ends_with(continues)
                && !text[start + word.len()..].starts_with(continues)
        })
}

impl<'a> Files<'a> for Sources {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: FileId) -> Result<&'a str, Error> {
        Ok(&self.find(file)?.name)
    }

    fn source(&'a self, file: FileId) -> Result<&'a str, Error> {
        Ok(&self.find(file)?.text)
    }

    fn line_index(&'a self, file: FileId, byte: usize) -> Result<usize, Error> {
        Ok(self.find(file)?.line_index(byte))
    }

    fn line_range(&'a self, file: FileId, line: usize) -> Result<Range<usize>, Error> {
        let file = self.find(file)?;
        file.line_range(line).ok_or(Error::LineTooLarge {
            given: line,
            max: file.line_starts.len() - 1,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_end_counts_once() {
        let file = SourceFile::new("m".into(), None, "a\r\nb\rc\né d".into(), Origin::User);
        assert_eq!(
            [3, 5, 10].map(|byte| file.line_column(byte)),
            [(2, 1), (3, 1), (4, 3)]
        );
    }
}
