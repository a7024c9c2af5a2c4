//! Bytes to text, for files as editors on any system save them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits;

/// A file's text, and how it was stored.
#[derive(Clone, Debug)]
pub struct Decoded {
    /// Without the byte-order mark. Line ends are as they were.
    pub text: String,
    pub encoding: &'static Encoding,
    /// Whether the file starts with a byte-order mark.
    pub mark: bool,
}

impl Decoded {
    /// The text as it would be stored.
    pub fn bytes(&self) -> Vec<u8> {
        let text = format!("{}{}", if self.mark { "\u{feff}" } else { "" }, self.text);
        match self.encoding {
            wide if wide == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            wide if wide == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            narrow => narrow.encode(&text).0.into_owned(),
        }
    }
}

/// Reads UTF-8, UTF-16 or Latin-1. The error completes the sentence "cannot read the file: ...".
pub fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    if bytes.len() > limits::FILE_BYTES {
        return Err(format!(
            "it is larger than the limit of {} MB",
            limits::FILE_BYTES >> 20
        ));
    }
    if bytes.starts_with(&[0xFF, 0xFE, 0, 0]) || bytes.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err("it is saved as UTF-32; save it as UTF-8".into());
    }
    let (encoding, mark_length) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let text = encoding
        .decode_without_bom_handling(&bytes[mark_length..])
        .0;
    // Some tools pad a file with zeros. Anywhere else, a zero means that this is no text.
    let text = text.trim_end_matches('\0');
    if let Some(at) = text.find('\0') {
        let line = text[..at].lines().count().max(1) + usize::from(text[..at].ends_with('\n'));
        return Err(format!(
            "line {line} holds a NUL character, so it is binary data and not text"
        ));
    }
    Ok(Decoded {
        text: text.to_owned(),
        encoding,
        mark: mark_length > 0,
    })
}

/// Programs are mostly ASCII, so UTF-16 shows as a zero in every other byte.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let pairs = || bytes.chunks_exact(2);
    let mostly_zero = |side: usize| {
        2 * pairs()
            .filter(|pair| pair[side] == 0 && pair[1 - side] != 0)
            .count()
            > pairs().len()
    };
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "ctmc // débit\r\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        let little: Vec<u8> = TEXT.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = TEXT.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let files = [
            TEXT.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", TEXT.as_bytes()].concat(),
            [b"\xFF\xFE", &little[..]].concat(),
            [b"\xFE\xFF", &big[..]].concat(),
            little,
            big,
            b"ctmc // d\xE9bit\r\n".to_vec(),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes).unwrap().text, TEXT);
        }
    }

    #[test]
    fn binary_data_is_refused() {
        assert!(
            decode(b"PK\x03\x04\0\0\0\0zip archive")
                .unwrap_err()
                .contains("binary")
        );
    }
}
