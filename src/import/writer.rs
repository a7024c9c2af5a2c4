//! Collects the lines of a translation, and what its reader has to say about the file.

use super::names::Names;
use super::text::{Text, text};
use crate::source::{Diagnostic, Piece, SourceFile, Span, Translation, codes, limits};

const INDENT: &str = "  ";

pub struct Writer {
    text: Text,
    depth: usize,
    /// Whether a blank line comes before the next one.
    wants_gap: bool,
    asks_default: bool,
    translation: Translation,
    /// Errors, then warnings.
    diagnostics: [Vec<Diagnostic>; 2],
}

impl Writer {
    /// `whole` is the place that stands for the file as a whole.
    pub fn new(whole: Span, asks_default: bool) -> Self {
        Self {
            text: Text::default(),
            depth: 0,
            wants_gap: false,
            asks_default,
            translation: Translation {
                whole,
                ..Translation::default()
            },
            diagnostics: Default::default(),
        }
    }

    /// Writes a line that comes from `original`.
    pub fn line(&mut self, original: Span, line: impl Into<Text>) {
        self.plain(line.into().at(original));
    }

    /// Writes a line that comes from no place of its own, such as an import.
    pub fn plain(&mut self, line: impl Into<Text>) {
        if self.is_full() {
            return;
        }
        if std::mem::take(&mut self.wants_gap) {
            self.text.push("\n");
        }

        self.text.push(text![INDENT.repeat(self.depth), line, "\n"]);
    }

    /// Writes the user's own words, which may hold anything, as a comment of one line.
    pub fn comment(&mut self, words: &str) {
        let words: Vec<&str> = words
            .split(|letter: char| letter.is_whitespace() || letter.is_control())
            .filter(|word| !word.is_empty())
            .collect();

        if !words.is_empty() {
            self.plain(format!("// {}", words.join(" ")));
        }
    }

    /// Leaves one blank line, if there is text on both sides of it.
    pub fn gap(&mut self) {
        self.wants_gap = !self.text.string.is_empty();
    }

    /// Writes `heading`, what `body` writes one step further in, and the closing word.
    pub fn block<T>(
        &mut self,
        original: Span,
        heading: impl Into<Text>,
        closing: &str,
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let start = self.text.string.len();
        self.line(original, heading);

        self.depth += 1;
        let result = body(self);
        self.depth -= 1;

        self.wants_gap = false;
        self.plain(closing);
        self.text.pieces.push(Piece {
            bytes: start..self.text.string.len(),
            original,
        });
        result
    }

    /// Writes the question that is asked of a format without properties, unless the user brings a property file.
    pub fn default_property(&mut self, original: Span, property: impl Into<Text>) {
        if self.asks_default {
            self.gap();
            self.block(original, "properties", "endproperties", |writer| {
                writer.line(original, text![property, ";"]);
            });
        }
    }

    /// Sets the help for a run that has no property to answer.
    pub fn advise(&mut self, help: impl Into<String>) {
        self.translation.advice = Some(help.into());
    }

    /// Leaves out one of the file's properties. The others can still be answered.
    pub fn refuse_property(&mut self, name: &str, reason: Diagnostic) {
        self.comment(&format!("{name} is left out: {}", reason.message));

        let reason = reason.note(format!("this is in the property `{name}`"));
        self.translation.refused.push((name.to_owned(), reason));
    }

    /// Says that the order of the urgent outputs is no part of the model.
    pub fn leave_choices_open(&mut self) {
        self.translation.has_choices = true;
    }

    /// Lets a message about an original name give the new one.
    pub fn remember(&mut self, names: Names) {
        self.translation.renamed.extend(names.into_renamed());
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        let alike = &mut self.diagnostics[usize::from(!diagnostic.is_error())];
        if alike.len() < limits::DIAGNOSTICS {
            alike.push(diagnostic);
        }
    }

    /// Reports a warning, unless there is one with its code already.
    pub fn report_once(&mut self, warning: Diagnostic) {
        if self.diagnostics[1].iter().all(|it| it.code != warning.code) {
            self.report(warning);
        }
    }

    /// All the values. If there are mistakes instead, this gives the first and reports the others.
    pub fn all<T>(
        &mut self,
        results: impl Iterator<Item = Result<T, Diagnostic>>,
    ) -> Result<Vec<T>, Diagnostic> {
        let mut values = Vec::new();
        let mistakes = results.filter_map(|result| result.map(|value| values.push(value)).err());
        let mut mistakes = mistakes.take(limits::DIAGNOSTICS);

        let first = mistakes.next();
        mistakes.for_each(|mistake| self.report(mistake));
        first.map_or(Ok(values), Err)
    }

    pub fn has_written(&self, word: &str) -> bool {
        self.text.string.contains(word)
    }

    pub fn has_errors(&self) -> bool {
        !self.diagnostics[0].is_empty()
    }

    /// Whether the text has outgrown a file. It will be refused, so a reader can stop.
    pub fn is_full(&self) -> bool {
        self.text.string.len() > limits::FILE_BYTES
    }

    /// The translation of the file `name`, unless there was an error, and all that was reported.
    pub fn finish(mut self, name: &str) -> (Option<SourceFile>, Vec<Diagnostic>) {
        if self.is_full() {
            let message = format!(
                "written in Seldom's language, this model is larger than the limit of {} MB",
                limits::FILE_BYTES >> 20
            );
            let whole = self.translation.whole;
            self.report(Diagnostic::new(codes::PAST_A_LIMIT, message).at(whole, ""));
        }

        let is_sound = !self.has_errors();
        let translation = Translation {
            pieces: self.text.pieces,
            ..self.translation
        };
        let file = is_sound.then(|| SourceFile::translated(name, self.text.string, translation));

        (file, self.diagnostics.concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::FileId;

    fn span(file: u32, start: usize, end: usize) -> Span {
        Span {
            file: FileId(file),
            start: start as u32,
            end: end as u32,
        }
    }

    #[test]
    fn a_place_in_the_translation_leads_to_the_smallest_piece_around_it() {
        let [whole, module, line, rate] = [0, 10, 20, 30].map(|start| span(0, start, start + 5));
        let mut writer = Writer::new(whole, true);
        writer.plain("ctmc");
        writer.gap();
        writer.block(module, "module M", "endmodule", |writer| {
            writer.line(line, text!["[] up -> ", text!["2 * k"].at(rate), ";"]);
        });

        let file = writer.finish("m.xml").0.unwrap();
        assert_eq!(
            file.text,
            "ctmc\n\nmodule M\n  [] up -> 2 * k;\nendmodule\n"
        );

        let origin = |part: &str| {
            let start = file.text.find(part).unwrap();
            let translation = file.translation.as_ref().unwrap();
            translation.original(span(1, start, start + part.len()))
        };
        assert_eq!(
            ["ctmc", "M\n  [] up", "-> 2", "k"].map(origin),
            [whole, module, line, rate]
        );
    }
}
