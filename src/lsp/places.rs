//! Between the protocol's places, which are lines and UTF-16 columns, and the compiler's, which are bytes.

use lsp_types::{Position, Range};

use crate::source::{SourceFile, Span};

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
}
