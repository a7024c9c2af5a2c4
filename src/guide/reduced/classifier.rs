//! What paths should reach, in the terms that all reductions share.

use crate::guide::Target;
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Expr, Model, Time};
use crate::numeric::{Generator, Layout};

pub struct Classifier<'a> {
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
    /// Where paths are once the skipped steps are taken, with the chances.
    pub seeds: Vec<(Vec<f64>, f64)>,
    judge: Function,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Won,
    Lost,
    Live,
    /// Live, and no time passes.
    Vanishing,
}

impl<'a> Classifier<'a> {
    /// The aim's window must open at the start.
    pub fn new(aim: &Target<'a>) -> Result<Self, Halt> {
        let (model, until, vanishing) = (aim.model, &aim.until, aim.vanishing.unchecked());
        let (hold, goal) = (until.hold.unchecked(), until.goal.unchecked());
        let won = !&vanishing
            & if until.negated {
                !&goal & !&hold
            } else {
                goal.clone()
            };
        let live = &vanishing | !&goal & &hold;
        Ok(Self {
            judge: Function::compile(&[won.clone(), live.clone(), vanishing.clone()])?,
            seeds: aim
                .starts
                .iter()
                .map(|start| (start.state.clone(), start.chance))
                .collect(),
            horizon: if model.time == Time::Discrete {
                until.to.floor()
            } else {
                until.to
            },
            layout: Layout::new(model),
            survives: until.negated,
            model,
            won,
            live,
            vanishing,
        })
    }

    #[inline]
    pub fn standing(&self, state: &[f64]) -> Standing {
        let mut flags = [0.0; 3];
        self.judge.call(state, &mut flags);
        match flags.map(|flag| flag != 0.0) {
            [true, ..] => Standing::Won,
            [_, false, _] => Standing::Lost,
            [.., false] => Standing::Live,
            _ => Standing::Vanishing,
        }
    }

    /// `won` or `lost` where a path has ended, and otherwise `live`.
    pub fn by_standing(&self, won: f64, lost: f64, live: Expr) -> Expr {
        self.won.choose(won, self.live.choose(live, lost))
    }

    pub fn generator(&self) -> Result<Generator, Halt> {
        Generator::unfolded(self.model)
    }

    pub fn is_timed(&self) -> bool {
        self.horizon.is_finite()
    }
}

impl Standing {
    pub fn is_live(self) -> bool {
        matches!(self, Self::Live | Self::Vanishing)
    }
}
