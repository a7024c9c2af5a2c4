//! Clocks in a frame: each is the time at which it expires, and the length that was drawn for it.

mod place;

use self::place::Place;
use super::cache::Cache;
use super::layout::{CLOCK_DRAWS, Layout, RESET_DRAWS, slot};
use super::random::Stream;
use crate::meter;
use crate::model::{Bounds, ClockId, Draws, Expr, Flaw, Model, Transition, Trigger};

/// The deadline of a clock that is not running.
const NEVER: f64 = f64::INFINITY;

pub fn time(number: u32) -> Expr {
    slot(number, Bounds::real(0.0, NEVER))
}

#[derive(Clone)]
pub struct Clocks {
    /// `None` for a clock that triggers nothing.
    places: Vec<Option<Place>>,
    exist: bool,
    /// The slots that compiled code never reads, in order.
    for_redraws: Vec<u32>,
    /// The leaves of all transitions that they trigger, in a kernel that has leaves.
    leaves: Vec<(u32, ClockId)>,
    now: u32,
    /// If delays that updates set can tie: the highest rank of a clock that fired at one instant, and in the next slot that instant.
    turn: Option<u32>,
}

impl Clocks {
    pub fn new(
        model: &Model,
        transitions: &[Transition],
        layout: &mut Layout,
        cache: &mut Cache,
    ) -> Self {
        let mut clocks = Self {
            places: vec![None; model.clocks.len()],
            exist: false,
            for_redraws: Vec::new(),
            leaves: Vec::new(),
            now: layout.now,
            turn: None,
        };
        let mut draws = Draws(CLOCK_DRAWS);
        for transition in transitions {
            let Trigger::Clock(id) = transition.trigger else {
                continue;
            };
            if clocks.places[id.index()].is_some() {
                continue;
            }

            let place = Place::new(&model.clocks[id.index()], layout, cache, &mut draws);
            if place.is_reset && place.has_atoms {
                clocks.turn.get_or_insert_with(|| layout.add(2));
            }
            let unread = (!place.reads_length()).then_some(place.length);
            clocks
                .for_redraws
                .extend(unread.into_iter().chain(place.began));
            clocks.exist = true;
            clocks.places[id.index()] = Some(place);
        }
        clocks
    }

    pub fn exist(&self) -> bool {
        self.exist
    }

    /// When a transition of this clock fires. `rank` is its place in the order of ties.
    pub fn due(&self, id: ClockId, enabled: Expr, rank: u32, layout: &Layout) -> Expr {
        let Some(place) = &self.places[id.index()] else {
            return NEVER.into();
        };
        let (deadline, now) = (time(place.deadline), layout.now());
        let running = match self.turn {
            _ if !place.is_reset => true.into(),
            // A clock that is earlier in the file than the one that just fired has had its turn at this instant.
            Some(turn) if place.has_atoms && place.delay.fixed() != Some(0.0) => {
                let is_instant = place.length().equals(0.0) & !place.is_fixed();
                let has_turn = time(turn).at_most(f64::from(rank)) | is_instant;
                deadline.greater(&now) | deadline.equals(&now) & has_turn
            }
            _ => deadline.at_least(now),
        };
        (enabled & running).choose(deadline, NEVER)
    }

    /// Whether the parameters from which this clock was last drawn gave no distribution.
    pub fn fails(&self, id: ClockId) -> Expr {
        let place = self.places[id.index()].as_ref();
        place.map_or(false.into(), |place| place.length().less(0.0))
    }

    /// Why it `fails` in this frame, if it does.
    pub fn flaw(&self, frame: &[f64], id: ClockId) -> Option<Flaw> {
        self.places[id.index()].as_ref()?.distribution(frame).err()
    }

    /// Keeps in a leaf when a transition of this clock fires.
    pub fn add_leaf(
        &mut self,
        id: ClockId,
        enabled: Expr,
        leaf: u32,
        layout: &Layout,
        cache: &mut Cache,
    ) {
        self.places[id.index()]
            .iter_mut()
            .for_each(|place| place.leaves.push(leaf));
        self.leaves.push((leaf, id));
        cache.add(
            leaf,
            self.due(id, enabled, leaf, layout),
            &[layout.now, self.turn.unwrap_or(layout.now)],
        );
    }

    /// The clocks' slots at the start of a path, before the cells follow.
    pub fn at_start(&self, state: &[f64]) -> Vec<(u32, Expr)> {
        let (mut slots, mut draws) = (Vec::new(), Draws(RESET_DRAWS));
        for place in self.places.iter().flatten() {
            if place.is_reset {
                let (always, never) = (true.into(), NEVER.into());
                slots.extend(place.reset(&always, &0.0.into(), never, Some(state), &mut draws));
            } else {
                slots.push((place.deadline, NEVER.into()));
            }
            slots.extend(place.left.map(|left| (left, NEVER.into())));
        }
        slots.extend(self.turn.map(|turn| (turn + 1, NEVER.into())));
        slots
    }

    /// Whether a slot serves only to draw a clock again given its age, which whole paths never need.
    pub fn serves_redraws(&self, number: u32) -> bool {
        self.for_redraws.binary_search(&number).is_ok()
    }

    /// What a transition does to the clocks.
    pub fn effects(&self, transition: &Transition, rank: u32, layout: &Layout) -> Vec<(u32, Expr)> {
        let fired = if let Trigger::Clock(id) = transition.trigger {
            Some(id)
        } else {
            None
        };
        let mut effects = Vec::new();
        if let Some(id) = fired {
            effects.extend(
                self.places[id.index()]
                    .iter()
                    .map(|place| (place.deadline, NEVER.into())),
            );
            if let Some(turn) = self.turn {
                // A clock that resumes with nothing left fires out of turn, which must not revive those that lapsed.
                let so_far = time(turn + 1).equals(layout.now()).choose(time(turn), 0.0);
                effects.extend([
                    (turn, so_far.max(f64::from(rank))),
                    (turn + 1, layout.now()),
                ]);
            }
        }
        let mut draws = Draws(RESET_DRAWS);
        for (id, condition) in &transition.resets {
            let Some(place) = &self.places[id.index()] else {
                continue;
            };
            let otherwise = if fired == Some(*id) {
                NEVER.into()
            } else {
                time(place.deadline)
            };
            let (condition, now) = (condition.unchecked(), layout.now());
            effects.extend(place.reset(&condition, &now, otherwise, None, &mut draws));
        }
        effects
    }

    /// Sets the clocks of a frame as at the start, but for the drawing.
    pub fn clear(&self, frame: &mut [f64]) {
        for place in self.places.iter().flatten() {
            place.clear(frame, frame[self.now as usize]);
        }
        self.turn
            .iter()
            .for_each(|&turn| frame[turn as usize + 1] = NEVER);
    }

    /// The time until a clock expires, if it is running.
    pub fn delay(&self, frame: &[f64], id: ClockId) -> Option<f64> {
        let deadline = frame[self.places[id.index()].as_ref()?.deadline as usize];
        (deadline != NEVER).then(|| deadline - frame[self.now as usize])
    }

    /// The whole delay that was last drawn for a clock, if it is running.
    pub fn length(&self, frame: &[f64], id: ClockId) -> Option<f64> {
        self.delay(frame, id)
            .and(self.places[id.index()].as_ref())
            .map(|place| frame[place.length as usize])
    }

    /// Starts a running clock anew, with this delay at speed 1. The trees above it must then be rebuilt.
    pub fn set_delay(&self, frame: &mut [f64], id: ClockId, delay: f64) {
        if let Some(place) = &self.places[id.index()] {
            place.start(frame, frame[self.now as usize], delay);
        }
    }

    /// Draws clocks again: from now if `afresh`, and otherwise given their age. Where leaves tell, only the clocks that
    /// a command waits for are drawn given their age.
    pub fn draw(&self, frame: &mut [f64], afresh: bool, stream: &mut Stream) {
        let (now, mut drawn) = (frame[self.now as usize], 0);
        if afresh {
            for place in self.places.iter().flatten() {
                drawn += u32::from(place.draw_afresh(frame, now, stream));
            }
        } else if self.leaves.is_empty() {
            for place in self.places.iter().flatten() {
                drawn += u32::from(place.draw_again(frame, now, stream));
            }
        } else {
            for &(leaf, id) in &self.leaves {
                if frame[leaf as usize] != NEVER
                    && let Some(place) = &self.places[id.index()]
                {
                    drawn += u32::from(place.draw_again(frame, now, stream));
                }
            }
        }
        meter::charge(2.0 * f64::from(drawn) + 0.1 * self.leaves.len() as f64);
    }
}
