//! Common-cause groups. Each set of members gets an event of its own, and a member fails with any set that holds it.
//!
//! With Q the group's distribution, a set of k members out of n has the probability f(k) Q. The model gives f:
//!
//! - beta factor: f(1) = 1 - β, f(n) = β
//! - multiple Greek letters: f(k) = ρ(2) ... ρ(k) (1 - ρ(k + 1)) / C(n - 1, k - 1)
//! - alpha factor: f(k) = k α(k) / (α(1) + 2 α(2) + ... + n α(n)) / C(n - 1, k - 1)
//! - phi factor: f(k) = φ(k)
//!
//! If Q is a process in time, a set's event is that process together with a chance of f(k).

use super::definitions::{Group, contents};
use super::events::Law;
use super::expressions::{Expressions, operands};
use super::formulas::count;
use crate::import::fault_tree::check_length;
use crate::import::names::Names;
use crate::import::text::{Text, text};
use crate::import::writer::Writer;
use crate::import::xml::Element;
use crate::source::{Diagnostic, codes, limits};

pub fn write<'a>(
    group: &Group<'a>,
    expressions: &Expressions<'_, 'a>,
    names: &mut Names,
    writer: &mut Writer,
) -> Result<(), Diagnostic> {
    let (element, size) = (group.element, group.members.len());
    let name = element.required("name")?;
    check_length(name.text, name.span)?;

    let parts = ["members", "distribution", "factors", "factor"];
    if let Some(other) = contents(element).find(|it| !parts.contains(&it.name())) {
        return Err(other.unsupported());
    }
    if size < 2 {
        return Err(element.malformed("needs at least two members"));
    }

    let distribution = element.child("distribution");
    let distribution = distribution.ok_or_else(|| element.malformed("needs `<distribution>`"))?;
    let law = Law::of(
        operands(distribution, 1..=1)?[0],
        group.scope,
        expressions,
        writer,
    )?;

    let mut causes = vec![Vec::new(); size];
    for (level, share) in shares(group, expressions)? {
        let share_name = names.fresh(&format!("{}_share_{level}", name.text));
        writer.line(
            element.span(),
            text!["const double ", &share_name, " = ", share, ";"],
        );

        for set in sets(size, level) {
            let numbers: Vec<String> = set.iter().map(|member| (member + 1).to_string()).collect();
            let ending = if level == size {
                "all".to_owned()
            } else {
                numbers.join("_")
            };
            let event = names.fresh(&format!("{}_{ending}", name.text));

            let mut instance = |name: &str, call: Text| {
                writer.line(element.span(), text!["instance ", name, " = ", call, ";"]);
                format!("{name}.failed")
            };
            let cause = match &law {
                Law::Fixed(probability) => instance(
                    &event,
                    text!["Chance(", &share_name, " * ", probability, ")"],
                ),
                Law::Process(call) => {
                    let applies = names.fresh(&format!("{event}_applies"));
                    let applies = instance(&applies, text!["Chance(", &share_name, ")"]);
                    format!("{applies} & {}", instance(&event, call.clone()))
                }
            };

            if writer.is_full() {
                return Ok(());
            }
            set.iter()
                .for_each(|&member| causes[member].push(cause.clone()));
        }
    }

    for (&member, causes) in group.members.iter().zip(causes) {
        let member = &expressions.definitions.all[member];
        let failed = if causes.is_empty() {
            "false".to_owned()
        } else {
            causes.join(" | ")
        };
        writer.line(
            member.element.span(),
            format!("formula {} = {failed};", member.name),
        );
    }
    Ok(())
}

/// Each k for which f(k) is not plainly 0, with f(k).
fn shares<'a>(
    group: &Group<'a>,
    expressions: &Expressions<'_, 'a>,
) -> Result<Vec<(usize, Text)>, Diagnostic> {
    let (model, size) = (group.element.required("model")?, group.members.len());
    let levels = match model.text {
        "beta-factor" => size..=size,
        "MGL" => 2..=size,
        "alpha-factor" | "phi-factor" => 1..=size,
        _ => return Err(model.expected("`beta-factor`, `MGL`, `alpha-factor` or `phi-factor`")),
    };

    let mut factors = Vec::new();
    for (factor, level) in listed_factors(group, levels.clone().count())?
        .into_iter()
        .zip(levels)
    {
        // Tools disagree on the level of the beta factor, of which there is only one anyway.
        if model.text != "beta-factor"
            && factor.attribute("level").is_some()
            && count(factor, "level")? != level
        {
            return Err(factor.malformed(&format!("must have the level {level} here")));
        }
        factors.push(expressions.number(operands(factor, 1..=1)?[0], group.scope)?);
    }

    if model.text == "beta-factor" {
        return Ok(vec![
            (1, text!["1 - ", &factors[0]]),
            (size, factors.remove(0)),
        ]);
    }
    if model.text == "MGL" {
        factors.insert(0, "1".into());
    }

    let is_zero = |factor: &Text| factor.as_str() == "0.0";
    let levels: Vec<usize> = match model.text {
        "MGL" => (1..=factors.iter().take_while(|it| !is_zero(it)).count()).collect(),
        _ => (1..=factors.len())
            .filter(|level| !is_zero(&factors[level - 1]))
            .collect(),
    };
    check_size(group, &levels)?;

    let share = |level: usize| {
        let sets_of_a_member = Text::number(binomial(size - 1, level - 1));
        match model.text {
            "MGL" => {
                let stops = factors.get(level).map(|next| text!["(1 - ", next, ")"]);
                let steps = factors[1..level].iter().cloned().chain(stops);
                text![Text::join(steps, " * "), " / ", sets_of_a_member]
            }
            "alpha-factor" => {
                let weighted = |&level: &usize| text![format!("{level} * "), &factors[level - 1]];
                let total = Text::join(levels.iter().map(weighted), " + ");
                text![weighted(&level), " / (", total, ") / ", sets_of_a_member]
            }
            _ => factors[level - 1].clone(),
        }
    };
    Ok(levels.iter().map(|&level| (level, share(level))).collect())
}

/// One for each level, from the lowest. Those left out at the end are 0.
fn listed_factors<'a>(group: &Group<'a>, most: usize) -> Result<Vec<Element<'a>>, Diagnostic> {
    let parent = group.element.child("factors").unwrap_or(group.element);
    let is_factor = |child: &Element| child.name() == "factor";
    let factors: Vec<Element> = parent.children().filter(is_factor).collect();

    if parent.name() == "factors"
        && let Some(other) = parent.children().find(|it| !is_factor(it))
    {
        return Err(other.unsupported());
    }
    match factors.get(most) {
        _ if factors.is_empty() => Err(parent.malformed("needs a `<factor>`")),
        Some(excess) => Err(excess.malformed("is one too many for this group")),
        None => Ok(factors),
    }
}

fn check_size(group: &Group, levels: &[usize]) -> Result<(), Diagnostic> {
    let sets = levels
        .iter()
        .map(|&level| binomial(group.members.len(), level));
    let mut totals = sets.scan(0.0, |total, sets| {
        *total += sets;
        Some(*total)
    });
    if totals.all(|total| total <= limits::COMMON_CAUSES as f64) {
        return Ok(());
    }

    let message = format!(
        "this group has more than {} sets of members that can fail together",
        limits::COMMON_CAUSES
    );
    Err(Diagnostic::new(codes::PAST_A_LIMIT, message)
        .at(group.element.span(), "")
        .help("use the beta-factor model, or set the factors of the higher levels to 0"))
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k.min(n - k)).fold(1.0, |product, i| product * (n - i) as f64 / (i + 1) as f64)
}

/// All sets of `level` numbers below `size`, each in rising order.
fn sets(size: usize, level: usize) -> impl Iterator<Item = Vec<usize>> {
    std::iter::successors(Some(Vec::from_iter(0..level)), move |set| {
        let movable = (0..level).rev().find(|&at| set[at] < size - level + at)?;
        let rest = (set[movable] + 1..).take(level - movable);
        Some(set[..movable].iter().copied().chain(rest).collect())
    })
}
