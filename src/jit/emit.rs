//! Turns routines into Cranelift's instructions, and joins them into one function.

use std::collections::BTreeMap;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I32, I64, I64X2};
use cranelift_codegen::ir::{
    AbiParam, Block, BlockArg, Function, InstBuilder, JumpTableData, MemFlagsData, Signature,
    StackSlotData, StackSlotKind, Type, Value,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use rustc_hash::FxHashMap;

use super::code::{Control, Design, Stage};
use super::ops::{Arg, Op, Opcode, Status, Target};
use crate::model::{Binary, Native, Unary};

/// The constants that the code reads, each in both lanes.
pub type Pool = Vec<[u64; 2]>;

const LARGEST_POOLED: usize = 512;

extern "C" fn unary(which: usize, x: f64) -> f64 {
    CALLED.get(which).map_or(f64::NAN, |op| op.apply(x))
}

extern "C" fn pow(a: f64, b: f64) -> f64 {
    Binary::Pow.apply(a, b)
}

/// # Safety
/// `arguments` points to `count` numbers.
unsafe extern "C" fn native(function: &Native, arguments: *const f64, count: usize) -> f64 {
    // SAFETY: the caller promises the length.
    function.apply(unsafe { std::slice::from_raw_parts(arguments, count) })
}

const CALLED: [Unary; 4] = [Unary::Ln, Unary::Exp, Unary::ExpM1, Unary::Ln1P];

/// An operand with the column that holds its difference, in a shared handler.
type Operand = (Arg, Option<u32>);

#[derive(Clone, Copy)]
enum Temp {
    Vector(Value),
    /// One integer for each lane in use.
    Index([Value; 2]),
    Nothing,
}

struct Emitter<'a> {
    builder: FunctionBuilder<'a>,
    isa: &'a dyn TargetIsa,
    design: &'a Design,
    pool: Pool,
    pooled: FxHashMap<u64, i32>,
    pooled_tables: FxHashMap<u64, i32>,
    // The function's parameters.
    first_frame: Value,
    control: Value,
    results: Value,
    constants: Value,
    // Values that change from step to step.
    frame: Variable,
    fuel: Variable,
    row: Variable,
    routines: Vec<Block>,
    shapes: Vec<Block>,
    stage_ends: Vec<Block>,
    exits: BTreeMap<u32, Block>,
    // What is known within one routine.
    /// The lanes in use. With one, the frame's address is that of its lane.
    width: usize,
    temps: Vec<Temp>,
    columns: FxHashMap<(u32, bool), Value>,
    scaled: FxHashMap<(Value, i64), Value>,
    /// For each buffer in use, its cursor and the bytes read past it.
    cursors: BTreeMap<u32, (Value, i32)>,
}

fn flags() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

/// Fills in `fn(frames, control, results, constants) -> Status`.
pub fn emit(design: &Design, isa: &dyn TargetIsa, function: &mut Function) -> Pool {
    function.signature = Signature::new(isa.default_call_conv());
    function.signature.params = vec![AbiParam::new(I64); 4];
    function.signature.returns = vec![AbiParam::new(I32)];
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let [first_frame, control, results, constants] =
        [0, 1, 2, 3].map(|k| builder.block_params(entry)[k]);
    let mut emitter = Emitter {
        frame: builder.declare_var(I64),
        fuel: builder.declare_var(I64),
        row: builder.declare_var(I64),
        routines: design
            .routines
            .iter()
            .map(|_| builder.create_block())
            .collect(),
        shapes: design
            .dispatch
            .shapes
            .iter()
            .map(|_| builder.create_block())
            .collect(),
        stage_ends: (0..=design.later_stages.len())
            .map(|_| builder.create_block())
            .collect(),
        builder,
        isa,
        design,
        pool: Vec::new(),
        pooled: FxHashMap::default(),
        pooled_tables: FxHashMap::default(),
        first_frame,
        control,
        results,
        constants,
        exits: BTreeMap::new(),
        width: 1,
        temps: Vec::new(),
        columns: FxHashMap::default(),
        scaled: FxHashMap::default(),
        cursors: BTreeMap::new(),
    };
    emitter.body();
    emitter.builder.seal_all_blocks();
    emitter.builder.finalize(isa.frontend_config());
    emitter.pool
}

impl Emitter<'_> {
    fn body(&mut self) {
        let design = self.design;
        let fuel = self.control_word(Control::FUEL);
        self.builder.def_var(self.fuel, fuel);
        self.builder.def_var(self.frame, self.first_frame);
        self.builder.ins().jump(self.routines[0], &[]);
        for (number, (block, ops)) in
            (0..).zip(self.routines.clone().into_iter().zip(&design.routines))
        {
            let is_by_lane = design
                .later_stages
                .iter()
                .any(|stage| stage.routine == number && stage.is_by_lane);
            self.width = if is_by_lane { 1 } else { design.lanes };
            self.routine(block, ops, &[]);
        }
        self.width = 1;
        for (block, shape) in self.shapes.clone().into_iter().zip(&design.dispatch.shapes) {
            self.routine(block, &shape.ops, &shape.columns);
        }
        (0..self.stage_ends.len()).for_each(|stage| self.stage_end(stage));
        for (status, block) in std::mem::take(&mut self.exits) {
            self.builder.switch_to_block(block);
            let fuel = self.builder.use_var(self.fuel);
            self.set_control_word(Control::FUEL, fuel);
            let status = self.builder.ins().iconst(I32, i64::from(status));
            self.builder.ins().return_(&[status]);
        }
    }

    /// With several frames, each takes a stage in turn. They are independent, so the processor overlaps them.
    fn stage_end(&mut self, number: usize) {
        self.builder.switch_to_block(self.stage_ends[number]);
        let stages = &self.design.later_stages;
        if let Some(slots) = self.design.interleaved_slots {
            let stage = number.checked_sub(1).map_or(
                Stage {
                    routine: 0,
                    is_by_lane: false,
                },
                |later| stages[later],
            );
            let (frame, bytes) = (
                self.builder.use_var(self.frame),
                (slots * self.design.lanes * 8) as i64,
            );
            let next = if stage.is_by_lane {
                let moved = self.builder.ins().bxor(frame, self.first_frame);
                let is_second = self.builder.ins().band_imm_u(moved, 8);
                let [same, other] =
                    [8, bytes - 8].map(|ahead| self.builder.ins().iadd_imm_s(frame, ahead));
                self.builder.ins().select(is_second, other, same)
            } else {
                self.builder.ins().iadd_imm_s(frame, bytes)
            };
            self.builder.def_var(self.frame, next);
            let (end, all_done) = (
                self.control_word(Control::FRAMES_END),
                self.builder.create_block(),
            );
            let more = self.builder.ins().icmp(IntCC::UnsignedLessThan, next, end);
            self.builder.ins().brif(
                more,
                self.routines[stage.routine as usize],
                &[],
                all_done,
                &[],
            );
            self.builder.switch_to_block(all_done);
            self.builder.def_var(self.frame, self.first_frame);
        }
        if let Some(next) = stages.get(number) {
            self.builder
                .ins()
                .jump(self.routines[next.routine as usize], &[]);
            return;
        }
        // A round always starts with some fuel, so this never borrows from the bit of the last round.
        let fuel = self.builder.use_var(self.fuel);
        let fuel = self.builder.ins().iadd_imm_s(fuel, -1);
        self.builder.def_var(self.fuel, fuel);
        let (paused, zero) = (
            self.block(Target::Exit(Status::Paused)),
            self.builder.ins().iconst(I64, 0),
        );
        let goes_on = self
            .builder
            .ins()
            .icmp(IntCC::SignedGreaterThan, fuel, zero);
        self.builder
            .ins()
            .brif(goes_on, self.routines[0], &[], paused, &[]);
    }

    fn block(&mut self, target: Target) -> Block {
        match target {
            Target::Routine(routine) | Target::Redo(routine) => self.routines[routine as usize],
            Target::StageEnd(stage) => self.stage_ends[stage as usize],
            Target::Exit(status) => *self
                .exits
                .entry(status as u32)
                .or_insert_with(|| self.builder.create_block()),
        }
    }

    fn routine(&mut self, block: Block, ops: &[Op], columns: &[Option<u32>]) {
        self.builder.switch_to_block(block);
        self.temps.clear();
        self.columns.clear();
        self.cursors.clear();
        let mut columns = columns.iter().copied();
        for op in ops {
            let operand = |arg: &Arg| {
                (
                    *arg,
                    if let Arg::Temp(_) = arg {
                        None
                    } else {
                        columns.next().flatten()
                    },
                )
            };
            let operands: Vec<Operand> = op.args.iter().map(operand).collect();
            let temp = self.operation(op.code, &operands);
            self.temps.push(temp);
        }
    }

    fn control_word(&mut self, position: usize) -> Value {
        self.builder
            .ins()
            .load(I64, flags(), self.control, position as i32 * 8)
    }

    fn set_control_word(&mut self, position: usize, value: Value) {
        self.builder
            .ins()
            .store(flags(), value, self.control, position as i32 * 8);
    }

    /// A column of the handler's row, or the frame's address moved by it.
    fn column(&mut self, column: u32, from_frame: bool) -> Value {
        if let Some(&known) = self.columns.get(&(column, from_frame)) {
            return known;
        }
        let row = self.builder.use_var(self.row);
        let mut value = self
            .builder
            .ins()
            .load(I64, flags(), row, column as i32 * 8);
        if from_frame {
            let frame = self.builder.use_var(self.frame);
            value = self.builder.ins().iadd(frame, value);
        }
        self.columns.insert((column, from_frame), value);
        value
    }

    fn address(&mut self, (arg, column): Operand) -> (Value, i32) {
        let Arg::Slot(slot) = arg else {
            unreachable!("only slots have addresses")
        };
        let base = match column {
            Some(column) => self.column(column, true),
            None => self.builder.use_var(self.frame),
        };
        (base, (slot as usize * self.design.lanes * 8) as i32)
    }

    fn word(&mut self, (arg, column): Operand) -> Value {
        let Arg::Word(word) = arg else {
            unreachable!("a word was expected")
        };
        let word = self.builder.ins().iconst(I64, word as i64);
        column.map_or(word, |column| {
            let difference = self.column(column, false);
            self.builder.ins().iadd(difference, word)
        })
    }

    fn index(&self, (arg, _): Operand) -> [Value; 2] {
        match arg {
            Arg::Temp(position) if let Temp::Index(lanes) = self.temps[position as usize] => lanes,
            _ => unreachable!("an index was expected"),
        }
    }

    fn broadcast(&mut self, base: Value, offset: i32) -> Value {
        let number = self.builder.ins().load(F64, flags(), base, offset);
        self.builder.ins().splat(F64X2, number)
    }

    fn load(&mut self, base: Value, offset: i32) -> Value {
        if self.width == 1 {
            self.broadcast(base, offset)
        } else {
            self.builder.ins().load(F64X2, flags(), base, offset)
        }
    }

    /// Memory and constants are read at each use: that is free beside an operation, and registers are few.
    fn vector(&mut self, operand: Operand) -> Value {
        match operand {
            (Arg::Temp(position), _) if let Temp::Vector(value) = self.temps[position as usize] => {
                value
            }
            (Arg::Slot(_), _) => {
                let (base, offset) = self.address(operand);
                self.load(base, offset)
            }
            (Arg::Bits(_), Some(column)) => {
                let row = self.builder.use_var(self.row);
                self.broadcast(row, column as i32 * 8)
            }
            (Arg::Bits(bits), None) => {
                let offset = *self.pooled.entry(bits).or_insert_with(|| {
                    self.pool.push([bits; 2]);
                    (self.pool.len() as i32 - 1) * 16
                });
                self.builder
                    .ins()
                    .load(F64X2, flags(), self.constants, offset)
            }
            _ => unreachable!("a vector was expected"),
        }
    }

    fn cast(&mut self, to: Type, value: Value) -> Value {
        self.builder.ins().bitcast(to, MemFlagsData::new(), value)
    }

    fn compare(&mut self, condition: FloatCC, a: Value, b: Value) -> Value {
        let mask = self.builder.ins().fcmp(condition, a, b);
        self.cast(F64X2, mask)
    }

    /// A vector from one number for each lane in use.
    fn by_lane(&mut self, mut number: impl FnMut(&mut Self, u8) -> Value) -> Value {
        let first = number(self, 0);
        let vector = self.builder.ins().splat(F64X2, first);
        if self.width == 1 {
            return vector;
        }
        let second = number(self, 1);
        self.builder.ins().insertlane(vector, second, 1)
    }

    fn call(&mut self, function: *const (), arguments: &[Value]) -> Value {
        let mut signature = Signature::new(self.isa.default_call_conv());
        signature.params = arguments
            .iter()
            .map(|&value| AbiParam::new(self.builder.func.dfg.value_type(value)))
            .collect();
        signature.returns = vec![AbiParam::new(F64)];
        let signature = self.builder.import_signature(signature);
        let function = self.builder.ins().iconst(I64, function as i64);
        let call = self
            .builder
            .ins()
            .call_indirect(signature, function, arguments);
        self.builder.inst_results(call)[0]
    }

    fn commit_draws(&mut self) {
        for (buffer, (cursor, read)) in std::mem::take(&mut self.cursors) {
            let cursor = self.builder.ins().iadd_imm_s(cursor, i64::from(read));
            self.set_control_word(Control::CURSORS + buffer as usize, cursor);
        }
    }

    fn clamped(&mut self, word: Value, last: Value) -> Value {
        let low = self.builder.ins().ireduce(I32, word);
        let low = self.builder.ins().uextend(I64, low);
        self.builder.ins().umin(low, last)
    }

    /// The address of a table. A small one is copied to the constants, where it takes no register.
    fn table(&mut self, operand: Operand) -> (Value, i32) {
        let small = |address| {
            self.design
                .resources
                .table_at(address)
                .filter(|values| values.len() <= LARGEST_POOLED)
        };
        let (Arg::Word(address), None) = operand else {
            return (self.word(operand), 0);
        };
        let Some(values) = small(address) else {
            return (self.word(operand), 0);
        };
        let offset = self.pooled_tables.entry(address).or_insert_with(|| {
            let offset = self.pool.len() as i32 * 16;
            self.pool.extend(
                values
                    .chunks(2)
                    .map(|pair| [pair[0], pair[pair.len() - 1]].map(f64::to_bits)),
            );
            offset
        });
        (self.constants, *offset)
    }

    /// Reads the word at `index * stride`, where the stride is a power of two.
    fn element(
        &mut self,
        kind: Type,
        (base, offset): (Value, i32),
        index: Value,
        stride: usize,
    ) -> Value {
        let shift = i64::from((8 * stride).ilog2());
        let bytes = *self
            .scaled
            .entry((index, shift))
            .or_insert_with(|| self.builder.ins().ishl_imm_u(index, shift));
        let address = self.builder.ins().iadd(base, bytes);
        self.builder.ins().load(kind, flags(), address, offset)
    }

    fn shift(&mut self, operands: &[Operand]) {
        let (index, places, amounts) = (
            self.index(operands[0]),
            self.table(operands[1]),
            self.table(operands[2]),
        );
        for (index, lane) in index.into_iter().take(self.width).zip(0..) {
            let (frame, place) = (
                self.builder.use_var(self.frame),
                self.element(I64, places, index, 1),
            );
            let address = self.builder.ins().iadd(frame, place);
            let old = self.builder.ins().load(F64, flags(), address, 8 * lane);
            let amount = self.element(F64, amounts, index, 1);
            let new = self.builder.ins().fadd(old, amount);
            self.builder.ins().store(flags(), new, address, 8 * lane);
        }
    }

    fn operation(&mut self, code: Opcode, operands: &[Operand]) -> Temp {
        match code {
            Opcode::Index if self.width == 1 && matches!(operands[0].0, Arg::Slot(_)) => {
                let ((base, offset), last) = (self.address(operands[0]), self.word(operands[1]));
                let word = self.builder.ins().load(I64, flags(), base, offset);
                return Temp::Index([self.clamped(word, last); 2]);
            }
            Opcode::Index => {
                let (bits, last) = (self.vector(operands[0]), self.word(operands[1]));
                let bits = self.cast(I64X2, bits);
                let width = self.width;
                let mut lane = |lane: u8| {
                    let word = self.builder.ins().extractlane(bits, lane);
                    self.clamped(word, last)
                };
                let first = lane(0);
                return Temp::Index([first, if width == 1 { first } else { lane(1) }]);
            }
            Opcode::Store => {
                let mut value = self.vector(operands[1]);
                if self.width == 1 {
                    value = self.builder.ins().extractlane(value, 0);
                }
                let (base, offset) = self.address(operands[0]);
                self.builder.ins().store(flags(), value, base, offset);
            }
            Opcode::Put(position) => {
                let value = self.vector(operands[0]);
                let value = self.builder.ins().extractlane(value, 0);
                self.builder
                    .ins()
                    .store(flags(), value, self.results, position as i32 * 8);
            }
            Opcode::Shift => self.shift(operands),
            Opcode::LastRound => {
                let fuel = self.builder.use_var(self.fuel);
                let fuel = self
                    .builder
                    .ins()
                    .bor_imm_s(fuel, Control::LAST_ROUND as i64);
                self.builder.def_var(self.fuel, fuel);
            }
            Opcode::Record => self.record(operands),
            Opcode::Leave(target) => self.leave(target, operands.first().copied()),
            Opcode::Dispatch(first) => self.dispatch(first, operands[0]),
            _ => return Temp::Vector(self.value(code, operands)),
        }
        Temp::Nothing
    }

    fn value(&mut self, code: Opcode, operands: &[Operand]) -> Value {
        match code {
            Opcode::Lookup => {
                let (index, table) = (self.index(operands[0]), self.table(operands[1]));
                self.by_lane(|this, lane| this.element(F64, table, index[usize::from(lane)], 1))
            }
            Opcode::Gather(stride) => {
                let (index, (base, offset)) = (self.index(operands[0]), self.address(operands[1]));
                let stride = usize::from(stride) * self.design.lanes;
                self.by_lane(|this, lane| {
                    this.element(
                        F64,
                        (base, offset + 8 * i32::from(lane)),
                        index[usize::from(lane)],
                        stride,
                    )
                })
            }
            Opcode::Draw { buffer, .. } => {
                let (cursor, read) = match self.cursors.get(&buffer) {
                    Some(&known) => known,
                    None => (self.control_word(Control::CURSORS + buffer as usize), 0),
                };
                self.cursors
                    .insert(buffer, (cursor, read + 8 * self.width as i32));
                self.load(cursor, read)
            }
            Opcode::Call => {
                let arguments: Vec<Value> = operands[1..]
                    .iter()
                    .map(|&operand| self.vector(operand))
                    .collect();
                let room =
                    StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * arguments.len() as u32, 3);
                let room = self.builder.create_sized_stack_slot(room);
                self.by_lane(|this, lane| {
                    let address = this.builder.ins().stack_addr(I64, room, 0);
                    for (&argument, position) in arguments.iter().zip(0..) {
                        let number = this.builder.ins().extractlane(argument, lane);
                        this.builder
                            .ins()
                            .store(flags(), number, address, position * 8);
                    }
                    let (function, count) = (
                        this.word(operands[0]),
                        this.builder.ins().iconst(I64, arguments.len() as i64),
                    );
                    this.call(native as *const (), &[function, address, count])
                })
            }
            _ => {
                let vectors: Vec<Value> = operands
                    .iter()
                    .map(|&operand| self.vector(operand))
                    .collect();
                self.arithmetic(code, &vectors)
            }
        }
    }

    fn arithmetic(&mut self, code: Opcode, operands: &[Value]) -> Value {
        let (a, b) = (operands[0], operands[1.min(operands.len() - 1)]);
        match code {
            Opcode::Add => self.builder.ins().fadd(a, b),
            Opcode::Sub => self.builder.ins().fsub(a, b),
            Opcode::Mul => self.builder.ins().fmul(a, b),
            Opcode::Div => self.builder.ins().fdiv(a, b),
            Opcode::Floor => self.builder.ins().floor(a),
            Opcode::Sqrt => self.builder.ins().sqrt(a),
            // Cranelift knows this pattern as one instruction, while its own `fmin` takes several.
            Opcode::Min | Opcode::Max => {
                let takes_b = if code == Opcode::Min {
                    self.compare(FloatCC::LessThan, b, a)
                } else {
                    self.compare(FloatCC::LessThan, a, b)
                };
                self.builder.ins().bitselect(takes_b, b, a)
            }
            Opcode::Less => self.compare(FloatCC::LessThan, a, b),
            Opcode::AtMost => self.compare(FloatCC::LessThanOrEqual, a, b),
            Opcode::Equal => self.compare(FloatCC::Equal, a, b),
            Opcode::Differs => self.compare(FloatCC::NotEqual, a, b),
            Opcode::And => self.builder.ins().band(a, b),
            Opcode::AndNot => self.builder.ins().band_not(a, b),
            Opcode::Or => self.builder.ins().bor(a, b),
            Opcode::Xor => self.builder.ins().bxor(a, b),
            Opcode::Blend if self.isa.has_blendv_lowering(I64X2) => {
                let [mask, yes, no] = [0, 1, 2].map(|k| self.cast(I64X2, operands[k]));
                let bits = self.builder.ins().blendv(mask, yes, no);
                self.cast(F64X2, bits)
            }
            Opcode::Blend => self.builder.ins().bitselect(a, b, operands[2]),
            Opcode::AddBits | Opcode::SubBits => {
                let (a, b) = (self.cast(I64X2, a), self.cast(I64X2, b));
                let bits = if code == Opcode::AddBits {
                    self.builder.ins().iadd(a, b)
                } else {
                    self.builder.ins().isub(a, b)
                };
                self.cast(F64X2, bits)
            }
            Opcode::Unary(op) => self.by_lane(|this, lane| {
                let which = CALLED
                    .iter()
                    .position(|&called| called == op)
                    .unwrap_or(CALLED.len());
                let arguments = [
                    this.builder.ins().iconst(I64, which as i64),
                    this.builder.ins().extractlane(a, lane),
                ];
                this.call(unary as *const (), &arguments)
            }),
            Opcode::Pow => self.by_lane(|this, lane| {
                let arguments = [a, b].map(|operand| this.builder.ins().extractlane(operand, lane));
                this.call(pow as *const (), &arguments)
            }),
            _ => a,
        }
    }

    fn high_bits(&mut self, mask: Operand) -> Value {
        let mask = self.vector(mask);
        let mask = self.cast(I64X2, mask);
        self.builder.ins().vhigh_bits(I32, mask)
    }

    fn leave(&mut self, target: Target, mask: Option<Operand>) {
        if !matches!(target, Target::Redo(_) | Target::Exit(Status::Fault)) {
            self.commit_draws();
        }
        let block = self.block(target);
        let Some(mask) = mask else {
            self.builder.ins().jump(block, &[]);
            return;
        };
        let (any, rest) = (self.high_bits(mask), self.builder.create_block());
        self.builder.ins().brif(any, block, &[], rest, &[]);
        self.builder.switch_to_block(rest);
    }

    /// A path's number is kept as the byte offset of its row. Numbers past the last share one spare row.
    fn record(&mut self, operands: &[Operand]) {
        let done = self.high_bits(operands[0]);
        let done = self.builder.ins().uextend(I64, done);
        let values: Vec<Value> = operands[2..]
            .iter()
            .map(|&operand| self.vector(operand))
            .collect();
        let (base, offset) = self.address(operands[1]);
        let (mut next, spare) = (
            self.control_word(Control::NEXT_ROW),
            self.control_word(Control::SPARE_ROW),
        );
        for lane in 0..self.design.lanes as u8 {
            let place = offset + 8 * i32::from(lane);
            let own = self.builder.ins().load(I64, flags(), base, place);
            let kept = self.builder.ins().umin(own, spare);
            let row = self.builder.ins().iadd(self.results, kept);
            for (&value, position) in values.iter().zip(0..) {
                let number = self.builder.ins().extractlane(value, lane);
                self.builder.ins().store(flags(), number, row, position * 8);
            }
            let ends = self.builder.ins().band_imm_u(done, 1 << lane);
            let after = self.builder.ins().iadd_imm_s(next, 8 * values.len() as i64);
            let own = self.builder.ins().select(ends, next, own);
            next = self.builder.ins().select(ends, after, next);
            self.builder.ins().store(flags(), own, base, place);
        }
        self.set_control_word(Control::NEXT_ROW, next);
    }

    fn dispatch(&mut self, first: u32, index: Operand) {
        self.commit_draws();
        let [index, _] = self.index(index);
        let words = self
            .builder
            .ins()
            .iconst(I64, self.design.dispatch.words.as_ptr() as i64);
        let bytes = self.builder.ins().ishl_imm_u(index, 3);
        let entry = self.builder.ins().iadd(words, bytes);
        let entry = self
            .builder
            .ins()
            .load(I64, flags(), entry, first as i32 * 8);
        let row = self.builder.ins().ushr_imm_u(entry, 32);
        let row = self.builder.ins().ishl_imm_u(row, 3);
        let row = self.builder.ins().iadd(words, row);
        self.builder.def_var(self.row, row);
        let shape = self.builder.ins().ireduce(I32, entry);
        let no_arguments: [BlockArg; 0] = [];
        let calls: Vec<_> = self
            .shapes
            .iter()
            .map(|&block| self.builder.func.dfg.block_call(block, &no_arguments))
            .collect();
        let table = self.builder.create_jump_table(JumpTableData::new(
            calls[calls.len() - 1],
            &calls[..calls.len() - 1],
        ));
        self.builder.ins().br_table(shape, table);
    }
}
