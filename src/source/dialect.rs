//! Whose meaning a text has where the tools disagree. The grammar is the same for all.

use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Seldom,
    Fig,
    Prism,
}

impl Dialect {
    /// By the extension, in either case.
    pub fn of_file(name: &str) -> Self {
        let extension = Path::new(name).extension().unwrap_or_default();

        match extension.to_ascii_lowercase().to_str() {
            Some("sa") => Self::Fig,
            Some("sm" | "pm" | "prism") => Self::Prism,
            _ => Self::Seldom,
        }
    }
}
