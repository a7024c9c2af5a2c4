//! Clocks in a frame: each is the time at which it expires, and the length that was drawn for it.

use super::cache::Cache;
use super::layout::{CLOCK_DRAWS, Layout, RESET_DRAWS, slot};
use super::random::Stream;
use crate::meter;
use crate::model::{Bounds, ClockId, Distribution, Expr, Model, Policy, Transition, Trigger};

/// The deadline of a clock that is not running.
const NEVER: f64 = f64::INFINITY;

pub fn time(number: u32) -> Expr {
    slot(number, Bounds::real(0.0, NEVER))
}

#[derive(Clone)]
struct Place {
    distribution: Distribution,
    deadline: u32,
    length: u32,
    /// What a paused clock has left, or `NEVER`.
    left: Option<u32>,
    /// Runs from the start, and not only once a guard holds.
    is_reset: bool,
    /// The leaves of the transitions that it triggers.
    leaves: Vec<u32>,
}

#[derive(Clone)]
pub struct Clocks {
    /// `None` for a clock that triggers nothing.
    places: Vec<Option<Place>>,
    /// The slots of their lengths, in order.
    lengths: Vec<u32>,
    /// The leaves of all transitions that they trigger, in a kernel that has leaves.
    leaves: Vec<(u32, ClockId)>,
    now: u32,
    /// If fixed delays can tie: the highest rank of a clock that fired at one instant, and in the next slot that instant.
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
            lengths: Vec::new(),
            leaves: Vec::new(),
            now: layout.now,
            turn: None,
        };
        for transition in transitions {
            let Trigger::Clock(id) = transition.trigger else {
                continue;
            };
            if clocks.places[id.index()].is_some() {
                continue;
            }
            let clock = &model.clocks[id.index()];
            let (deadline, length, is_reset) = (
                layout.add(1),
                layout.add(1),
                matches!(clock.policy, Policy::Reset),
            );
            let mut place = Place {
                distribution: clock.distribution,
                deadline,
                length,
                left: None,
                is_reset,
                leaves: Vec::new(),
            };
            match &clock.policy {
                Policy::While { guard, resume } => {
                    place.left = resume.then(|| layout.add(1));
                    place.follow_guard(&cache.keep(&guard.unchecked(), layout), id, layout, cache);
                }
                Policy::Reset if place.is_fixed() => {
                    _ = clocks.turn.get_or_insert_with(|| layout.add(2))
                }
                Policy::Reset => {}
            }
            clocks.lengths.push(length);
            clocks.places[id.index()] = Some(place);
        }
        clocks
    }

    pub fn exist(&self) -> bool {
        !self.lengths.is_empty()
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
            Some(turn) if place.is_fixed() && place.distribution.mean() > 0.0 => {
                deadline.greater(&now) | deadline.equals(&now) & time(turn).at_most(f64::from(rank))
            }
            _ => deadline.at_least(now),
        };
        (enabled & running).choose(deadline, NEVER)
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
    pub fn at_start(&self) -> Vec<(u32, Expr)> {
        let (mut slots, mut draws) = (Vec::new(), RESET_DRAWS..);
        for place in self.places.iter().flatten() {
            let delay = || place.distribution.delay(|_| draws.next().unwrap_or(0));
            slots.push((
                place.deadline,
                place.is_reset.then(delay).unwrap_or(NEVER.into()),
            ));
            slots.extend(place.left.map(|left| (left, NEVER.into())));
        }
        slots.extend(self.turn.map(|turn| (turn + 1, NEVER.into())));
        slots
    }

    /// Whether a slot serves only to draw a clock again given its age, which whole paths never need.
    pub fn is_length(&self, number: u32) -> bool {
        self.lengths.binary_search(&number).is_ok()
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
        let mut draws = RESET_DRAWS..;
        for (id, condition) in &transition.resets {
            let Some(place) = &self.places[id.index()] else {
                continue;
            };
            let (condition, delay) = (
                condition.unchecked(),
                place.distribution.delay(|_| draws.next().unwrap_or(0)),
            );
            let otherwise = if fired == Some(*id) {
                NEVER.into()
            } else {
                time(place.deadline)
            };
            effects.push((
                place.deadline,
                condition.choose(layout.now() + &delay, otherwise),
            ));
            effects.push((place.length, condition.choose(delay, time(place.length))));
        }
        effects
    }

    /// Sets the clocks of a frame as at the start, but for the drawing.
    pub fn clear(&self, frame: &mut [f64]) {
        for place in self.places.iter().flatten() {
            frame[place.deadline as usize] = if place.is_reset {
                frame[self.now as usize] + 1.0
            } else {
                NEVER
            };
            frame[place.length as usize] = 1.0;
            place
                .left
                .iter()
                .for_each(|&left| frame[left as usize] = NEVER);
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

    /// Starts a running clock anew. The trees above it must then be rebuilt.
    pub fn set_delay(&self, frame: &mut [f64], id: ClockId, delay: f64) {
        let deadline = frame[self.now as usize] + delay;
        self.places[id.index()]
            .iter()
            .for_each(|place| place.set(frame, delay, deadline));
    }

    /// Draws clocks again: from now if `afresh`, and otherwise given their age. Where leaves tell, only the clocks that
    /// a command waits for are drawn given their age.
    pub fn draw(&self, frame: &mut [f64], afresh: bool, stream: &mut Stream) {
        let mut drawn = 0;
        if afresh || self.leaves.is_empty() {
            self.places
                .iter()
                .flatten()
                .for_each(|place| drawn += place.draw(frame, self.now, afresh, stream));
        } else {
            for &(leaf, id) in &self.leaves {
                if frame[leaf as usize] != NEVER {
                    drawn += self.places[id.index()]
                        .as_ref()
                        .map_or(0, |it| it.draw(frame, self.now, false, stream));
                }
            }
        }
        meter::charge(2.0 * f64::from(drawn) + 0.1 * self.leaves.len() as f64);
    }
}

impl Place {
    /// Gives 1 if it was drawn, and 0 if it is not running or has nothing left to chance.
    #[inline]
    fn draw(&self, frame: &mut [f64], now: u32, afresh: bool, stream: &mut Stream) -> u32 {
        let (now, deadline) = (frame[now as usize], frame[self.deadline as usize]);
        if deadline == NEVER || !afresh && (deadline <= now || self.is_fixed()) {
            return 0;
        }
        let age = if afresh {
            0.0
        } else {
            (frame[self.length as usize] - (deadline - now)).max(0.0)
        };
        let Some(length) = stream.delay_beyond(self.distribution, age) else {
            return 0;
        };
        self.set(frame, length, now + (length - age).max(0.0));
        1
    }

    #[inline]
    fn set(&self, frame: &mut [f64], length: f64, deadline: f64) {
        (frame[self.length as usize], frame[self.deadline as usize]) = (length, deadline);
        for &leaf in &self.leaves {
            if frame[leaf as usize] != NEVER {
                frame[leaf as usize] = deadline;
            }
        }
    }

    fn is_fixed(&self) -> bool {
        matches!(self.distribution, Distribution::Dirac { .. })
    }

    /// Adds the cells that start and stop the clock with its guard. Each reads the old values of the later ones.
    fn follow_guard(&self, guard: &Expr, id: ClockId, layout: &Layout, cache: &mut Cache) {
        let (deadline, now, ignored) = (time(self.deadline), layout.now(), [layout.now]);
        let (stopped, left) = (deadline.equals(NEVER), self.left.map_or(NEVER.into(), time));
        let delay = self.distribution.delay(|_| CLOCK_DRAWS + id.0);
        let fresh = left.equals(NEVER);
        cache.add(
            self.length,
            (guard & &stopped & &fresh).choose(&delay, time(self.length)),
            &ignored,
        );
        let Some(left_slot) = self.left else {
            return cache.add(
                self.deadline,
                guard.choose(stopped.choose(now + delay, deadline), NEVER),
                &ignored,
            );
        };
        cache.add(
            left_slot,
            (guard | &stopped).choose(&left, &deadline - &now),
            &ignored,
        );
        cache.add(
            self.deadline,
            guard.choose(
                stopped.choose(now + fresh.choose(delay, &left), deadline),
                NEVER,
            ),
            &ignored,
        );
        cache.add(left_slot, guard.choose(NEVER, left), &ignored);
    }
}
