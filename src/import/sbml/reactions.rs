//! Reactions to commands.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::math::{Bindings, Context, When, as_number, math_of};
use super::symbols::number;
use super::{Read, Reader, check_list, flag, holds_only, items};
use crate::import::codes::UNSUPPORTED;
use crate::import::names::Names;
use crate::import::term::{Head, Sign, Sort, Term};
use crate::import::text::{Text, text};
use crate::import::xml::Element;
use crate::source::{Code, Diagnostic, Span};

const SPLIT: Code = Code::warning(564);

/// For each species that a reaction changes, by its position, the number that it gains.
type Changes = BTreeMap<usize, Term>;

/// The reactants with `Minus`, and the products with `Plus`.
pub(super) fn references(reaction: Element<'_>) -> impl Iterator<Item = (Element<'_>, Sign)> {
    let side = |list, sign| items(reaction, list).map(move |reference| (reference, sign));
    side("listOfReactants", Sign::Minus).chain(side("listOfProducts", Sign::Plus))
}

impl<'a> Reader<'a> {
    fn species_of(&self, reference: Element) -> Read<usize> {
        let id = reference.required("species")?;
        let position = self.position(id.text, id.span)?;
        match self.symbols[position].is_species() {
            true => Ok(position),
            false => Err(id.expected("the id of a species")),
        }
    }

    /// The species, unless it lies on the boundary, where reactions leave it as it is.
    fn changed_species(&self, reference: Element) -> Read<Option<usize>> {
        let species = self.species_of(reference)?;
        let is_boundary = flag(self.symbols[species].element, "boundaryCondition", false)?;
        Ok((!is_boundary).then_some(species))
    }

    pub(super) fn changed_by_reactions(&self) -> Read<Vec<(usize, Element<'a>)>> {
        let mut changed = Vec::new();
        for reaction in items(self.model, "listOfReactions") {
            let lists = ["listOfReactants", "listOfProducts"];
            holds_only(
                reaction,
                &[lists[0], lists[1], "listOfModifiers", "kineticLaw"],
            )?;
            for list in lists {
                check_list(reaction, list, &["speciesReference"])?;
            }

            for (reference, _) in references(reaction) {
                changed.extend(self.changed_species(reference)?.map(|it| (it, reference)));
            }
        }
        Ok(changed)
    }

    pub(super) fn read_reactions(&mut self) -> Read<()> {
        let mut actions = Names::words();

        for reaction in items(self.model, "listOfReactions") {
            if flag(reaction, "fast", false)? {
                let mistake = Diagnostic::new(UNSUPPORTED, "a `fast` reaction is not supported");
                return Err(mistake.at(reaction.required("fast")?.span, ""));
            }

            let (id, span) = (reaction.required("id")?.text, reaction.span());
            let (rate, changes) = (
                self.kinetic_law(reaction, When::Now)?,
                self.changes(reaction)?,
            );
            let (forward, backward) = match flag(reaction, "reversible", self.is_level_2)? {
                true => self.directions(reaction, rate)?,
                false => (rate, None),
            };

            self.add_reaction(&actions.fresh(id), &forward, &changes, span)?;
            if let Some(backward) = backward {
                let undone = changes
                    .into_iter()
                    .map(|(species, gain)| (species, gain.negate()));
                let action = actions.fresh(&format!("{id}_back"));
                self.add_reaction(&action, &backward, &undone.collect(), span)?;
            }
        }
        Ok(())
    }

    pub(super) fn kinetic_law(&mut self, reaction: Element<'a>, when: When) -> Read<Term> {
        let lacks_a_law = || reaction.malformed("needs a `<kineticLaw>` with its rate");
        let law = reaction.child("kineticLaw").ok_or_else(lacks_a_law)?;
        holds_only(law, &["math", "listOfParameters", "listOfLocalParameters"])?;

        let bindings = self.local_parameters(reaction, law)?;
        let math = math_of(law)?.ok_or_else(lacks_a_law)?;
        Ok(as_number(
            self.whole_expression(math, &Context { when, bindings })?,
        ))
    }

    /// The parameter `k` of the reaction `decay` is the constant `decay_k`.
    fn local_parameters(&mut self, reaction: Element, law: Element<'a>) -> Read<Bindings<'a>> {
        if let Some(known) = self.local_parameters.get(&law.span()) {
            return Ok(known.clone());
        }

        let mut bindings = FxHashMap::default();
        for parameter in items(law, "listOfParameters").chain(items(law, "listOfLocalParameters")) {
            let id = parameter.required("id")?.text;
            let name = (self.names).fresh(&format!("{}_{id}", reaction.required("id")?.text));
            let value = parameter.attribute("value").map(number).transpose()?;

            let constant = self.add_constant(&name, value, parameter.span())?;
            if bindings.insert(id, constant).is_some() {
                return Err(parameter.malformed("has the id of an earlier one"));
            }
        }

        let bindings = Rc::new(bindings);
        self.local_parameters.insert(law.span(), bindings.clone());
        Ok(bindings)
    }

    fn changes(&mut self, reaction: Element<'a>) -> Read<Changes> {
        let mut parts: BTreeMap<usize, Vec<Term>> = BTreeMap::new();
        for (reference, sign) in references(reaction) {
            if let Some(species) = self.changed_species(reference)? {
                let count = self.stoichiometry(reference)?;
                let gain = if sign == Sign::Minus {
                    count.negate()
                } else {
                    count
                };
                parts.entry(species).or_default().push(gain);
            }
        }

        let mut changes = Changes::new();
        for (species, gains) in parts {
            let literals: Option<f64> = gains.iter().map(Term::literal).sum();
            let mut gain =
                literals.map_or_else(|| Term::chain(Sign::Plus, gains), super::math::literal);

            let owners = [self.symbols[species].element, self.model];
            if let Some(id) = owners
                .iter()
                .find_map(|it| it.attribute("conversionFactor"))
            {
                gain = gain.times(self.meaning(self.position(id.text, id.span)?, When::Now)?);
            }

            if !gain.is(0.0) {
                let what = format!("the change of `{}`", self.symbols[species].id);
                changes.insert(species, self.whole(gain, &what, reaction.span())?);
            }
        }
        Ok(changes)
    }

    fn stoichiometry(&mut self, reference: Element<'a>) -> Read<Term> {
        holds_only(reference, &["stoichiometryMath"])?;
        if let Some(math) = reference
            .child("stoichiometryMath")
            .map(math_of)
            .transpose()?
            .flatten()
        {
            return Ok(as_number(
                self.whole_expression(math, &Context::global(When::Now))?,
            ));
        }

        let symbol = reference
            .attribute("id")
            .and_then(|id| self.positions.get(id.text));
        match (symbol, reference.attribute("stoichiometry")) {
            (Some(&position), _) if self.symbols[position].is_assigned() => {
                self.value(position, When::Now)
            }
            (_, None) if self.is_level_2 => Ok(1.0.into()),
            _ => number(reference.required("stoichiometry")?),
        }
    }

    /// The law of a reversible reaction is a net rate, but each direction needs a rate of its own. Many files call a
    /// reaction reversible only because level 2 does so by default, and then the law is no difference.
    fn directions(&mut self, reaction: Element, rate: Term) -> Read<(Term, Option<Term>)> {
        let mut sides = [Vec::new(), Vec::new()];
        for (reference, sign) in references(reaction) {
            let name = self.symbols[self.species_of(reference)?].name.clone();
            sides[usize::from(sign == Sign::Plus)].push(name);
        }
        let reads =
            |term: &Term, side: &[String]| term.reads(|name| side.iter().any(|it| **it == **name));
        let takes_part = |term: &Term| sides.iter().any(|side| reads(term, side));
        let id = reaction.required("id")?.text;

        if let Some((forward, backward)) = split(&rate, &takes_part) {
            let message = format!("the reversible reaction `{id}` is taken as two");
            let warning = Diagnostic::new(SPLIT, message)
                .at(reaction.span(), "")
                .note(format!("forward at the rate {}", forward.plain().as_str()))
                .note(format!("back at the rate {}", backward.plain().as_str()));
            self.warnings.push(warning);
            return Ok((forward, Some(backward)));
        }

        let is_only_made = |term: &Term| {
            term.reads(|name| {
                [false, true]
                    == sides
                        .each_ref()
                        .map(|side| side.iter().any(|it| **it == **name))
            })
        };
        if subtracts(&rate, &is_only_made) {
            let message = format!(
                "the law of the reversible reaction `{id}` has no two directions to tell apart"
            );
            let mistake = Diagnostic::new(UNSUPPORTED, message).at(reaction.span(), "");
            return Err(mistake.help("write it as two irreversible reactions"));
        }
        Ok((rate, None))
    }

    /// A reaction waits until all that it uses up is there.
    fn add_reaction(
        &mut self,
        action: &str,
        rate: &Term,
        changes: &Changes,
        span: Span,
    ) -> Read<()> {
        let (mut guards, mut updates) = (Vec::new(), Vec::new());
        for (&species, gain) in changes {
            let amount = self.value(species, When::Now)?;
            let after = match gain.literal() {
                Some(number) if number < 0.0 => {
                    guards.push(amount.clone().join(Sign::AtLeast, -number));
                    amount.clone().join(Sign::Minus, -number)
                }
                Some(_) => amount.clone().join(Sign::Plus, gain),
                None => {
                    let after = amount.clone().join(Sign::Plus, gain);
                    guards.push(after.clone().join(Sign::AtLeast, 0.0));
                    after
                }
            };
            updates.push(update(&amount, self.text_of(&after, Sort::Int, span)?));
        }

        let guard = Term::chain(Sign::And, guards).guard();
        let command = text![
            "[",
            action,
            "] ",
            guard,
            " -> ",
            rate.factor(),
            " : ",
            all(updates),
            ";"
        ];
        self.commands.push((span, command));
        Ok(())
    }
}

pub(super) fn update(variable: &Term, value: impl Into<Text>) -> Text {
    text!["(", variable.plain(), "' = ", value, ")"]
}

pub(super) fn all(updates: Vec<Text>) -> Text {
    match updates.is_empty() {
        true => "true".into(),
        false => Text::join(updates, " & "),
    }
}

/// The two sides of `c * (forward - backward) / d`. A difference beside a factor that reads a reactant or a product,
/// as in `k * A * (A - 1)`, counts molecules and is not split.
fn split(rate: &Term, takes_part: &dyn Fn(&Term) -> bool) -> Option<(Term, Term)> {
    let (Head::Sign(sign), [left, right]) = (&rate.head, &rate.parts[..]) else {
        return None;
    };
    let each =
        |(forward, backward), scale: &dyn Fn(Term) -> Term| (scale(forward), scale(backward));

    match sign {
        Sign::Minus => Some((left.clone(), right.clone())),
        Sign::Plus => match (without_minus(left), without_minus(right)) {
            (None, Some(backward)) => Some((left.clone(), backward)),
            (Some(backward), None) => Some((right.clone(), backward)),
            _ => None,
        },
        Sign::Divide => Some(each(split(left, takes_part)?, &|it| {
            it.join(Sign::Divide, right)
        })),
        Sign::Times => match (takes_part(left), takes_part(right)) {
            (true, false) => Some(each(split(left, takes_part)?, &|it| it.times(right))),
            (false, true) => Some(each(split(right, takes_part)?, &|it| {
                left.clone().times(it)
            })),
            _ => None,
        },
        _ => None,
    }
}

/// `k * B` for `-k * B`.
fn without_minus(term: &Term) -> Option<Term> {
    match (&term.head, &term.parts[..]) {
        (Head::Negate, [inner]) => Some(inner.clone()),
        (Head::Literal, _) => (term.literal() < Some(0.0)).then(|| term.clone().negate()),
        (Head::Sign(sign @ (Sign::Times | Sign::Divide)), [left, right]) => {
            Some(without_minus(left)?.join(*sign, right))
        }
        _ => None,
    }
}

/// Whether a term takes away a part for which a test holds.
fn subtracts(term: &Term, test: &dyn Fn(&Term) -> bool) -> bool {
    match (term.operands(Sign::Minus), without_minus(term)) {
        (Some((kept, taken)), _) => test(taken) || subtracts(kept, test),
        (_, Some(taken)) => test(&taken),
        _ => term.parts.iter().any(|part| subtracts(part, test)),
    }
}
