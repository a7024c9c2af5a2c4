//! The open buffers, and the programs that they are part of.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use lsp_types::{Location, Uri};

use super::places::range;
use super::uri::{path_of, uri_of};
use super::watch::{Watched, Watcher};
use crate::analysis::vet;
use crate::check::Program;
use crate::format::mode_of;
use crate::source::{
    Diagnostic, Disk, FileId, Input, Loader, Origin, Overlay, SourceFile, Span, decode, library,
};
use crate::syntax::Mode;
use crate::syntax::tree::Tree;

const MODEL_ENDINGS: [&str; 6] = ["sel", "sm", "pm", "prism", "sa", "nm"];

#[derive(Clone)]
pub struct Document {
    pub uri: Uri,
    pub version: i32,
}

/// Paths here are identities: one for each file, however it was reached.
#[derive(Default)]
pub struct Workspace {
    pub documents: BTreeMap<PathBuf, Document>,
    overlay: Overlay,
    /// By the file that they were loaded for.
    analyses: HashMap<PathBuf, Rc<Analysis>>,
}

pub struct Analysis {
    /// The file that it was loaded for.
    pub root: PathBuf,
    pub program: Program,
    /// The user's files in it.
    pub files: HashMap<PathBuf, FileId>,
    /// A property file without a model can be judged on its syntax only.
    pub lacks_model: bool,
    mistakes: OnceCell<Vec<Diagnostic>>,
    watched: Watched,
}

impl Analysis {
    /// All that `seldom check` reports.
    pub fn mistakes(&self) -> &[Diagnostic] {
        self.mistakes
            .get_or_init(|| vet(&self.program, &[], self.program.diagnostics.clone()))
    }
}

/// One file, as part of a program.
#[derive(Clone)]
pub struct View {
    pub analysis: Rc<Analysis>,
    pub file: FileId,
}

impl View {
    pub fn program(&self) -> &Program {
        &self.analysis.program
    }

    pub fn tree(&self) -> Option<&Tree> {
        self.program().tree(self.file)
    }

    pub fn source(&self) -> &SourceFile {
        self.program().sources.get(self.file)
    }
}

pub fn identity(uri: &Uri) -> PathBuf {
    Disk.identity(&path_of(uri))
}

impl Workspace {
    pub fn write(&mut self, uri: Uri, version: i32, text: String) {
        let path = identity(&uri);
        // A buffer that is saved for the first time may turn out to lie behind a link.
        let has_moved = |(known, open): (&PathBuf, &Document)| open.uri == uri && *known != path;
        if self.documents.iter().any(has_moved) {
            self.close(&uri);
        }
        self.forget(&path);
        self.overlay.buffers.insert(path.clone(), text);
        self.documents.insert(path, Document { uri, version });
    }

    pub fn close(&mut self, uri: &Uri) {
        self.documents.retain(|_, document| document.uri != *uri);
        self.overlay
            .buffers
            .retain(|path, _| self.documents.contains_key(path));
        self.refresh();
    }

    /// Files on the disk may have changed.
    pub fn refresh(&mut self) {
        self.analyses.clear();
    }

    /// Forgets the programs of which a file has changed on the disk, and tells whether there were any.
    pub fn forget_outdated(&mut self) -> bool {
        let before = self.analyses.len();
        self.analyses
            .retain(|_, analysis| !analysis.watched.has_changed());
        self.analyses.len() < before
    }

    /// Any program may have been missing a file that is new.
    fn forget(&mut self, path: &Path) {
        let is_new = !self.documents.contains_key(path);
        self.analyses
            .retain(|root, analysis| !is_new && root != path && !analysis.files.contains_key(path));
    }

    pub fn text(&self, path: &Path) -> Option<&str> {
        self.overlay.buffers.get(path).map(String::as_str)
    }

    /// The workspace as it would be if some files held other texts.
    pub fn with_texts(&self, texts: impl Iterator<Item = (PathBuf, String)>) -> Self {
        let mut overlay = self.overlay.clone();
        overlay.buffers.extend(texts);
        Self {
            documents: self.documents.clone(),
            overlay,
            analyses: HashMap::new(),
        }
    }

    pub fn load(&self, path: &Path) -> Analysis {
        let watcher = Watcher::new(&self.overlay);
        // A model may turn up beside a property file.
        if let Some(folder) = path.parent().filter(|_| mode_of(path) != Mode::Model) {
            watcher.note(folder);
        }

        let file = Input::File(path.to_owned());
        let (model, properties, lacks_model) =
            match (mode_of(path) == Mode::Model, self.model_beside(path)) {
                (true, _) => (file, None, false),
                (false, Some(model)) => (Input::File(model), Some(file), false),
                (false, None) => (
                    Input::Text {
                        name: String::new(),
                        text: String::new(),
                    },
                    Some(file),
                    true,
                ),
            };
        let program = Program::load(model, properties, &watcher);
        let own = program
            .sources
            .iter()
            .filter_map(|(id, file)| Some((Disk.identity(file.path.as_ref()?), id)));
        Analysis {
            root: path.to_owned(),
            files: own.collect(),
            program,
            lacks_model,
            mistakes: OnceCell::new(),
            watched: watcher.finish(),
        }
    }

    /// The program that has this file as its model or its property file.
    pub fn analysis(&mut self, path: &Path) -> Rc<Analysis> {
        if !self.analyses.contains_key(path) {
            self.analyses
                .insert(path.to_owned(), Rc::new(self.load(path)));
        }
        self.analyses[path].clone()
    }

    /// A part of a model may use names from the file that imports it, so it is seen within an open importer.
    pub fn view(&mut self, path: &Path) -> Option<View> {
        let is_importer = |other: &&PathBuf| {
            *other != path && mode_of(other) == Mode::Model && self.mentions(other, path)
        };
        let roots: Vec<PathBuf> = self
            .documents
            .keys()
            .filter(is_importer)
            .cloned()
            .chain([path.to_owned()])
            .collect();
        roots.iter().find_map(|root| {
            let analysis = self.analysis(root);
            Some(View {
                file: *analysis.files.get(path)?,
                analysis,
            })
        })
    }

    /// Every program that a file is part of, among the open files and those in the same folders, as they are now.
    pub fn programs_with(&self, path: &Path) -> Vec<Analysis> {
        let mut roots: Vec<PathBuf> = self
            .documents
            .keys()
            .flat_map(|open| self.neighbours(open))
            .collect();
        roots.extend(self.neighbours(path).into_iter().chain([path.to_owned()]));
        roots.sort();
        roots.dedup();
        let may_hold = |root: &&PathBuf| {
            *root == path || mode_of(root) != Mode::Model || self.has_imports(root)
        };
        let programs = roots.iter().filter(may_hold).map(|root| self.load(root));
        programs
            .filter(|analysis| analysis.files.contains_key(path))
            .collect()
    }

    fn mentions(&self, file: &Path, other: &Path) -> bool {
        let name = other.file_name().and_then(|name| name.to_str());
        self.text(file)
            .zip(name)
            .is_some_and(|(text, name)| text.contains(&format!("{name}\"")))
    }

    fn has_imports(&self, file: &Path) -> bool {
        let stored = self
            .overlay
            .read(file)
            .ok()
            .and_then(|bytes| decode(&bytes).ok());
        stored.is_some_and(|stored| stored.text.contains("import"))
    }

    /// The models and property files in the same folder.
    fn neighbours(&self, path: &Path) -> Vec<PathBuf> {
        let stored = path
            .parent()
            .and_then(|folder| fs::read_dir(folder).ok())
            .into_iter()
            .flatten()
            .flatten();
        let stored = stored
            .map(|entry| entry.path())
            .filter(|path| path.is_file());
        let open = self
            .documents
            .keys()
            .filter(|open| open.parent() == path.parent())
            .cloned();
        let is_ours = |path: &PathBuf| mode_of(path) != Mode::Model || is_model(path);
        let mut found: Vec<PathBuf> = stored
            .filter(is_ours)
            .map(|path| Disk.identity(&path))
            .chain(open)
            .collect();
        found.sort();
        found.dedup();
        found
    }

    /// The model whose name starts most like that of a property file. Without any likeness, it must be the only one.
    fn model_beside(&self, properties: &Path) -> Option<PathBuf> {
        if mode_of(properties) == Mode::Model {
            return None;
        }
        let stem = |path: &Path| {
            format!(
                "{}.",
                path.file_stem().unwrap_or_default().to_string_lossy()
            )
        };
        let likeness = |model: &Path| {
            stem(model)
                .chars()
                .zip(stem(properties).chars())
                .take_while(|(a, b)| a == b)
                .count()
        };
        let models: Vec<PathBuf> = self
            .neighbours(properties)
            .into_iter()
            .filter(|path| is_model(path))
            .collect();
        let best = models
            .iter()
            .max_by_key(|model| (likeness(model), self.documents.contains_key(*model)))?;
        (models.len() == 1 || likeness(best) >= stem(best).len().min(4) - 1).then(|| best.clone())
    }

    /// Where an editor finds a span of a program.
    pub fn locate(&self, program: &Program, span: Span) -> Option<Location> {
        let span = program.sources.original(span);
        let file = program.sources.get(span.file);
        let path = match file.origin {
            Origin::Library => library_copy(file)?,
            _ => Disk.identity(file.path.as_ref()?),
        };
        let uri = self
            .documents
            .get(&path)
            .map(|document| document.uri.clone())
            .or_else(|| uri_of(&path))?;
        Some(Location::new(uri, range(file, span)))
    }
}

fn is_model(path: &Path) -> bool {
    path.extension().is_some_and(|ending| {
        MODEL_ENDINGS
            .iter()
            .any(|known| ending.eq_ignore_ascii_case(known))
    })
}

/// The library lies inside the binary, and editors open files. So a copy goes in the user's cache.
fn library_copy(file: &SourceFile) -> Option<PathBuf> {
    let variable = |name| {
        std::env::var_os(name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    let cache = variable("XDG_CACHE_HOME")
        .or(variable("LOCALAPPDATA"))
        .or_else(|| Some(variable("HOME")?.join(".cache")))?;
    let folder = cache.join("seldom").join(env!("CARGO_PKG_VERSION"));
    let name = library::names().find(|name| library::text(name) == Some(&file.text))?;
    let path = folder.join(format!("{name}.sel"));
    if !fs::read_to_string(&path).is_ok_and(|text| text == file.text) {
        fs::create_dir_all(&folder)
            .and_then(|()| fs::write(&path, &file.text))
            .ok()?;
    }
    Some(path)
}
