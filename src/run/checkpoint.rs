//! Saves a run's progress, so that the same command can go on from it. docs/clusters.md describes the file.
//!
//! It holds summaries of samples and no part of any method. Preparation is repeated from the seed.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::codes::{BUSY_CHECKPOINT, DAMAGED_CHECKPOINT, FOREIGN_CHECKPOINT, UNSAVED};
use super::lock::{Busy, Lock};
use super::session::Place;
use super::track::SavedTrack;
use super::{Options, Outcome, Setup, Status, Study};
use crate::source::{Diagnostic, Origin, replace};
use crate::stats::{IntervalKind, Precision, TestSettings};

const MAGIC: &str = "seldom-checkpoint";
const FORMAT: u32 = 1;

/// The time between saves is this share of the time that the run has taken, within these limits.
const PAUSE_SHARE: f64 = 0.02;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

/// What a study's samples are samples of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    model: String,
    constants: String,
    properties: Vec<String>,
    sampling: String,
}

/// The options that decide when a run ends and what it then says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Demand {
    precision: Precision,
    confidence: f64,
    interval: Option<IntervalKind>,
    test: TestSettings,
}

#[derive(Debug, Serialize, Deserialize)]
struct Contents {
    study: Fingerprint,
    setup: Setup,
    /// In the order of their places.
    entries: Vec<Entry>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Entry {
    place: Place,
    seconds: f64,
    tracks: Vec<SavedTrack>,
    /// How the last run ended that came to print a result. It is `Stopped` once the tracks have moved on.
    finished: Option<(Demand, Outcome)>,
}

pub struct Checkpoint {
    path: PathBuf,
    lock: Option<Lock>,
    contents: Contents,
    demand: Demand,
    opened: Instant,
    next_save: Instant,
    is_changed: bool,
    has_warned: bool,
}

impl Study {
    pub(super) fn fingerprint(&self, options: &Options) -> Fingerprint {
        let files = self
            .program
            .sources
            .iter()
            .filter(|(_, file)| !matches!(file.origin, Origin::Option));
        let lines = files.flat_map(|(_, file)| file.text.lines());
        Fingerprint {
            model: checksum(lines.flat_map(|line| line.bytes().chain([b'\n']))),
            constants: self.sweep.text(),
            properties: self
                .selected
                .iter()
                .map(|&index| self.program.properties()[index].text.clone())
                .collect(),
            sampling: options.sampling_words(),
        }
    }
}

impl Fingerprint {
    /// Says how this differs from `ours`, if it does.
    pub fn difference(&self, ours: &Self) -> Option<String> {
        if self.model != ours.model {
            Some("another model, or this one before it was edited or its data changed".to_owned())
        } else if self.constants != ours.constants {
            let set = if self.constants.is_empty() {
                "none set".to_owned()
            } else {
                format!("`-c {}`", self.constants)
            };
            Some(format!("other constants ({set})"))
        } else if self.properties != ours.properties {
            Some(format!(
                "other properties (`{}`)",
                self.properties.join("; ")
            ))
        } else {
            (self.sampling != ours.sampling)
                .then(|| format!("another way to sample (`{}`)", self.sampling))
        }
    }
}

impl Checkpoint {
    /// Reads the file if there is one, and otherwise starts with `setup`.
    pub fn open(
        path: &Path,
        study: &Study,
        options: &Options,
        setup: Setup,
    ) -> Result<Self, Diagnostic> {
        let ours = study.fingerprint(options);
        let refuse = |code, cause: String| {
            Diagnostic::new(code, format!("the checkpoint `{}` {cause}", path.display()))
                .note("it was left as it is")
                .help("name another file to start anew")
        };
        let unreadable = |error| refuse(DAMAGED_CHECKPOINT, format!("cannot be read: {error}"));

        // Saving replaces the file, and should not replace a link to it.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        // Nothing is put beside a folder or a device.
        is_there(path).map_err(unreadable)?;
        let lock = Lock::take(&target).map_err(|Busy| {
            refuse(BUSY_CHECKPOINT, "is in use by another run".to_owned())
                .help("or wait until that run has ended, and go on from it")
        })?;

        let mut contents = match read(path).map_err(unreadable)? {
            Some(bytes) => decode(&bytes).map_err(|cause| refuse(DAMAGED_CHECKPOINT, cause))?,
            None => Contents {
                study: ours.clone(),
                setup,
                entries: Vec::new(),
            },
        };
        let other_seed = options
            .seed
            .filter(|&seed| seed != contents.setup.seed)
            .map(|_| format!("the seed {}", contents.setup.seed));
        if let Some(difference) = contents.study.difference(&ours).or(other_seed) {
            return Err(refuse(
                FOREIGN_CHECKPOINT,
                format!("belongs to a run with {difference}"),
            ));
        }
        // The earlier run may have had a larger machine, or shared it with fewer ranks.
        contents.setup.memory = contents.setup.memory.min(setup.memory);

        let demand = Demand {
            precision: options.precision(),
            confidence: options.confidence,
            interval: options.interval,
            test: options.test_settings(),
        };
        let now = Instant::now();
        Ok(Self {
            path: target,
            lock,
            contents,
            demand,
            opened: now,
            next_save: now,
            is_changed: false,
            has_warned: false,
        })
    }

    pub fn setup(&self) -> Setup {
        self.contents.setup
    }

    fn position(&self, place: Place) -> Result<usize, usize> {
        self.contents
            .entries
            .binary_search_by_key(&place, |entry| entry.place)
    }

    fn entry(&self, place: Place) -> Option<&Entry> {
        self.position(place)
            .ok()
            .map(|index| &self.contents.entries[index])
    }

    /// The outcome of a case that was finished, if no more is asked of it now.
    pub fn finished(&self, place: Place) -> Option<Outcome> {
        let (demand, outcome) = self.entry(place)?.finished.as_ref()?;
        (*demand == self.demand && outcome.status == Status::Done).then(|| outcome.clone())
    }

    /// The last result at this confidence, however far it got.
    pub fn last_outcome(&self, place: Place) -> Option<Outcome> {
        let (demand, outcome) = self.entry(place)?.finished.as_ref()?;
        (demand.confidence == self.demand.confidence).then(|| outcome.clone())
    }

    pub fn track(&self, place: Place, measure: usize) -> Option<SavedTrack> {
        self.entry(place)?
            .tracks
            .iter()
            .find(|track| track.measure == measure)
            .cloned()
    }

    pub fn seconds(&self, place: Place) -> f64 {
        self.entry(place).map_or(0.0, |entry| entry.seconds)
    }

    pub fn record(
        &mut self,
        place: Place,
        mut tracks: Vec<SavedTrack>,
        seconds: f64,
        outcome: Option<&Outcome>,
    ) {
        // JSON has no infinity. What holds one is left out, and is worked out again on resuming.
        tracks.retain(survives_json);
        let finished = match outcome.filter(|outcome| survives_json(*outcome)) {
            Some(outcome) => Some((self.demand.clone(), outcome.clone())),
            None => (self.entry(place).and_then(|entry| entry.finished.clone())).map(
                |(demand, outcome)| {
                    (
                        demand,
                        Outcome {
                            status: Status::Stopped,
                            ..outcome
                        },
                    )
                },
            ),
        };
        let entry = Entry {
            place,
            seconds,
            tracks,
            finished,
        };
        match self.position(place) {
            Ok(index) => self.contents.entries[index] = entry,
            Err(index) => self.contents.entries.insert(index, entry),
        }
        self.is_changed = true;
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next_save
    }

    fn write(&mut self) -> io::Result<()> {
        // The folder may have been made since the run began.
        if self.lock.is_none() {
            self.lock = Lock::take(&self.path)
                .map_err(|Busy| io::Error::other("it is in use by another run"))?;
        }
        replace(&self.path, &encode(&self.contents)?)
    }

    /// Writes the file. The first failure gives a warning; the run goes on, and tries again later.
    pub fn save(&mut self) -> Option<Diagnostic> {
        if !self.is_changed {
            return None;
        }
        let written = self.write();
        self.is_changed = written.is_err();
        self.next_save = Instant::now()
            + self
                .opened
                .elapsed()
                .mul_f64(PAUSE_SHARE)
                .clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        let error = written
            .err()
            .filter(|_| !std::mem::replace(&mut self.has_warned, true))?;
        Some(
            Diagnostic::new(
                UNSAVED,
                format!(
                    "cannot save the checkpoint `{}`: {error}",
                    self.path.display()
                ),
            )
            .note("the run goes on and tries again later; any earlier checkpoint stays whole"),
        )
    }
}

fn survives_json<T: Serialize + DeserializeOwned + PartialEq>(value: &T) -> bool {
    serde_json::to_value(value)
        .and_then(serde_json::from_value::<T>)
        .is_ok_and(|copy| copy == *value)
}

/// FNV-1a. Unlike the standard library's hashers, it is the same in every release.
fn checksum(bytes: impl IntoIterator<Item = u8>) -> String {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!(
        "{:016x}",
        bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, mix)
    )
}

fn encode(contents: &Contents) -> io::Result<Vec<u8>> {
    let body = serde_json::to_vec(contents)?;
    Ok([
        format!("{MAGIC} {FORMAT} {}\n", checksum(body.iter().copied())).as_bytes(),
        &body,
        b"\n",
    ]
    .concat())
}

/// The error completes a sentence about the file.
fn decode(bytes: &[u8]) -> Result<Contents, String> {
    let (header, body) = bytes.split_at(
        bytes
            .iter()
            .position(|&byte| byte == b'\n')
            .unwrap_or(bytes.len()),
    );
    let body = body.trim_ascii();
    match String::from_utf8_lossy(header)
        .split_whitespace()
        .collect::<Vec<_>>()[..]
    {
        [MAGIC, format, ..] if format.parse::<u32>().is_ok_and(|format| format != FORMAT) => Err(
            format!("has format {format}, but this version of Seldom reads format {FORMAT}"),
        ),
        [MAGIC, format, sum]
            if format == FORMAT.to_string() && sum == checksum(body.iter().copied()) =>
        {
            let contents: Value =
                serde_json::from_slice(body).map_err(|error| format!("is damaged: {error}"))?;
            if !has_room_to_count(&contents["entries"]) {
                return Err("is damaged: it holds a count that no run can reach".to_owned());
            }
            serde_json::from_value(contents).map_err(|error| format!("is damaged: {error}"))
        }
        [MAGIC, ..] => Err("is damaged: its checksum does not match".to_owned()),
        _ => Err("is some other kind of file, or is damaged".to_owned()),
    }
}

/// Whether every count can still be added to and doubled. Those of a finished case are only printed.
fn has_room_to_count(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().all(has_room_to_count),
        Value::Object(fields) => fields
            .iter()
            .all(|(name, field)| name == "finished" || has_room_to_count(field)),
        _ => value.as_u64().is_none_or(|count| count < 1 << 60),
    }
}

fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    is_there(path)?.then(|| fs::read(path)).transpose()
}

/// Fails for anything but a plain file.
fn is_there(path: &Path) -> io::Result<bool> {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_file() => Ok(true),
        Ok(_) => Err(io::Error::other("it is not a plain file")),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}
