//! Tells the states in which a path has won or lost from those in which it goes on.

use crate::guide::{LOST, Start, Target, WON};
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Expr, Model, Time};
use crate::numeric::{Generator, Layout};

pub struct Classifier<'a> {
    pub target: Target<'a>,
    pub model: &'a Model,
    pub layout: Layout,
    /// A path ends well here.
    pub won: Expr,
    /// A path goes on here.
    pub live: Expr,
    pub vanishing: Expr,
    pub horizon: f64,
    /// A path that is still live at the horizon has won too.
    pub survives: bool,
    conditions: Function,
}

impl<'a> Classifier<'a> {
    /// The target's window must open at the start.
    pub fn new(target: &Target<'a>) -> Result<Self, Halt> {
        let (model, until, vanishing) = (target.model, &target.until, target.vanishing.unchecked());
        let (hold, goal) = (until.hold.unchecked(), until.goal.unchecked());
        let won = !&vanishing & Expr::from(until.negated).choose(!&goal & !&hold, &goal);
        let live = &vanishing | !&goal & &hold;

        Ok(Self {
            target: target.clone(),
            conditions: Function::compile(&[won.clone(), live.clone(), vanishing.clone()])?,
            horizon: match model.time {
                Time::Discrete => until.to.floor(),
                Time::Continuous => until.to,
            },
            layout: Layout::new(model),
            survives: until.negated,
            model,
            won,
            live,
            vanishing,
        })
    }

    pub fn starts(&self) -> &[Start] {
        &self.target.starts
    }

    #[inline]
    pub fn classify(&self, state: &[f64]) -> Class {
        let mut flags = [0.0; 3];
        self.conditions.call(state, &mut flags);
        match flags.map(|flag| flag != 0.0) {
            [true, ..] => Class::Ended(WON),
            [_, false, _] => Class::Ended(LOST),
            [.., is_vanishing] => Class::Live { is_vanishing },
        }
    }

    pub fn is_live(&self, state: &[f64]) -> bool {
        matches!(self.classify(state), Class::Live { .. })
    }

    /// `won` or `lost` where a path has ended, and otherwise `live`.
    pub fn by_class(&self, won: f64, lost: f64, live: Expr) -> Expr {
        self.won.choose(won, self.live.choose(live, lost))
    }

    pub fn generator(&self) -> Result<Generator, Halt> {
        Generator::unfolded(self.model)
    }

    pub fn is_timed(&self) -> bool {
        self.horizon.is_finite()
    }
}

#[derive(Clone, Copy)]
pub enum Class {
    /// With the node `WON` or `LOST`.
    Ended(usize),
    Live {
        is_vanishing: bool,
    },
}
