//! Works out the successors of many states at once, on all cores.
//!
//! The states are numbered afterward, one after another, so the chain is the same as if each had had its turn alone.

use super::space::Lumping;
use super::{ChainBuilder, Cut, Effort, Generator, Probe, StateTable};

/// A wave has so many pieces of at most so many states. A piece then takes some hundred microseconds.
const PIECES: usize = 16;
const PIECE: usize = 1024;

/// With fewer states waiting, the threads' handshake costs more than it saves.
pub const LEAST_WAVE: usize = 2048;

/// A piece ends early after this much work, so that the stop signal is not kept waiting, or with so many words.
const PIECE_WORK: u64 = 20_000_000;
const PIECE_WORDS: usize = 1 << 18;

/// A target that is not yet in the table.
const NEW: u32 = u32::MAX;

pub struct Waves<'a> {
    pieces: Vec<Piece<'a>>,
}

struct Piece<'a> {
    generator: Generator,
    lumping: Lumping<'a>,
    /// For each state that is done, the end of its steps.
    ends: Vec<usize>,
    steps: Vec<(u32, f64)>,
    /// The packed states of the steps whose targets are new.
    new: Vec<u64>,
    /// For each state, what its steps earn of each reward.
    earned: Vec<f64>,
    rows: ChainBuilder,
    work: u64,
}

/// The states whose turn it is.
pub struct Wave<'a> {
    pub states: std::ops::Range<usize>,
    pub open: &'a Probe,
    pub rewards: usize,
}

impl<'a> Waves<'a> {
    pub fn new(
        generator: &mut Generator,
        lumping: &Lumping<'a>,
        rows: &ChainBuilder,
    ) -> Result<Self, Cut> {
        generator.compile()?;
        let piece = |_| Piece {
            generator: generator.clone(),
            lumping: lumping.clone(),
            ends: Vec::new(),
            steps: Vec::new(),
            new: Vec::new(),
            earned: Vec::new(),
            rows: rows.fresh(),
            work: 0,
        };
        Ok(Self {
            pieces: (0..PIECES).map(piece).collect(),
        })
    }

    /// Adds the rows of the first states of a wave, and gives their number. It ends before a state that has a fault, or
    /// takes very long, and leaves that to its caller.
    pub fn expand(
        &mut self,
        wave: Wave,
        table: &mut StateTable,
        rows: &mut ChainBuilder,
        earned: &mut [Vec<f64>],
        effort: &mut Effort,
    ) -> Result<usize, Cut> {
        let (length, memory) = (
            (wave.states.len() / PIECES).min(PIECE),
            effort.memory / PIECES,
        );
        effort
            .cores
            .each(self.pieces.iter_mut().enumerate(), |(index, piece)| {
                let first = wave.states.start + index * length;
                piece.list(first..first + length, &wave, table, memory);
            });

        let whole = self
            .pieces
            .iter()
            .take_while(|piece| piece.ends.len() == length)
            .count();
        let work: u64 = self.pieces.iter().map(|piece| piece.work).sum();
        let pieces = &mut self.pieces[..PIECES.min(whole + 1)];
        for piece in pieces.iter_mut() {
            let targets = piece.steps.iter_mut().filter(|step| step.0 == NEW);
            for (step, packed) in targets.zip(piece.new.chunks(piece.generator.layout().words())) {
                step.0 = table.insert(packed) as u32;
            }
        }

        effort.cores.each(pieces.iter_mut(), Piece::make_rows);
        for piece in pieces.iter_mut() {
            rows.append(&mut piece.rows);
            for (reward, earned) in earned.iter_mut().enumerate() {
                earned.extend(piece.earned.iter().skip(reward).step_by(wave.rewards));
            }
        }

        effort.spend(work as usize)?;
        Ok(pieces.iter().map(|piece| piece.ends.len()).sum())
    }
}

impl Piece<'_> {
    fn list(
        &mut self,
        states: std::ops::Range<usize>,
        wave: &Wave,
        table: &StateTable,
        memory: usize,
    ) {
        self.ends.clear();
        self.steps.clear();
        self.new.clear();
        self.earned.clear();

        let mut effort = Effort::unmetered(PIECE_WORK);
        effort.memory = memory;
        let layout = self.generator.layout().clone();
        let mut state = vec![0.0; layout.variables()];

        for number in states {
            layout.unpack_into(table.get(number), &mut state);
            match wave.open.value(&state) {
                Err(_) => break,
                Ok(0.0) => self.earned.extend((0..wave.rewards).map(|_| 0.0)),
                Ok(_) => {
                    let Ok(successors) = self.generator.successors(table.get(number), &mut effort)
                    else {
                        break;
                    };
                    let work = (25 + self.lumping.work()) * successors.iter().len();
                    if effort.spend(work).is_err()
                        || self.new.len() + self.steps.len() > PIECE_WORDS
                    {
                        break;
                    }

                    for next in successors.iter() {
                        let packed = self.lumping.of(next.state);
                        let target = table.find(packed).map_or(NEW, |known| known as u32);
                        if target == NEW {
                            self.new.extend(packed);
                        }
                        self.steps.push((target, next.weight));
                    }
                    self.earned.extend(&successors.earned);
                }
            }
            self.ends.push(self.steps.len());
        }
        self.work = effort.spent();
    }

    fn make_rows(&mut self) {
        let mut first = 0;
        for &end in &self.ends {
            for &(target, weight) in &self.steps[first..end] {
                self.rows.add(target as usize, weight);
            }
            self.rows.end_row();
            first = end;
        }
    }
}
