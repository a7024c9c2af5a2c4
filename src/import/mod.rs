//! Other tools' formats to text in our language, which the later stages read like any other.
//!
//! A reader gives a `Writer` each piece of text with the place in the user's file that it came from. So there is one
//! meaning for a file, that of the text which `seldom convert` prints, and every message points into the user's file.

mod codes;
mod fault_tree;
mod galileo;
mod jani;
mod json;
mod names;
mod open_psa;
mod sbml;
mod term;
mod text;
mod writer;
mod xml;

use std::path::Path;

use crate::source::{Diagnostic, FileId, SourceFile, Span};
use writer::Writer;

/// The user's file, decoded and without a byte-order mark. Its line ends are as they were saved.
#[derive(Clone, Copy)]
struct Original<'a> {
    file: FileId,
    text: &'a str,
}

impl Original<'_> {
    fn span(self, bytes: std::ops::Range<usize>) -> Span {
        Span {
            file: self.file,
            start: bytes.start as u32,
            end: bytes.end as u32,
        }
    }
}

/// Writes the translation. A mistake that ends the reading is returned, and any other is reported to the writer.
type Reader = fn(Original, &mut Writer) -> Result<(), Diagnostic>;

/// The same, from the root element.
type XmlReader = fn(xml::Element, &mut Writer) -> Result<(), Diagnostic>;

/// By the file's extension.
const READERS: &[(&str, Reader)] = &[
    ("dft", galileo::read),
    ("jani", jani::read),
    ("sbml", read_xml),
    ("xml", read_xml),
];

/// By the name of the root element.
const XML_READERS: &[(&str, XmlReader)] = &[("opsa-mef", open_psa::read), ("sbml", sbml::read)];

/// Whether a file of this name is in another tool's format.
pub fn is_foreign(path: &Path) -> bool {
    reader_of(path).is_some()
}

fn reader_of(path: &Path) -> Option<Reader> {
    let extension = path.extension()?;

    READERS
        .iter()
        .find(|(known, _)| extension.eq_ignore_ascii_case(known))
        .map(|(_, reader)| *reader)
}

/// Translates a file for which `is_foreign` holds. There is no text if the diagnostics hold an error.
///
/// The question that a format asks by default is left out unless `asks_default`. Call this on a deep stack.
pub fn translate(
    file: FileId,
    source: &SourceFile,
    asks_default: bool,
) -> (Option<SourceFile>, Vec<Diagnostic>) {
    let original = Original {
        file,
        text: &source.text,
    };
    let mut writer = Writer::new(original.span(0..0), asks_default);

    let read = reader_of(Path::new(&source.name)).expect("the file is foreign");
    if let Err(mistake) = read(original, &mut writer) {
        writer.report(mistake);
    }

    writer.finish(&source.name)
}

/// The warning for a property that has no translation, where no answer to it is asked for.
pub fn left_out(reason: &Diagnostic) -> Diagnostic {
    Diagnostic {
        code: crate::source::Code::warning(554),
        message: format!("a property is left out: {}", reason.message),
        ..reason.clone()
    }
}

fn read_xml(original: Original, writer: &mut Writer) -> Result<(), Diagnostic> {
    let document = xml::Document::parse(original)?;
    let root = document.root();

    match XML_READERS.iter().find(|(name, _)| *name == root.name()) {
        Some((_, read)) => read(root, writer),
        None => Err(Diagnostic::new(
            codes::UNKNOWN_FORMAT,
            format!("`<{}>` starts no model that Seldom can read", root.name()),
        )
        .at(root.span(), "")
        .note("an Open-PSA file starts with `<opsa-mef>`, and an SBML file with `<sbml>`")),
    }
}
