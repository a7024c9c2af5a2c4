//! Joins the head, the handlers and the tail of a sparse step.

use super::{Builder, Group, Observation, Rank};
use crate::jit::code::{Design, Stage};
use crate::jit::layout::{Seat, slot};
use crate::jit::ops::{MAGIC, Opcode, Status, Target, Writer};
use crate::jit::shapes::Handlers;
use crate::model::{Bounds, Expr};

/// The routine for a step in which a path ends or fails. The head comes before it.
const END: u32 = 1;
const TAIL: u32 = 2;

/// The routines that choose from a group, for walks. For batches, the one that goes to a lane's handler.
const FIRST_CHOICE: u32 = 3;

pub const TO_THE_TAIL: Target = Target::Routine(TAIL);
pub const AFTER_A_LANE: Target = Target::StageEnd(1);

impl Observation {
    /// Whether the next transition is one of this group's, unless it is one of an earlier group's.
    fn is_turn_of(&self, group: &Group) -> Expr {
        if group.rank == Rank::Deadline {
            self.by_deadline.clone()
        } else {
            group.tree.root().greater(0.0)
        }
    }
}

fn first_handler(groups: &[Group], group: usize) -> usize {
    groups[..group]
        .iter()
        .map(|group| group.members.len())
        .sum()
}

impl Builder<'_> {
    /// One path at a time: the head branches to the group whose turn it is.
    pub(super) fn for_walks(&mut self, observation: &Observation) -> Design {
        let (vanishing, groups) = (self.vanishing(), &self.groups);
        let choose = |mut writer: Writer<'_>, group: usize| {
            let position = groups[group].tree.descend(&mut writer);
            writer.dispatch(
                &position,
                first_handler(groups, group),
                groups[group].members.len(),
            )
        };
        let mut head = Writer::new(&mut self.resources);
        head.leave_if(&(&observation.done | &observation.fault), Target::Redo(END));
        let earlier = &groups[..groups.len().saturating_sub(1)];
        let turns: Vec<_> = earlier
            .iter()
            .map(|group| head.mask(&observation.is_turn_of(group)))
            .collect();
        head.assign(&observation.early);
        turns
            .into_iter()
            .zip(FIRST_CHOICE..)
            .for_each(|(mask, routine)| head.leave_on(mask, Target::Routine(routine)));
        let head = if groups.is_empty() {
            head.finish(Target::Exit(Status::Fault))
        } else {
            choose(head, earlier.len())
        };

        let mut end = Writer::new(&mut self.resources);
        end.redo(&head);
        end.leave_if(&observation.fault, Target::Exit(Status::Fault));
        end.assign(
            &(self.layout.outputs..)
                .zip(observation.outputs.iter().cloned())
                .collect::<Vec<_>>(),
        );
        let end = end.finish(Target::Exit(Status::Done));

        let mut tail = Writer::new(&mut self.resources);
        tail.assign(&observation.late);
        Self::assign(groups, &mut tail, self.cache.volatile());
        if let Some(level) = &observation.level {
            tail.assign(&[(self.layout.level, level.clone())]);
            let has_crossed = self
                .layout
                .is_outside(&slot(self.layout.level, Bounds::ANY))
                & !vanishing;
            tail.leave_if(&has_crossed, Target::Exit(Status::Crossed));
        }
        let mut routines = vec![head, end, tail.finish(Target::StageEnd(0))];
        routines.extend(
            (0..earlier.len()).map(|group| choose(Writer::new(&mut self.resources), group)),
        );
        Design {
            lanes: 1,
            routines,
            ..Design::default()
        }
    }

    /// Many paths, in three stages. Heads and tails take two lanes at once and have no branch. A handler takes one lane,
    /// and is known so long before that a wrong guess at it costs the processor little.
    pub(super) fn for_batches(
        &mut self,
        observation: &Observation,
        seat: Seat,
        handlers: &mut Handlers,
    ) -> Design {
        let (choice, groups) = (self.layout.add(1), &self.groups);
        let of_an_end = first_handler(groups, groups.len());
        let mut rest = Writer::new(&mut self.resources);
        rest.push(Opcode::LastRound, []);
        rest.assign(&Vec::from_iter(seat.ended.map(|ended| (ended, 1.0.into()))));
        handlers.add(rest.finish(AFTER_A_LANE));

        let finish = |mut head: Writer<'_>, done: Expr, mut assignments: Vec<(u32, Expr)>| {
            let mut handler = Expr::from(0.0);
            for (number, group) in groups.iter().enumerate().rev() {
                let own =
                    group.tree.descend(&mut head) + (first_handler(groups, number) as f64 + MAGIC);
                handler = if number + 1 == groups.len() {
                    own
                } else {
                    observation.is_turn_of(group).choose(own, handler)
                };
            }
            assignments.push((choice, done.choose(of_an_end as f64 + MAGIC, handler)));
            assignments.extend(observation.early.iter().cloned());
            head.assign(&assignments);
            head.finish(Target::StageEnd(0))
        };
        let mut head = Writer::new(&mut self.resources);
        head.leave_if(&(&observation.done | &observation.fault), Target::Redo(END));
        let head = finish(head, false.into(), Vec::new());

        let mut end = Writer::new(&mut self.resources);
        end.redo(&head);
        end.leave_if(&observation.fault, Target::Exit(Status::Fault));
        let outputs = (self.layout.outputs..)
            .zip(observation.outputs.iter().cloned())
            .collect();
        let end = finish(end, observation.done.clone(), outputs);

        let mut tail = Writer::new(&mut self.resources);
        tail.assign(&[&observation.late[..], &[(seat.age, seat.age() + 1.0)]].concat());
        Self::assign(groups, &mut tail, self.cache.volatile());
        let tail = tail.finish(Target::StageEnd(2));

        let to_the_handler = Writer::new(&mut self.resources).dispatch_on(choice, of_an_end + 1);
        Design {
            lanes: 2,
            interleaved_slots: Some(self.layout.size as usize),
            later_stages: vec![
                Stage {
                    routine: FIRST_CHOICE,
                    is_by_lane: true,
                },
                Stage {
                    routine: TAIL,
                    is_by_lane: false,
                },
            ],
            routines: vec![head, end, tail, to_the_handler],
            ..Design::default()
        }
    }
}
