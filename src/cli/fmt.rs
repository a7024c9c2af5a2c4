//! `seldom fmt`

use std::fs;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::console::Console;
use crate::format::{format, mode_of};
use crate::halt::Stop;
use crate::import;
use crate::run::Message;
use crate::source::{
    Code, Decoded, Diagnostic, Disk, Loader, Origin, SourceFile, Sources, Span, decode, replace,
};

const INACCESSIBLE: Code = Code::error(454);
const NOT_FORMATTED: Code = Code::error(455);

#[derive(Args)]
pub struct FmtArguments {
    /// Models and property files, or folders to search for .sel files
    #[arg(required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    /// Change nothing, and fail if a file is not formatted
    #[arg(long)]
    check: bool,
}

pub fn fmt(FmtArguments { mut paths, check }: FmtArguments, console: &mut Console) {
    paths.reverse();
    while let Some(path) = paths.pop() {
        if !path.is_dir() {
            let messages = console.attempt(&Stop::default(), move || format_file(&path, check));
            console.report_all(messages.into_iter().flatten());
            continue;
        }
        match entries(&path) {
            Ok(entries) => paths.extend(entries.into_iter().rev()),
            Err(error) => console.report(Message::placeless(&inaccessible("read", &path, error))),
        }
    }
}

/// The models and the folders in a folder. Hidden ones and links to folders, which may form a circle, are left out.
fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        let is_model = path.extension().is_some_and(|ending| ending == "sel") && path.is_file();
        if !entry.file_name().as_encoded_bytes().starts_with(b".")
            && (is_model || entry.file_type()?.is_dir())
        {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

fn inaccessible(verb: &str, path: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(
        INACCESSIBLE,
        format!("cannot {verb} `{}`: {cause}", path.display()),
    )
}

fn format_file(path: &Path, check: bool) -> Vec<Message> {
    if import::is_foreign(path) {
        let refusal = inaccessible("format", path, "it is in another tool's format");
        return vec![Message::placeless(
            &refusal.help("`seldom convert` prints it in Seldom's language"),
        )];
    }

    let read = Disk
        .read(path)
        .map_err(|error| error.to_string())
        .and_then(|bytes| Ok((decode(&bytes)?, bytes)));
    let (stored, bytes) = match read {
        Ok(read) => read,
        Err(cause) => return vec![Message::placeless(&inaccessible("read", path, cause))],
    };
    let mut sources = Sources::default();
    let file = sources.add(SourceFile::new(
        path.display().to_string(),
        None,
        stored.text.clone(),
        Origin::User,
    ));
    let mistakes = match format(file, &stored.text, mode_of(path)) {
        Err(mistakes) => mistakes,
        Ok(tidy) if tidy == stored.text => Vec::new(),
        Ok(tidy) if check => {
            let same = tidy
                .bytes()
                .zip(stored.text.bytes())
                .take_while(|(new, old)| new == old)
                .count();
            let start = stored.text.floor_char_boundary(same) as u32;
            let mistake = Diagnostic::new(
                NOT_FORMATTED,
                format!("`{}` is not formatted", path.display()),
            );
            vec![
                mistake
                    .at(
                        Span {
                            file,
                            start,
                            end: start,
                        },
                        "the first difference",
                    )
                    .help("run `seldom fmt` on it"),
            ]
        }
        Ok(_) if !bytes.starts_with(&stored.bytes()) => {
            let cause = format!(
                "it holds bytes that are no {} text, and they would be lost",
                stored.encoding.name()
            );
            vec![inaccessible("rewrite", path, cause)]
        }
        Ok(text) => Vec::from_iter(
            replace(path, &Decoded { text, ..stored }.bytes())
                .err()
                .map(|error| inaccessible("write", path, error)),
        ),
    };
    Message::all(&mistakes, &sources)
}
