//! Reads and parses a program's files, following its imports, its reduction and its observed values.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Program, Unit, World};
use crate::import;
use crate::source::{
    Diagnostic, FileId, Input, Loader, Origin, SourceFile, Span, closest, codes, decode, library,
    limits, listing,
};
use crate::syntax::token::Kind;
use crate::syntax::tree::{ItemKind, Name, Tree};
use crate::syntax::{self, Mode};

/// Fills in the program's sources and units. False if a file is missing, so that its names are too.
pub(super) fn read_all(
    program: &mut Program,
    model: Input,
    properties: Option<Input>,
    loader: &dyn Loader,
) -> bool {
    let mut reader = Reader {
        program,
        loader,
        open: Vec::new(),
        seen: FxHashSet::default(),
        data: FxHashMap::default(),
        complete: true,
        has_property_file: properties.is_some(),
    };
    reader.read_input(model, Mode::Model);
    if let Some(properties) = properties {
        reader.read_input(properties, Mode::Properties);
    }
    reader.complete
}

impl Program {
    /// Adds a text to the sources, and parses it.
    pub(super) fn parse(
        &mut self,
        file: SourceFile,
        world: World,
        mode: Mode,
    ) -> (Unit, Vec<Diagnostic>) {
        let file = self.sources.add(file);
        let (tree, mistakes) = syntax::parse(file, &self.sources.get(file).text, mode);
        (
            Unit {
                tree: Arc::new(tree),
                world,
                holds_properties: mode != Mode::Model,
            },
            mistakes,
        )
    }
}

/// A path that was written on Windows works everywhere.
fn written_path(folder: &Path, written: &str) -> PathBuf {
    folder.join(written.replace('\\', "/"))
}

fn too_many_files() -> String {
    format!("a program may have {} files at most", limits::FILES)
}

struct Reader<'a> {
    program: &'a mut Program,
    loader: &'a dyn Loader,
    /// The identity and the name of each file whose imports are being read.
    open: Vec<(PathBuf, String)>,
    seen: FxHashSet<(World, PathBuf)>,
    /// The files of observed values, by their identity.
    data: FxHashMap<PathBuf, Result<FileId, String>>,
    complete: bool,
    has_property_file: bool,
}

impl Reader<'_> {
    fn fail(&mut self, mistake: Diagnostic) {
        self.complete = false;
        self.program.diagnostics.push(mistake);
    }

    fn read_input(&mut self, input: Input, mode: Mode) {
        let file = match input {
            Input::Text { name, text } if text.len() > limits::FILE_BYTES => Err(format!(
                "cannot read `{name}`: it is larger than the limit of {} MB",
                limits::FILE_BYTES >> 20
            )),
            Input::Text { name, text } => Ok(SourceFile::new(name, None, text, Origin::User)),
            Input::File(path) => self.read_file(&path),
        };
        match file {
            Ok(file) if mode == Mode::Model && file.text.trim().is_empty() => {
                let mistake =
                    Diagnostic::new(codes::UNREADABLE_FILE, format!("`{}` is empty", file.name));
                if import::is_foreign(Path::new(&file.name)) {
                    return self.fail(mistake);
                }
                self.add(file, World::Model, mode);
                self.fail(
                    mistake.help("a model starts with `ctmc`, `dtmc`, an import or a module"),
                );
            }
            Ok(mut file) => {
                if mode == Mode::Properties {
                    file.dialect = self.program.dialect();
                }
                self.add(file, World::Model, mode);
            }
            Err(message) => self.fail(Diagnostic::new(codes::UNREADABLE_FILE, message)),
        }
    }

    fn read_file(&self, path: &Path) -> Result<SourceFile, String> {
        let bytes = self.loader.read(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => "there is no such file".to_owned(),
            io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
            other => other.to_string(),
        });
        let name = path.display().to_string();
        match bytes.and_then(|bytes| decode(&bytes)) {
            Ok(decoded) => Ok(SourceFile::new(
                name,
                Some(path.to_owned()),
                decoded.text,
                Origin::User,
            )),
            Err(reason) => Err(format!("cannot read `{name}`: {reason}")),
        }
    }

    fn add(&mut self, file: SourceFile, world: World, mode: Mode) {
        let path = file
            .path
            .clone()
            .unwrap_or_else(|| PathBuf::from(&file.name));
        let identity = self.loader.identity(&path);
        let is_root = self.open.is_empty() && mode == Mode::Model;
        self.seen.insert((world, identity.clone()));
        let Some(file) = self.in_our_language(file, is_root) else {
            self.complete = false;
            return;
        };
        self.open.push((identity, file.name.clone()));
        let (unit, mistakes) = self.program.parse(file, world, mode);
        self.program.diagnostics.extend(mistakes);
        let folder = path.parent().unwrap_or(Path::new(""));
        self.read_data_files(folder, &unit.tree);
        let mut reduction = None;
        for item in &unit.tree.items {
            match &item.kind {
                ItemKind::ImportLibrary(name) => self.import_library(name),
                ItemKind::ImportFile(name) => self.import_file(folder, name, world, mode),
                ItemKind::Reduction(name, _) if is_root => reduction = reduction.or(Some(name)),
                _ => {}
            }
        }
        self.program.units.push(unit.clone());
        if let Some(name) = reduction {
            self.import_file(folder, name, World::Reduction, Mode::Model);
        }
        self.open.pop();
    }

    /// The file itself, or its translation. `None` if it has none, and then the diagnostics say why.
    fn in_our_language(&mut self, file: SourceFile, is_root: bool) -> Option<SourceFile> {
        if !import::is_foreign(Path::new(&file.name)) {
            return Some(file);
        }

        let sources = &mut self.program.sources;
        let original = sources.add(file);
        let asks_default = is_root && !self.has_property_file;
        let (translated, found) = import::translate(original, sources.get(original), asks_default);

        self.program.diagnostics.extend(found);
        translated
    }

    /// Reads what the calls of `empirical` name. Only the checker knows whether that word is the built-in one, so it is
    /// left to report what is wrong.
    fn read_data_files(&mut self, folder: &Path, tree: &Tree) {
        let text = &self.program.sources.get(tree.file).text;
        let mut paths = Vec::new();
        for (at, _) in tree
            .tokens
            .iter()
            .enumerate()
            .filter(|(_, it)| it.text(text) == "empirical")
        {
            // The longest call is `empirical(column = "a", values = "b")`.
            let call = tree.tokens[at..]
                .iter()
                .take(9)
                .take_while(|it| it.kind != Kind::CloseParen);
            let words: Vec<_> = call.map(|token| (token, token.text(text))).collect();
            let path = match words[..] {
                [_, (_, "("), path @ (token, _), ..] if token.kind == Kind::Quoted => Some(path),
                _ => words
                    .windows(3)
                    .find(|it| it[0].1 == "values")
                    .map(|it| it[2]),
            };
            if let Some((token, quoted)) = path.filter(|it| it.0.kind == Kind::Quoted) {
                let span = Span {
                    file: tree.file,
                    start: token.start,
                    end: token.end,
                };
                paths.push((span, written_path(folder, quoted.trim_matches('"'))));
            }
        }

        for (span, path) in paths {
            let identity = self.loader.identity(&path);
            let file = match self.data.get(&identity) {
                Some(known) => known.clone(),
                None if self.seen.len() + self.data.len() >= limits::FILES => Err(too_many_files()),
                None => self
                    .read_file(&path)
                    .map(|file| self.program.sources.add(file)),
            };
            self.data.insert(identity, file.clone());
            self.program.data_files.insert(span, file);
        }
    }

    fn import_library(&mut self, name: &Name) {
        let Some(text) = library::text(&name.text) else {
            let mistake = Diagnostic::new(
                codes::MISSING_IMPORT,
                format!("the standard library has no part `{}`", name.text),
            )
            .at(name.span, "")
            .note(format!(
                "its parts are {}",
                listing(library::names(), "and")
            ));
            return self.fail(match closest(&name.text, library::names()) {
                Some(meant) => mistake.suggest(name.span, Some(meant)),
                None => mistake.help(format!(
                    "a file of your own stands in quotes: import \"{}.sel\";",
                    name.text
                )),
            });
        };
        let file_name = format!("<library>/{}.sel", name.text);
        if !self
            .seen
            .contains(&(World::Library, PathBuf::from(&file_name)))
        {
            self.add(
                SourceFile::new(file_name, None, text.to_owned(), Origin::Library),
                World::Library,
                Mode::Model,
            );
        }
    }

    fn import_file(&mut self, folder: &Path, name: &Name, world: World, mode: Mode) {
        let path = written_path(folder, &name.text);
        let identity = self.loader.identity(&path);
        if let Some(first) = self.open.iter().position(|(open, _)| *open == identity) {
            let circle: Vec<&str> = self.open[first..]
                .iter()
                .chain([&self.open[first]])
                .map(|(_, name)| &**name)
                .collect();
            let mistake = Diagnostic::new(
                codes::CIRCULAR_IMPORT,
                format!("`{}` imports itself", circle[0]),
            )
            .at(name.span, "")
            .note(circle.join(" -> "))
            .help("move what the files share into a file of its own");
            return self.program.diagnostics.push(mistake);
        }
        if self.seen.contains(&(world, identity)) {
            return;
        }
        if self.seen.len() >= limits::FILES {
            return self
                .fail(Diagnostic::new(codes::PAST_A_LIMIT, too_many_files()).at(name.span, ""));
        }
        match self.read_file(&path) {
            Ok(file) => self.add(file, world, mode),
            Err(message) => {
                let mistake = Diagnostic::new(codes::MISSING_IMPORT, message).at(name.span, "");
                let part = name.text.trim_end_matches(".sel");
                self.fail(match library::text(part) {
                    Some(_) => mistake.help(format!(
                        "a part of the standard library has no quotes: import {part};"
                    )),
                    None => mistake.note("a path counts from the folder of the file that holds it"),
                });
            }
        }
    }
}
