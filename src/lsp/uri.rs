//! Between paths and `file:` URIs (RFC 8089), as editors write them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b':')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_')
    .remove(b'~');

/// How a system writes paths.
#[derive(Clone, Copy, PartialEq)]
enum System {
    Unix,
    Windows,
}

const HOST: System = if cfg!(windows) {
    System::Windows
} else {
    System::Unix
};

/// A buffer that was never saved gets a path that no file has.
pub fn path_of(uri: &Uri) -> PathBuf {
    let unsaved = || uri.as_str().replace('/', "%2F");
    HOST.path(uri.as_str()).unwrap_or_else(unsaved).into()
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    HOST.uri(path.to_str()?).parse().ok()
}

impl System {
    fn path(self, uri: &str) -> Option<String> {
        let (_, rest) = uri
            .split_once(':')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file"))?;
        let rest = percent_decode_str(rest).decode_utf8_lossy();
        let (host, path) = match rest.strip_prefix("//") {
            Some(rest) => rest.split_at(rest.find('/').unwrap_or(rest.len())),
            None => ("", &*rest),
        };
        let path = if host.is_empty() || host.eq_ignore_ascii_case("localhost") {
            path
        } else {
            &rest
        };
        if self == Self::Unix {
            return Some(path.to_owned());
        }

        let bare = path.trim_start_matches('/');
        let path = match bare.as_bytes() {
            [drive, b':' | b'|', ..] if drive.is_ascii_alphabetic() => {
                format!("{}:{}", drive.to_ascii_uppercase() as char, &bare[2..])
            }
            _ if path.starts_with("//") => format!("//{bare}"),
            _ => path.to_owned(),
        };
        Some(path.replace('/', r"\"))
    }

    fn uri(self, path: &str) -> String {
        let location = match self {
            Self::Unix => format!("/{}", path.trim_start_matches('/')),
            Self::Windows => {
                // A canonical path starts with `\\?\`, which no editor knows.
                let path = path.replace('\\', "/");
                let local = path.strip_prefix("//?/").unwrap_or(&path);
                let shared = path.strip_prefix("//?/UNC/").or(local.strip_prefix("//"));
                shared.map_or_else(|| format!("/{local}"), str::to_owned)
            }
        };
        format!("file://{}", utf8_percent_encode(&location, ESCAPED))
    }
}

/// Some editors leave `[`, `]`, `^` or `|` in a URI, where RFC 3986 forbids them. Such a URI is escaped on its way in,
/// and gets the editor's spelling back on its way out.
#[derive(Default)]
pub struct Spellings {
    /// By the escaped URI.
    originals: HashMap<String, String>,
}

impl Spellings {
    pub fn escape(&mut self, message: &mut Value) {
        each_uri(message, &mut |uri| {
            if uri.parse::<Uri>().is_ok() {
                self.originals.remove(uri);
                return;
            }
            let bytes: Vec<u8> = percent_decode_str(uri).collect();
            let escaped = percent_encoding::percent_encode(&bytes, ESCAPED).to_string();
            let original = std::mem::replace(uri, escaped.clone());
            self.originals.insert(escaped, original);
        });
    }

    pub fn restore(&self, message: &mut Value) {
        if self.originals.is_empty() {
            return;
        }
        each_uri(message, &mut |uri| {
            if let Some(original) = self.originals.get(uri) {
                uri.clone_from(original);
            }
        });
    }
}

/// In the messages that Seldom serves, a URI is the value of `uri` or a key of an edit's `changes`.
fn each_uri(value: &mut Value, visit: &mut impl FnMut(&mut String)) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| each_uri(item, visit)),
        Value::Object(fields) => {
            for (name, field) in fields {
                match (name.as_str(), field) {
                    ("uri", Value::String(uri)) => visit(uri),
                    ("changes", Value::Object(changes)) => {
                        for (mut uri, edits) in std::mem::take(changes) {
                            visit(&mut uri);
                            changes.insert(uri, edits);
                        }
                    }
                    (_, field) => each_uri(field, visit),
                }
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::System::{Unix, Windows};

    #[test]
    fn every_form_of_a_file_uri_gives_its_path() {
        let cases = [
            (Unix, "file:///my%20models/d%C3%A9bit", "/my models/débit"),
            (Unix, "FILE://localhost/a/m.sel", "/a/m.sel"),
            (Unix, "file:/a/m.sel", "/a/m.sel"),
            (Unix, "file:///c:/m.sel", "/c:/m.sel"),
            (Windows, "file:///c%3A/a/m.sel", r"C:\a\m.sel"),
            (Windows, "file:///C:/a/m.sel", r"C:\a\m.sel"),
            (Windows, "file:///c%7C/m.sel", r"C:\m.sel"),
            (Windows, "file:c:/m.sel", r"C:\m.sel"),
            (Windows, "file://c:/m.sel", r"C:\m.sel"),
            (Windows, "file://host/share/m.sel", r"\\host\share\m.sel"),
            (Windows, "file:////host/share/m", r"\\host\share\m"),
            (Windows, "file://///host/share/m", r"\\host\share\m"),
            (Windows, "file://localhost2/s/m", r"\\localhost2\s\m"),
        ];
        for (system, uri, path) in cases {
            assert_eq!(system.path(uri).as_deref(), Some(path), "{uri}");
        }
        assert_eq!(Windows.path("untitled:Untitled-1"), None);
    }

    #[test]
    fn a_path_gives_the_uri_that_editors_know() {
        let cases = [
            (
                Unix,
                r"/a b/100%#[1]\é",
                "file:///a%20b/100%25%23%5B1%5D%5C%C3%A9",
            ),
            (Windows, r"C:\a\m.sel", "file:///C:/a/m.sel"),
            (Windows, r"\\?\C:\a\m.sel", "file:///C:/a/m.sel"),
            (Windows, r"\\host\share\m.sel", "file://host/share/m.sel"),
            (Windows, r"\\?\UNC\host\share\m", "file://host/share/m"),
        ];
        for (system, path, uri) in cases {
            assert_eq!(system.uri(path), uri, "{path}");
        }
    }
}
