//! Writes the parts of the translation in an order for people to read.

use super::commands::Commands;
use super::properties::Property;
use super::steps::Step;
use super::variables::over_all;
use super::{Line, ModelType, Read, Reader};
use crate::import::json::Json;
use crate::import::names::Names;
use crate::import::term::{ELEMENT_FORMULAS, Sign, Sort, Term};
use crate::import::text::{Text, text};
use crate::import::writer::Writer;
use crate::source::Span;

/// The locations of a larger automaton were numbered by a program, and are not worth a list.
const MOST_LISTED_LOCATIONS: usize = 40;

impl Reader<'_> {
    pub(super) fn write(
        mut self,
        model: &Json,
        steps: &[Step],
        properties: Vec<Property>,
        writer: &mut Writer,
    ) -> Read<()> {
        let commands = self.commands(steps)?;
        let has_condition = self.has_start_condition();

        // A variable belongs to the module that sets it, which lets guides look at each module alone.
        let (mut globals, mut locals) = (Vec::new(), vec![Vec::new(); self.automata.len()]);
        for position in 0..self.variables.len() {
            let (span, automaton) = (
                self.variables[position].span,
                self.variables[position].automaton,
            );
            if let Some(value) = self.variables[position].transient.clone() {
                self.add_transient(position, &value)?;
                continue;
            }

            let declaration = self.declaration(position, has_condition);
            match commands
                .setters
                .get(&position)
                .copied()
                .unwrap_or(automaton)
            {
                Some(owner) => locals[owner].push((span, declaration)),
                None => globals.push((span, text!["global ", declaration])),
            }
        }

        let model_type = model.required("type")?.span;
        writer.comment(model.get("name").map_or(Ok(""), Json::string)?);
        writer.line(
            model_type,
            if self.model_type == ModelType::Dtmc {
                "dtmc"
            } else {
                "ctmc"
            },
        );
        if self.model_type == ModelType::MarkovAutomaton {
            writer.leave_choices_open();
        }

        for lines in [
            std::mem::take(&mut self.constants),
            globals,
            std::mem::take(&mut self.formulas),
        ] {
            writer.gap();
            write_lines(lines, writer);
        }
        self.write_modules(locals, commands, model.required("system")?.span, writer);
        if has_condition {
            writer.gap();
            writer.line(
                model_type,
                text!["init ", self.start_condition().plain(), " endinit"],
            );
        }
        self.write_properties(properties, steps, model_type, writer);

        for (sort, name) in ELEMENT_FORMULAS {
            if writer.has_written(name) {
                writer.gap();
                writer.plain(format!(
                    "formula {name}({} list[], int at) = list[at];",
                    sort.word()
                ));
            }
        }
        writer.remember(self.names);
        Ok(())
    }

    fn add_transient(&mut self, position: usize, value: &Term) -> Read<()> {
        let (whole, span) = (
            self.variables[position].term.clone(),
            self.variables[position].span,
        );
        self.budget.visit(value, span)?;

        let indices = self.indices_for(&whole);
        let value = over_all(None, &whole, &indices, value.element(&indices));
        let line = text![
            "formula ",
            whole.plain(),
            " = ",
            value.as_sort(whole.sort),
            ";"
        ];
        self.formulas.push((span, line));
        Ok(())
    }

    fn declaration(&mut self, position: usize, has_condition: bool) -> Text {
        let variable = &self.variables[position];
        let domain = match &variable.range {
            Some((low, high)) => text![
                "[",
                low.as_sort(Sort::Int),
                "..",
                high.as_sort(Sort::Int),
                "]"
            ],
            None => variable.term.sort.word().into(),
        };

        let (whole, start) = (variable.term.clone(), variable.start.clone());
        let (declared, start) = self.declarator(&whole, start.as_ref().filter(|_| !has_condition));
        let start = start.map_or(Text::default(), |start| text![" init ", start]);
        text![declared, " : ", domain, start, ";"]
    }

    fn start_condition(&mut self) -> Term {
        let mut conditions = Vec::new();
        for position in 0..self.variables.len() {
            let variable = &self.variables[position];
            let Some(start) = variable
                .start
                .clone()
                .filter(|_| variable.transient.is_none())
            else {
                continue;
            };

            let whole = variable.term.clone();
            let indices = self.indices_for(&whole);
            let agrees = whole.element(&indices).equals(start.element(&indices));
            conditions.push(over_all(Some("forall"), &whole, &indices, agrees));
        }
        Term::chain(
            Sign::And,
            conditions.into_iter().chain(self.restrictions.clone()),
        )
    }

    fn write_modules(
        &mut self,
        locals: Vec<Vec<Line>>,
        commands: Commands,
        system: Span,
        writer: &mut Writer,
    ) {
        for ((automaton, variables), own) in
            self.automata.iter().zip(locals).zip(commands.of_automata)
        {
            writer.gap();
            writer.block(
                automaton.span,
                text!["module ", &automaton.name],
                "endmodule",
                |writer| {
                    if (2..=MOST_LISTED_LOCATIONS).contains(&automaton.locations.len()) {
                        writer.comment(&format!(
                            "The locations, from 0: {}",
                            automaton.locations.join(", ")
                        ));
                    }
                    write_lines(variables, writer);
                    write_lines(own.into_iter().map(|(_, line)| line), writer);
                },
            );
        }

        if !commands.joint.is_empty() {
            writer.gap();
            writer.comment(
                "Starts each immediate step of several modules, once all of them are ready.",
            );
            let heading = text!["module ", self.names.fresh("Vectors")];
            writer.block(system, heading, "endmodule", |writer| {
                write_lines(commands.joint, writer)
            });
        }
    }

    fn write_properties(
        &self,
        mut properties: Vec<Property>,
        steps: &[Step],
        span: Span,
        writer: &mut Writer,
    ) {
        for property in &mut properties {
            for reward in &self.rewards[property.rewards.clone()] {
                match self.reward_lines(reward, steps) {
                    Ok(lines) => {
                        writer.gap();
                        let heading = text!["rewards \"", &reward.name, "\""];
                        writer.block(reward.span, heading, "endrewards", |it| {
                            write_lines(lines, it)
                        });
                    }
                    Err(reason) => property.value = Err(reason),
                }
            }
        }

        if properties.is_empty() {
            return;
        }

        let labels = Names::labels().with(properties.iter().map(|property| property.name));
        writer.gap();
        writer.block(span, "properties", "endproperties", |writer| {
            for Property {
                name, span, value, ..
            } in properties
            {
                let label = labels.get(name).expect("all names were given");
                match value {
                    Ok(value) => writer.line(span, text!["\"", label, "\": ", value.plain(), ";"]),
                    Err(reason) => writer.refuse_property(label, reason),
                }
            }
        });
    }
}

fn write_lines(lines: impl IntoIterator<Item = Line>, writer: &mut Writer) {
    for (span, line) in lines {
        writer.line(span, line);
    }
}
