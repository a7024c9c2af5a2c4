//! One clock's slots, and how compiled code and Rust draw it.
//!
//! A clock is running if it has a deadline, paused if it has something left, and otherwise not drawn. Lengths, ages and
//! what is left count as at speed 1. A clock has only the slots that it needs.

use std::borrow::Cow;

use super::{NEVER, time};
use crate::jit::cache::Cache;
use crate::jit::layout::{Layout, slot};
use crate::jit::random::Stream;
use crate::model::{
    Bounds, Clock, Delay, Distribution, Draws, Expr, Flaw, INVALID, Input, Kind, LONGEST, Policy,
    Tape,
};

/// As a share of the time. A single value this close to a clock's age counts as passed, whatever rounding says.
const ROUNDING: f64 = 1e-13;

#[derive(Clone)]
pub struct Place {
    pub delay: Delay,
    pub deadline: u32,
    /// `INVALID` if the parameters gave no distribution.
    pub length: u32,
    /// What a paused clock has left, or `NEVER`.
    pub left: Option<u32>,
    /// The speed for which the deadline holds.
    speed: Option<u32>,
    /// When it was drawn. A delay with atoms is drawn again from there, so that it ties with what it would have.
    pub began: Option<u32>,
    /// The parameters in the current state.
    readings: Vec<Expr>,
    /// The parameters as they were at the draw: constants and slots.
    parameters: Vec<Expr>,
    /// Whether single values have chances of their own, so that it can expire together with another clock.
    pub has_atoms: bool,
    /// Runs from the start, and not only once a guard holds.
    pub is_reset: bool,
    /// The leaves of the transitions that it triggers.
    pub leaves: Vec<u32>,
}

fn slot_number(expr: &Expr) -> Option<u32> {
    match expr.kind() {
        Kind::Input(Input::Slot(number)) => Some(*number),
        _ => None,
    }
}

impl Place {
    pub fn new(clock: &Clock, layout: &mut Layout, cache: &mut Cache, draws: &mut Draws) -> Self {
        let (deadline, length, readings) = (layout.add(1), layout.add(1), clock.delay.readings());
        let keep = |reading: &Expr| match reading.as_constant() {
            Some(_) => reading.clone(),
            None => slot(layout.add(1), reading.bounds()),
        };
        // The atom of FIG's normal only stands in for the draws that are too short.
        let is_figs = matches!(
            clock.delay.constant(),
            Some(Distribution::RaisedNormal { .. })
        );
        let mut place = Self {
            delay: clock.delay.clone(),
            deadline,
            length,
            left: None,
            speed: None,
            began: None,
            parameters: readings.iter().map(keep).collect(),
            readings,
            has_atoms: !is_figs && clock.delay.atom() > 0.0,
            is_reset: matches!(clock.policy, Policy::Reset),
            leaves: Vec::new(),
        };

        let speed = clock.speed().unchecked();
        let has_speed = speed.as_constant() != Some(1.0);
        let can_pause = has_speed || matches!(clock.policy, Policy::While { resume: true, .. });
        place.left = can_pause.then(|| layout.add(1));
        place.began = (place.has_atoms && !place.is_fixed() && !can_pause).then(|| layout.add(1));

        if let Policy::While { guard, resume, .. } = &clock.policy {
            let guard = cache.keep(&guard.unchecked(), layout);
            place.speed = (has_speed || can_pause && place.varies()).then(|| layout.add(1));
            let drawn = place.draw_with_guard(&guard, layout, cache, draws);
            match place.left.zip(place.speed) {
                Some(slots) => {
                    let speed = cache.keep(&speed, layout);
                    place.follow_speed(slots, (&guard, *resume), &speed, layout, cache);
                }
                None => place.follow_guard(&guard, &drawn, layout, cache),
            }
        }
        place
    }

    pub fn is_fixed(&self) -> bool {
        self.delay.fixed().is_some()
    }

    fn varies(&self) -> bool {
        self.delay.constant().is_none()
    }

    /// Whether compiled code reads the length. Otherwise it serves only to draw the clock again.
    pub fn reads_length(&self) -> bool {
        self.varies() || self.speed.is_some() || self.is_reset && self.began.is_some()
    }

    pub fn length(&self) -> Expr {
        slot(
            self.length,
            Bounds::real(if self.varies() { INVALID } else { 0.0 }, NEVER),
        )
    }

    /// The slots that a step sets where it draws the clock at the time `now`, if `condition` holds. `state` is given if
    /// the parameters are to be read there.
    pub fn reset(
        &self,
        condition: &Expr,
        now: &Expr,
        otherwise: Expr,
        state: Option<&[f64]>,
        draws: &mut Draws,
    ) -> Vec<(u32, Expr)> {
        let read = |it: &Expr| it.substitute(|id| Some(state?[id.index()].into()));
        let readings: Vec<Expr> = self.readings.iter().map(read).collect();
        let delay = self.delay.draw(&readings, condition, draws);
        let deadline = now
            + if self.varies() {
                delay.max(0.0)
            } else {
                delay.clone()
            };

        let mut effects = vec![
            (self.deadline, condition.choose(deadline, otherwise)),
            (self.length, condition.choose(delay, self.length())),
        ];
        effects.extend(self.began.map(|it| (it, condition.choose(now, time(it)))));
        for (kept, reading) in self.parameters.iter().zip(readings) {
            effects.extend(slot_number(kept).map(|it| (it, condition.choose(reading, kept))));
        }
        effects
    }

    /// Adds the cells that draw the clock where its guard holds and it has no delay. Gives that delay.
    fn draw_with_guard(
        &self,
        guard: &Expr,
        layout: &mut Layout,
        cache: &mut Cache,
        draws: &mut Draws,
    ) -> Expr {
        let left = self.left.map_or(NEVER.into(), time);
        let starts = guard & time(self.deadline).equals(NEVER) & left.equals(NEVER);

        for (kept, reading) in self.parameters.iter().zip(&self.readings) {
            let Some(number) = slot_number(kept) else {
                continue;
            };
            // A change of the parameter alone draws nothing.
            let (reading, followed) = (cache.keep(reading, layout), guard.variables());
            let others = reading
                .variables()
                .into_iter()
                .filter(|id| !followed.contains(id));
            let ignored: Vec<u32> = others.map(|id| id.0).collect();
            cache.add(number, starts.choose(reading, kept), &ignored);
        }
        if let Some(began) = self.began {
            cache.add(
                began,
                starts.choose(layout.now(), time(began)),
                &[layout.now],
            );
        }

        let delay = self.delay.draw(&self.parameters, &starts, draws);
        cache.add(self.length, starts.choose(&delay, self.length()), &[]);
        if self.reads_length() {
            self.length().max(0.0)
        } else {
            delay
        }
    }

    /// Adds the cells that start and stop the clock with its guard. Each reads the old values of the later ones.
    fn follow_guard(&self, guard: &Expr, delay: &Expr, layout: &Layout, cache: &mut Cache) {
        let (deadline, now) = (time(self.deadline), layout.now());
        let stopped = deadline.equals(NEVER);
        let mut add = |number, value| cache.add(number, value, &[layout.now]);
        let running = |rest: Expr| guard.choose(stopped.choose(&now + rest, &deadline), NEVER);

        let Some(left_slot) = self.left else {
            return add(self.deadline, running(delay.clone()));
        };
        let left = time(left_slot);
        add(
            left_slot,
            (guard | &stopped).choose(&left, &deadline - &now),
        );
        add(
            self.deadline,
            running(left.equals(NEVER).choose(delay, &left)),
        );
        add(left_slot, guard.choose(NEVER, left));
    }

    /// The same for a clock with a speed. Each cell reads the one before, so the cache keeps them in this order.
    fn follow_speed(
        &self,
        (left_slot, speed_slot): (u32, u32),
        (guard, resume): (&Expr, bool),
        speed: &Expr,
        layout: &Layout,
        cache: &mut Cache,
    ) {
        let (deadline, left, old_speed) = (time(self.deadline), time(left_slot), time(speed_slot));
        let (now, stopped) = (layout.now(), deadline.equals(NEVER));
        let mut add = |number, value| cache.add(number, value, &[layout.now]);

        let undrawn = &stopped & left.equals(NEVER);
        let rest = stopped.choose(
            left.equals(NEVER).choose(self.length().max(0.0), &left),
            (&deadline - &now) * &old_speed,
        );
        let moves = guard & speed.greater(0.0) & speed.at_most(f64::MAX);
        let is_kept = guard | !undrawn & resume;
        // Only a change of speed moves a deadline, so that rounding breaks no tie without need.
        let is_steady = !&stopped & speed.equals(&old_speed);
        let moved = Expr::from(LONGEST).min(now + &rest / speed);

        add(left_slot, moves.choose(&left, is_kept.choose(rest, NEVER)));
        add(
            self.deadline,
            moves.choose(is_steady.choose(&deadline, moved), NEVER),
        );
        add(left_slot, stopped.choose(left, NEVER));
        add(speed_slot, stopped.choose(0.0, speed));
    }

    /// Sets its slots as at the start, but for the drawing.
    pub fn clear(&self, frame: &mut [f64], now: f64) {
        frame[self.deadline as usize] = if self.is_reset { now + 1.0 } else { NEVER };
        frame[self.length as usize] = 1.0;
        if let Some(left) = self.left {
            frame[left as usize] = NEVER;
        }

        if self.is_reset && self.varies() {
            let mut tape = Tape::new(&self.readings);
            tape.run(frame);
            for (root, kept) in self.parameters.iter().enumerate() {
                if let Some(number) = slot_number(kept) {
                    frame[number as usize] = tape.value(root);
                }
            }
        }
    }

    /// What the clock was last drawn from.
    #[inline]
    pub fn distribution(&self, frame: &[f64]) -> Result<Cow<'_, Distribution>, Flaw> {
        if let Some(distribution) = self.delay.constant() {
            return Ok(Cow::Borrowed(distribution));
        }
        let value = |kept: &Expr| match slot_number(kept) {
            Some(number) => frame[number as usize],
            None => kept.as_constant().unwrap_or(f64::NAN),
        };
        let values: Vec<f64> = self.parameters.iter().map(value).collect();
        self.delay.given(&values).map(Cow::Owned)
    }

    #[inline]
    fn speed(&self, frame: &[f64]) -> f64 {
        self.speed.map_or(1.0, |speed| frame[speed as usize])
    }

    /// Draws a clock that runs or is paused, from now. False if it does neither.
    #[inline]
    pub fn draw_afresh(&self, frame: &mut [f64], now: f64, stream: &mut Stream) -> bool {
        let paused = self.left.filter(|&left| frame[left as usize] != NEVER);
        if frame[self.deadline as usize] == NEVER && paused.is_none() {
            return false;
        }

        let length = self
            .distribution(frame)
            .map_or(INVALID, |it| stream.delay(&it));
        match paused {
            Some(left) => {
                (frame[self.length as usize], frame[left as usize]) = (length, length.max(0.0))
            }
            None => self.start(frame, now, length),
        }
        true
    }

    /// Draws a running clock again, given its age. False if it is not running or has nothing left to chance.
    #[inline]
    pub fn draw_again(&self, frame: &mut [f64], now: f64, stream: &mut Stream) -> bool {
        let (deadline, length) = (frame[self.deadline as usize], frame[self.length as usize]);
        // After a pause, no sum would give the deadline that another atom would have had, bit for bit.
        if deadline == NEVER || deadline <= now || self.has_atoms && self.began.is_none() {
            return false;
        }
        let Ok(distribution) = self.distribution(frame) else {
            return false;
        };

        if let Some(began) = self.began.map(|began| frame[began as usize]) {
            let age = now - began + ROUNDING * now;
            if length > age {
                let length = stream.delay_beyond(&distribution, age);
                self.set(frame, length, now.max(began + length));
            }
            return length > age;
        }

        let speed = self.speed(frame);
        let age = (length - (deadline - now) * speed).max(0.0);
        let length = stream.delay_beyond(&distribution, age);
        self.set(
            frame,
            length,
            now + ((length - age).max(0.0) / speed).min(LONGEST),
        );
        true
    }

    /// Starts a running clock anew, with this length.
    #[inline]
    pub fn start(&self, frame: &mut [f64], now: f64, length: f64) {
        if let Some(began) = self.began {
            frame[began as usize] = now;
        }
        let wait = match self.speed {
            Some(speed) => (length / frame[speed as usize]).min(LONGEST),
            None => length,
        };
        self.set(frame, length, now + wait.max(0.0));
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
}
