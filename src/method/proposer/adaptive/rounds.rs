//! Offers the biases of a growing region, and lets the region learn from their pilots' paths.

use super::Settings;
use super::growth::{Estimate, Growth};
use crate::guide::Guide;
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::Job;
use crate::method::estimand::RareSide;
use crate::method::measure::Form;
use crate::method::proposer::tuning::*;
use crate::method::race::Offers;
use crate::method::refusal::Reason;
use crate::method::sampler::{Profile, Sampler, Weighted};
use crate::numeric::{Cut, Effort};
use crate::source::Diagnostic;

/// What a bias is made from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    Region,
    Potential,
    TiedPotential,
}

struct Rounds<'a, 'o> {
    job: &'a Job<'a>,
    offers: &'a mut Offers<'o>,
    growth: Growth<'a>,
    settings: &'a Settings,
    /// Whether the best offer is one of these.
    leads: bool,
    /// That of any pilot so far.
    greatest_mean: f64,
    /// How many more potentials are to be tried before any sampler is trusted.
    owed_fits: usize,
}

/// Goes on until a run would cost no more than the rounds have.
pub fn run<'a>(
    job: &'a Job<'a>,
    offers: &'a mut Offers<'_>,
    growth: Growth<'a>,
    settings: &'a Settings,
) -> Result<(), Halt> {
    let mut rounds = Rounds {
        job,
        offers,
        growth,
        settings,
        leads: false,
        greatest_mean: 0.0,
        owed_fits: 0,
    };
    let ended = rounds.run();
    rounds.update_doubt();
    match ended {
        Err(Cut::Halted(halt)) => Err(halt),
        _ if rounds.offers.best().is_some() => Ok(()),
        Err(cut) => Err(job.refuse_guide(cut)),
        Ok(()) => {
            let (states, log) = (rounds.growth.region.len(), rounds.offers.log());
            let cause = format!("no guide that it made on {states} states gave a pilot to trust");
            Err(job.refuse(Reason::Distrusted(
                cause,
                log[log.len().saturating_sub(3)..].to_vec(),
            )))
        }
    }
}

impl Rounds<'_, '_> {
    fn run(&mut self) -> Result<(), Cut> {
        let (mut fits, mut on_growth, mut has_grown) = (0, self.offers.spent(), true);
        let mut may_go_plainly = !self.growth.target.until.is_timed();

        for _ in 0..MOST_ROUNDS {
            let mut is_learning = self.settings.estimate.is_none() && self.growth.is_unsettled();
            self.owed_fits = usize::from(is_learning) * FITS.saturating_sub(fits);

            let is_poor = has_grown && self.try_bias(Basis::Region)? < ENOUGH_EFFECTIVE;
            if is_poor && may_go_plainly && self.growth.is_unsettled() && self.growth.has_filled() {
                may_go_plainly = false;
                self.try_plain_beyond()?;
            }

            for _ in 0..FITS {
                if is_learning && self.proceeds()? {
                    let is_tied =
                        (fits < TIED_FITS || fits % FITS == 0) && self.growth.region.can_tie();
                    let basis = if is_tied {
                        Basis::TiedPotential
                    } else {
                        Basis::Potential
                    };
                    is_learning = self.try_bias(basis)? > 0.0;
                    fits += 1;
                    self.owed_fits = usize::from(is_learning) * self.owed_fits.saturating_sub(1);
                }
            }
            if !self.growth.can_grow() || !self.proceeds()? {
                break;
            }

            // While potentials are being learned, the region gets the smaller part of the work.
            has_grown = !is_learning || 4.0 * on_growth < self.offers.spent();
            if has_grown {
                let began = Mark::now();
                self.growth
                    .grow_by((self.offers.spent() * Effort::WORK_PER_STEP / 8.0) as u64)?;
                on_growth += began.spent();
            }
        }
        Ok(())
    }

    fn proceeds(&mut self) -> Result<bool, Halt> {
        self.update_doubt();
        Ok(self.owed_fits > 0 || self.offers.proceed(0.0)?)
    }

    /// Keeps the model's own weights beyond the region if they do well.
    fn try_plain_beyond(&mut self) -> Result<(), Cut> {
        self.growth.set_plain_beyond(true)?;
        (0..3).try_for_each(|_| self.growth.grow())?;
        if self.try_bias(Basis::Region)? < ENOUGH_EFFECTIVE {
            self.growth.set_plain_beyond(false)?;
        }
        Ok(())
    }

    /// Gives the effective samples of its pilot.
    fn try_bias(&mut self, basis: Basis) -> Result<f64, Cut> {
        let (region, is_solved) = (&self.growth.region, basis == Basis::Region);
        let leak = region.leak();
        let is_leaky = region.can_learn() && leak > SMALL_LEAK;
        let learns = self.growth.is_unsettled() || region.can_learn() && leak > SMALL_LEAK / 4.0;

        let sampler = match self.sampler(basis, learns) {
            Err(Cut::Halted(Halt::Unfit(_))) if learns => return Ok(0.0),
            other => other?,
        };
        let mut pilot = self.offers.pilot(sampler, 0.0, learns)?;
        let paths = pilot.paths.take().unwrap_or_default();
        let (mean, effective) = (
            pilot.rare_side().mean.abs(),
            pilot.rare_side().effective_count(),
        );

        // A region that expects much more than its paths bring has exits that lead them astray.
        let is_a_chance = self.job.estimand.ratio() != Some(RareSide::Numerator);
        let is_astray = is_solved && is_a_chance && 4.0 * mean < self.growth.region.chance();
        // While the means still rise from one pilot to the next, they are too low.
        let is_rising = !is_solved && mean > RISE * self.greatest_mean;
        self.greatest_mean = self.greatest_mean.max(mean);

        if is_leaky && (effective < FEWEST_EFFECTIVE || is_astray)
            || is_solved && self.growth.is_still_moving()
            || is_rising
        {
            self.offers.withhold(&pilot);
        } else {
            self.update_doubt();
            pilot.sampler.profile.doubt = self.doubt(effective);
            self.leads |= self.offers.submit(pilot)?.is_best;
        }

        if learns && self.proceeds()? {
            self.growth.learn(&paths)?;
        }
        Ok(effective)
    }

    fn sampler(&mut self, basis: Basis, keeps_paths: bool) -> Result<Sampler, Cut> {
        let (job, growth) = (self.job, &mut self.growth);
        let usual = match Estimate::has_sum(job) && growth.region.leak() <= SMALL_LEAK {
            true => Estimate::PlusPlus,
            false => Estimate::Plain,
        };
        let mut bias = match basis {
            Basis::Region => growth.bias(self.settings.estimate.unwrap_or(usual))?,
            _ => growth.potential_bias(basis == Basis::TiedPotential)?,
        };
        bias.form = self.settings.form;
        if bias.form == Form::Normalised
            && (basis != Basis::Region || growth.region.doubt() > SMALL_LEAK)
        {
            bias.defend(growth.target, job.estimand.lingering());
        }

        let region = &growth.region;
        let mut profile = Profile::of(job, self.settings.preamble.clone() + &region.explanation());
        profile.guide = Some(Guide {
            name: self.settings.name,
            chance: bias.guide.clone().unwrap_or(1.0.into()),
            explanation: profile.explanation.clone(),
        });
        (profile.summary, profile.least_spread) = match basis {
            Basis::Potential => ("a fitted potential".to_owned(), 1.0),
            Basis::TiedPotential => ("a symmetric potential".to_owned(), 1.0),
            Basis::Region => {
                profile.knows_every_state = region.is_closed();
                let spread = (SPREAD_PER_DOUBT * region.doubt()).min(1.0);
                (format!("{} states", region.len()), spread)
            }
        };
        if bias.known > 0.0 {
            profile.explanation += &format!(
                "\nThe paths that stay among the states have the chance {:.6e}.",
                bias.known
            );
        }
        Ok(Weighted::new(job, bias.compile(growth.target), keeps_paths)?.sampler(job, profile)?)
    }

    /// What speaks against a sampler whose pilot has so many effective samples.
    fn doubt(&self, effective: f64) -> Option<Diagnostic> {
        let growth = &self.growth;
        // A second opinion is still to come, or no pilot was good enough to measure its own variance.
        let is_unsettled = self.owed_fits > 0
            || growth.is_promising() && !growth.can_grow()
            || growth.is_unsettled()
                && effective < ENOUGH_EFFECTIVE / 2.0
                && !self.offers.is_minor();
        let cause = match growth.is_starved() {
            true => Some("the guide had room for too few states"),
            false => is_unsettled.then_some("the guide had not settled when its preparation ended"),
        };
        (self.settings.doubt.clone()).or(cause.map(|cause| self.job.doubtful_guide(cause)))
    }

    fn update_doubt(&mut self) {
        if let Some(best) = self.offers.best().filter(|_| self.leads) {
            self.offers
                .doubt(self.doubt(best.rare_side().effective_count()));
        }
    }
}
