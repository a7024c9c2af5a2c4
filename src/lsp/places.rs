//! Between the protocol's places, which are URIs and UTF-16 columns, and the compiler's, which are paths and bytes.

use std::path::{Path, PathBuf};

use lsp_types::{Position, Range, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::source::{SourceFile, Span};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_')
    .remove(b'~');

/// A buffer that was never saved gets a path that no file has.
pub fn path_of(uri: &Uri) -> PathBuf {
    let Some(rest) = uri.as_str().strip_prefix("file:") else {
        return PathBuf::from(uri.as_str().replace('/', "%2F"));
    };
    let rest = rest
        .strip_prefix("//localhost")
        .or(rest.strip_prefix("//"))
        .unwrap_or(rest);
    let path = percent_decode_str(rest).decode_utf8_lossy();
    PathBuf::from(if cfg!(windows) {
        path.trim_start_matches('/')
    } else {
        &path
    })
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    let path = path.to_str()?.replace(std::path::MAIN_SEPARATOR, "/");
    format!(
        "file:///{}",
        utf8_percent_encode(path.trim_start_matches('/'), ESCAPED)
    )
    .parse()
    .ok()
}

pub fn position(file: &SourceFile, byte: u32) -> Position {
    let byte = file.text.floor_char_boundary(byte as usize);
    let line = file.line_index(byte);
    let start = file.line_range(line).map_or(byte, |range| range.start);
    Position::new(
        line as u32,
        file.text[start..byte].encode_utf16().count() as u32,
    )
}

pub fn range(file: &SourceFile, span: Span) -> Range {
    Range::new(position(file, span.start), position(file, span.end))
}

/// A position past the end of its line, or of the file, means that end.
pub fn byte(file: &SourceFile, position: Position) -> u32 {
    let Some(range) = file.line_range(position.line as usize) else {
        return file.text.len() as u32;
    };
    let line = file.text[range.clone()].trim_end_matches(['\n', '\r']);
    let mut column = 0;
    let mut reaches = |letter: char| {
        column += letter.len_utf16();
        column > position.character as usize
    };
    (range.start + line.find(&mut reaches).unwrap_or(line.len())) as u32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Origin;

    #[test]
    fn columns_count_utf16_units() {
        let file = SourceFile::new("m".into(), None, "a\r\né😀x\n".into(), Origin::User);
        assert_eq!(position(&file, 9), Position::new(1, 3));
        let bytes = [(1, 3), (1, 2), (0, 50), (7, 0)]
            .map(|(line, column)| byte(&file, Position::new(line, column)));
        assert_eq!(bytes, [9, 5, 1, 11]);
    }

    #[test]
    fn a_path_survives_the_trip_through_a_uri() {
        let path = Path::new("/my models/débit 100%#1.sel");
        assert_eq!(path_of(&uri_of(path).unwrap()), path);
    }
}
