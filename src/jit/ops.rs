//! Straight-line code over 128-bit vectors: the step between expressions and Cranelift.
//!
//! Everything is a vector operation, because only those select without a branch. A kernel that follows one path keeps
//! the same number in both lanes. Operands name memory and constants directly, so that routines which differ only in
//! those can share their code.

use rustc_hash::FxHashMap;

use crate::model::{Binary, Expr, Input, Kind, Native, Table, Unary, Variate};

/// Adding this leaves a small whole number in the low bits of a double.
pub const MAGIC: f64 = (1u64 << 52) as f64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arg {
    /// The result of an earlier operation of the routine.
    Temp(u32),
    /// A place in the frame.
    Slot(u32),
    /// The same bits in each lane.
    Bits(u64),
    /// An address or a count.
    Word(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Opcode {
    Copy,
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Floor,
    Sqrt,
    /// Comparisons give masks: all bits set, or none.
    Less,
    AtMost,
    Equal,
    Differs,
    And,
    /// The first operand and not the second.
    AndNot,
    Or,
    Xor,
    /// A mask, the value where it is set, and the value where it is not.
    Blend,
    AddBits,
    SubBits,
    /// The low 32 bits of each lane as an index, which is kept at or below a word.
    Index,
    /// An index, and the address of a table.
    Lookup,
    /// An index, and the slot from which it counts in groups of this many.
    Gather(u8),
    Unary(Unary),
    Pow,
    /// The address of a `Native`, and its arguments.
    Call,
    /// The next number from a buffer, and the index by which expressions know it.
    Draw {
        buffer: u32,
        index: u32,
    },
    /// A slot and a value.
    Store,
    /// An index, a table of slots' places in bytes, and a table of amounts. Adds each lane's amount to its slot.
    Shift,
    /// Writes a value to this position of the results.
    Put(u32),
    /// A mask, the slot with each lane's path number, and values. Writes them to that path's row of the results. Lanes
    /// with the mask set get the next numbers.
    Record,
    /// Makes this round of steps the last before the code returns.
    LastRound,
    /// Goes on elsewhere if a mask is set in any lane.
    Leave(Target),
    /// Goes on with the handler of the transition with an index, which counts from this one.
    Dispatch(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Routine(u32),
    /// That routine will see the random numbers that this one has drawn.
    Redo(u32),
    /// The end of this stage of a step. After the last comes the first routine, if there is fuel left.
    StageEnd(u32),
    Exit(Status),
}

/// Why native code returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    Paused,
    Done,
    Crossed,
    Fault,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Op {
    pub code: Opcode,
    pub args: Vec<Arg>,
}

/// What routines refer to, and compiled code must keep alive.
#[derive(Default)]
pub struct Resources {
    tables: FxHashMap<usize, Table>,
    #[expect(clippy::vec_box, reason = "compiled code holds their addresses")]
    natives: Vec<Box<Native>>,
    pub variates: Vec<Variate>,
}

impl Resources {
    pub fn table_at(&self, address: u64) -> Option<&[f64]> {
        self.tables.get(&(address as usize)).map(Table::values)
    }
}

/// The forms in which a value is at hand.
#[derive(Clone, Copy, Default)]
struct Forms {
    number: Option<Arg>,
    mask: Option<Arg>,
    /// A count of true conditions, as the sum of their masks.
    negated_count: Option<Arg>,
}

/// Builds one routine. Variables are the first slots, and the only inputs left are slots and draws.
pub struct Writer<'r> {
    ops: Vec<Op>,
    resources: &'r mut Resources,
    known: FxHashMap<Expr, Forms>,
    indices: FxHashMap<(Expr, usize), Arg>,
}

fn constant(value: f64) -> Arg {
    Arg::Bits(value.to_bits())
}

fn is_commutative(op: Binary) -> bool {
    matches!(
        op,
        Binary::Add | Binary::Mul | Binary::Equal | Binary::And | Binary::Or
    )
}

/// The operands to compute first. The larger goes first where order does not matter: memory operands then come last,
/// where the processor can fold them, and mirror images get the same code.
fn needs(expr: &Expr) -> Vec<&Expr> {
    fn plain(operand: &Expr) -> &Expr {
        match operand.kind() {
            Kind::Unary(Unary::Not, [inner])
                if !matches!(inner.kind(), Kind::Binary(Binary::Equal, _)) =>
            {
                inner
            }
            _ => operand,
        }
    }
    match expr.kind() {
        Kind::Binary(Binary::And, [a, b]) if plain(b) != b => vec![a, plain(b)],
        Kind::Binary(Binary::And, [a, b]) if plain(a) != a => vec![b, plain(a)],
        Kind::Binary(op, [a, b]) if is_commutative(*op) && a.size() < b.size() => vec![b, a],
        Kind::Unary(Unary::Not, [inner])
            if matches!(inner.kind(), Kind::Binary(Binary::Equal, _)) =>
        {
            inner.operands().iter().collect()
        }
        Kind::Require(_, [_, value]) => vec![value],
        _ => expr.operands().iter().collect(),
    }
}

impl<'r> Writer<'r> {
    pub fn new(resources: &'r mut Resources) -> Self {
        Self {
            ops: Vec::new(),
            resources,
            known: FxHashMap::default(),
            indices: FxHashMap::default(),
        }
    }

    pub fn push(&mut self, code: Opcode, args: impl Into<Vec<Arg>>) -> Arg {
        self.ops.push(Op {
            code,
            args: args.into(),
        });
        Arg::Temp(self.ops.len() as u32 - 1)
    }

    pub fn leave_if(&mut self, condition: &Expr, target: Target) {
        if !condition.is_false() {
            let mask = self.mask(condition);
            self.leave_on(mask, target);
        }
    }

    pub fn leave_on(&mut self, mask: Arg, target: Target) {
        self.push(Opcode::Leave(target), [mask]);
    }

    /// Starts a routine that another leaves for with `Target::Redo`, so that both mean the same by each draw.
    pub fn redo(&mut self, first_try: &[Op]) {
        for op in first_try
            .iter()
            .take_while(|op| !matches!(op.code, Opcode::Leave(Target::Redo(_))))
        {
            if let Opcode::Draw { buffer, index } = op.code {
                self.number(&Input::Draw(self.resources.variates[buffer as usize], index).into());
            }
        }
    }

    /// Sets slots all at once, and forgets what was known about the old ones. Each is stored as soon as nothing reads its
    /// old value any more, which keeps few values in registers.
    pub fn assign(&mut self, assignments: &[(u32, Expr)]) {
        let first = self.ops.len();
        let mut values = Vec::new();
        for (slot, value) in assignments {
            match self.number(value) {
                Arg::Slot(same) if same == *slot => {}
                other @ Arg::Slot(_) => values.push((*slot, self.push(Opcode::Copy, [other]))),
                other => values.push((*slot, other)),
            }
        }
        let mut last_read: FxHashMap<u32, usize> = FxHashMap::default();
        for (position, op) in self.ops.iter().enumerate().skip(first) {
            last_read.extend(op.args.iter().filter_map(|arg| {
                if let Arg::Slot(slot) = arg {
                    Some((*slot, position + 1))
                } else {
                    None
                }
            }));
        }
        let ready = |&(slot, value): &(u32, Arg)| {
            let made = if let Arg::Temp(position) = value {
                position as usize + 1
            } else {
                0
            };
            made.max(last_read.get(&slot).copied().unwrap_or(0))
                .max(first)
        };
        values.sort_by_key(ready);
        let mut stores = values.iter().peekable();
        let mut pending = self.ops.split_off(first).into_iter();
        let mut moved: Vec<Arg> = Vec::new();
        let renumber = |moved: &[Arg], arg: Arg| match arg {
            Arg::Temp(position) if position as usize >= first => moved[position as usize - first],
            other => other,
        };
        loop {
            while let Some(&(slot, value)) =
                stores.next_if(|store| ready(store) <= first + moved.len())
            {
                self.push(Opcode::Store, [Arg::Slot(slot), renumber(&moved, value)]);
            }
            let Some(mut op) = pending.next() else { break };
            op.args
                .iter_mut()
                .for_each(|arg| *arg = renumber(&moved, *arg));
            moved.push(self.push(op.code, op.args));
        }
        self.known.clear();
        self.indices.clear();
    }

    pub fn finish(mut self, next: Target) -> Vec<Op> {
        self.push(Opcode::Leave(next), []);
        self.ops
    }

    /// Ends the routine by going to the handler of transition number `first + index`, where `index < count`.
    pub fn dispatch(mut self, index: &Expr, first: usize, count: usize) -> Vec<Op> {
        let index = self.index(index, count);
        self.push(Opcode::Dispatch(first as u32), [index]);
        self.ops
    }

    /// Like `dispatch`, for a slot that holds the index plus `MAGIC`.
    pub fn dispatch_on(mut self, slot: u32, count: usize) -> Vec<Op> {
        let index = self.push(
            Opcode::Index,
            [Arg::Slot(slot), Arg::Word(count as u64 - 1)],
        );
        self.push(Opcode::Dispatch(0), [index]);
        self.ops
    }

    /// Makes `name` stand for the slot `first + index * stride`, where `index < count`.
    pub fn gather(&mut self, name: &Expr, first: u32, index: &Expr, count: usize, stride: u8) {
        let index = self.index(index, count);
        let number = Some(self.push(Opcode::Gather(stride), [index, Arg::Slot(first)]));
        self.known.insert(
            name.clone(),
            Forms {
                number,
                ..Forms::default()
            },
        );
    }

    pub fn number(&mut self, expr: &Expr) -> Arg {
        let forms = self.compute(expr);
        let number = match (forms.number, forms.mask, forms.negated_count) {
            (Some(number), ..) => return number,
            (_, Some(mask), _) => self.push(Opcode::And, [mask, constant(1.0)]),
            (.., count) => {
                let shifted = self.push(
                    Opcode::SubBits,
                    [constant(MAGIC), count.unwrap_or(Arg::Bits(0))],
                );
                self.push(Opcode::Sub, [shifted, constant(MAGIC)])
            }
        };
        self.known.insert(
            expr.clone(),
            Forms {
                number: Some(number),
                ..forms
            },
        );
        number
    }

    pub fn mask(&mut self, expr: &Expr) -> Arg {
        let forms = self.compute(expr);
        forms.mask.unwrap_or_else(|| {
            let number = self.number(expr);
            let mask = self.push(Opcode::Differs, [number, constant(0.0)]);
            self.known.insert(
                expr.clone(),
                Forms {
                    mask: Some(mask),
                    ..forms
                },
            );
            mask
        })
    }

    /// The address of a table, which then lives as long as the code.
    pub fn table(&mut self, table: &Table) -> Arg {
        let address = table.values().as_ptr() as usize;
        self.resources
            .tables
            .entry(address)
            .or_insert_with(|| table.clone());
        Arg::Word(address as u64)
    }

    /// A value as an index below `count`.
    pub fn index(&mut self, expr: &Expr, count: usize) -> Arg {
        if let Some(&index) = self.indices.get(&(expr.clone(), count)) {
            return index;
        }
        let bits = if let Some(negated) = self.compute(expr).negated_count {
            self.push(Opcode::SubBits, [Arg::Bits(0), negated])
        } else {
            let (bounds, mut value) = (expr.bounds(), self.number(expr));
            if !bounds.lies_within(0.0, f64::INFINITY) {
                value = self.push(Opcode::Max, [constant(0.0), value]);
            }
            if bounds.high > f64::from(u32::MAX) {
                value = self.push(Opcode::Min, [value, constant(count as f64)]);
            }
            if !bounds.whole {
                value = self.push(Opcode::Floor, [value]);
            }
            self.push(Opcode::Add, [value, constant(MAGIC)])
        };
        let index = self.push(Opcode::Index, [bits, Arg::Word(count as u64 - 1)]);
        self.indices.insert((expr.clone(), count), index);
        index
    }

    fn compute(&mut self, root: &Expr) -> Forms {
        if let Some(forms) = self.known.get(root) {
            return *forms;
        }
        let mut stack = vec![(root, false)];
        while let Some((expr, operands_done)) = stack.pop() {
            if operands_done {
                let forms = self.operation(expr);
                self.known.insert(expr.clone(), forms);
            } else if !self.known.contains_key(expr) {
                stack.push((expr, true));
                stack.extend(
                    needs(expr)
                        .into_iter()
                        .rev()
                        .map(|operand| (operand, false)),
                );
            }
        }
        self.known[root]
    }

    fn arithmetic(&mut self, code: Opcode, operands: &[&Expr]) -> Arg {
        let args: Vec<Arg> = operands
            .iter()
            .map(|operand| self.number(operand))
            .collect();
        self.push(code, args)
    }

    /// Emits one operation whose operands are known.
    fn operation(&mut self, expr: &Expr) -> Forms {
        let number = |arg| Forms {
            number: Some(arg),
            ..Forms::default()
        };
        let mask = |arg| Forms {
            mask: Some(arg),
            ..Forms::default()
        };
        let operands = needs(expr);
        match expr.kind() {
            Kind::Constant(value) => Forms {
                mask: Some(Arg::Bits(if *value == 0.0 { 0 } else { u64::MAX })),
                ..number(constant(*value))
            },
            Kind::Variable(id) => number(Arg::Slot(id.0)),
            Kind::Input(Input::Slot(slot)) => number(Arg::Slot(*slot)),
            Kind::Input(Input::Draw(variate, index)) => {
                let variates = &mut self.resources.variates;
                let buffer = variates
                    .iter()
                    .position(|known| known == variate)
                    .unwrap_or_else(|| {
                        variates.push(*variate);
                        variates.len() - 1
                    });
                number(self.push(
                    Opcode::Draw {
                        buffer: buffer as u32,
                        index: *index,
                    },
                    [],
                ))
            }
            Kind::Input(_) => number(constant(0.0)),
            Kind::Require(..) => self.known[operands[0]],
            Kind::Unary(Unary::Not, _) if operands.len() == 2 => {
                mask(self.arithmetic(Opcode::Differs, &operands))
            }
            Kind::Unary(Unary::Not, [a]) => {
                let a = self.mask(a);
                mask(self.push(Opcode::Xor, [a, Arg::Bits(u64::MAX)]))
            }
            Kind::Unary(op, [a]) => {
                let a = self.number(a);
                number(match op {
                    Unary::Neg => self.push(Opcode::Xor, [a, constant(-0.0)]),
                    Unary::Abs => self.push(Opcode::And, [a, Arg::Bits(u64::MAX >> 1)]),
                    Unary::Floor => self.push(Opcode::Floor, [a]),
                    Unary::Sqrt => self.push(Opcode::Sqrt, [a]),
                    _ => self.push(Opcode::Unary(*op), [a]),
                })
            }
            Kind::Binary(op, [a, b]) => match op {
                Binary::And | Binary::Or => {
                    let negates =
                        !matches!(operands[..], [x, y] if x == a && y == b || x == b && y == a);
                    let code = if negates {
                        Opcode::AndNot
                    } else if *op == Binary::And {
                        Opcode::And
                    } else {
                        Opcode::Or
                    };
                    let args = [self.mask(operands[0]), self.mask(operands[1])];
                    mask(self.push(code, args))
                }
                Binary::Add => {
                    match [operands[0], operands[1]].map(|operand| self.count(operand)) {
                        [Some(a), Some(b)] => Forms {
                            negated_count: Some(self.push(Opcode::AddBits, [a, b])),
                            ..Forms::default()
                        },
                        _ => number(self.arithmetic(Opcode::Add, &operands)),
                    }
                }
                Binary::Sub => number(self.arithmetic(Opcode::Sub, &operands)),
                Binary::Mul => number(self.arithmetic(Opcode::Mul, &operands)),
                Binary::Div => number(self.arithmetic(Opcode::Div, &operands)),
                Binary::Min => number(self.arithmetic(Opcode::Min, &operands)),
                Binary::Max => number(self.arithmetic(Opcode::Max, &operands)),
                Binary::Pow => number(self.arithmetic(Opcode::Pow, &operands)),
                Binary::Less => mask(self.arithmetic(Opcode::Less, &operands)),
                Binary::AtMost => mask(self.arithmetic(Opcode::AtMost, &operands)),
                Binary::Equal => mask(self.arithmetic(Opcode::Equal, &operands)),
                Binary::Mod => {
                    let (a, b) = (self.number(a), self.number(b));
                    let quotient = self.push(Opcode::Div, [a, b]);
                    let whole = self.push(Opcode::Floor, [quotient]);
                    let multiple = self.push(Opcode::Mul, [whole, b]);
                    number(self.push(Opcode::Sub, [a, multiple]))
                }
            },
            Kind::Choice([condition, yes, no]) => {
                let condition = self.mask(condition);
                let is_mask = |forms: Forms| forms.mask.is_some() && forms.number.is_none();
                if expr.bounds().is_truth() && (is_mask(self.known[yes]) || is_mask(self.known[no]))
                {
                    let args = [condition, self.mask(yes), self.mask(no)];
                    return mask(self.push(Opcode::Blend, args));
                }
                number(match (self.number(yes), self.number(no)) {
                    (yes, Arg::Bits(0)) => self.push(Opcode::And, [condition, yes]),
                    (Arg::Bits(0), no) => self.push(Opcode::AndNot, [no, condition]),
                    (yes, no) => self.push(Opcode::Blend, [condition, yes, no]),
                })
            }
            Kind::Lookup(table, [index]) => {
                let operands = [self.index(index, table.values().len()), self.table(table)];
                number(self.push(Opcode::Lookup, operands))
            }
            Kind::Call(native, arguments) => {
                let native = Box::new(native.clone());
                let mut args = vec![Arg::Word(std::ptr::from_ref::<Native>(&native) as u64)];
                self.resources.natives.push(native);
                args.extend(arguments.iter().map(|argument| self.number(argument)));
                number(self.push(Opcode::Call, args))
            }
        }
    }

    /// The negated count, if the value is one already. A mask is -1 as an integer.
    fn count(&self, expr: &Expr) -> Option<Arg> {
        let forms = self.known[expr];
        forms
            .negated_count
            .or(forms.mask.filter(|_| forms.number.is_none()))
    }
}
