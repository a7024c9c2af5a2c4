//! Compiles a design, and owns the native code until it is dropped.

use std::sync::{Mutex, OnceLock};

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use strum::{EnumMessage, IntoStaticStr, VariantArray};

use super::emit::{Pool, emit};
use super::ops::{Op, Resources, Status};
use super::shapes::Dispatch;
use crate::meter;
use crate::source::{self, Diagnostic};

const NO_NATIVE_CODE: source::Code = source::Code::error(210);

/// What compiling takes, in steps of a small model.
const WORK_FOR_A_MODULE: f64 = 10_000.0;
const WORK_FOR_AN_INSTRUCTION: f64 = 200.0;

/// Everything that one native function is made from. It starts in the first routine.
#[derive(Default)]
pub struct Design {
    /// How many paths a frame holds: 1 or 2. A slot has one number for each.
    pub lanes: usize,
    /// The size of a frame, if several take steps in turn.
    pub interleaved_slots: Option<usize>,
    /// The parts of a step after the first. All frames finish one before any starts the next.
    pub later_stages: Vec<Stage>,
    pub routines: Vec<Vec<Op>>,
    pub dispatch: Dispatch,
    pub resources: Resources,
}

#[derive(Clone, Copy)]
pub struct Stage {
    /// The routine that it starts in.
    pub routine: u32,
    /// It runs once for each lane, and not once for each frame.
    pub is_by_lane: bool,
}

/// The positions of the words through which Rust steers native code.
pub struct Control;

impl Control {
    /// The steps, or rounds of steps, that are left. At least 1 on entry.
    pub const FUEL: usize = 0;
    /// A bit that the code sets in the fuel, in order to return when the round is over.
    pub const LAST_ROUND: u64 = 1 << 63;
    pub const FRAMES_END: usize = 1;
    /// Byte offsets into the results.
    pub const NEXT_ROW: usize = 2;
    pub const SPARE_ROW: usize = 3;
    /// From here on, the address of the next number in each buffer of variates.
    pub const CURSORS: usize = 4;
}

/// What `seldom explain --emit` prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumMessage, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Listing {
    /// Cranelift's intermediate form
    Clif,
    /// Machine instructions
    Asm,
}

type Entry = unsafe extern "C" fn(*mut f64, *mut u64, *mut f64, *const [u64; 2]) -> u32;

pub struct Code {
    entry: Entry,
    pool: Pool,
    pub design: Design,
    /// Only touched on drop. The lock makes the code shareable between threads.
    module: Mutex<Option<JITModule>>,
}

fn failure(cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(
        NO_NATIVE_CODE,
        format!("the model cannot be compiled to native code: {cause}"),
    )
}

pub(super) fn configure(target: isa::Builder) -> Result<OwnedTargetIsa, Diagnostic> {
    let mut flags = settings::builder();
    // Routines arrive simplified and in a good order, so Cranelift's optimiser would only cost time.
    let verify = if cfg!(test) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", verify),
        ("is_pic", "false"),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).map_err(failure)?;
    }
    let isa = target
        .finish(settings::Flags::new(flags))
        .map_err(failure)?;
    if isa.pointer_bits() == 64 {
        Ok(isa)
    } else {
        Err(failure("a 64-bit processor is needed"))
    }
}

fn host() -> Result<OwnedTargetIsa, Diagnostic> {
    static HOST: OnceLock<Result<OwnedTargetIsa, Diagnostic>> = OnceLock::new();
    HOST.get_or_init(|| configure(cranelift_native::builder().map_err(failure)?))
        .clone()
}

impl Design {
    pub fn compile(self) -> Result<Code, Diagnostic> {
        let isa = host()?;
        let mut context = Context::new();
        let pool = emit(&self, &*isa, &mut context.func);
        meter::charge(
            WORK_FOR_A_MODULE + WORK_FOR_AN_INSTRUCTION * context.func.dfg.num_insts() as f64,
        );
        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let id = module
            .declare_anonymous_function(&context.func.signature)
            .map_err(failure)?;
        module.define_function(id, &mut context).map_err(failure)?;
        module.finalize_definitions().map_err(failure)?;
        // SAFETY: `emit` gave the function this signature, with the platform's calling convention.
        let entry =
            unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        Ok(Code {
            entry,
            pool,
            design: self,
            module: Mutex::new(Some(module)),
        })
    }

    pub fn listing(&self, listing: Listing) -> Result<String, Diagnostic> {
        self.listing_for(&host()?, listing)
    }

    pub(super) fn listing_for(
        &self,
        isa: &OwnedTargetIsa,
        listing: Listing,
    ) -> Result<String, Diagnostic> {
        let mut context = Context::new();
        emit(self, &**isa, &mut context.func);
        if listing == Listing::Clif {
            return Ok(context.func.display().to_string());
        }
        context.set_disasm(true);
        let compiled = context
            .compile(&**isa, &mut ControlPlane::default())
            .map_err(|error| failure(error.inner))?;
        Ok(compiled.vcode.clone().unwrap_or_default())
    }
}

impl Code {
    /// # Safety
    /// `frames` holds every slot that the design names, and is writable if it stores any. `control` has a cursor for
    /// each of its variates, with enough numbers behind it for the fuel. `results` holds every position that it puts,
    /// or every row up to and with the spare one.
    #[inline]
    pub unsafe fn run(&self, frames: *mut f64, control: &mut [u64], results: *mut f64) -> Status {
        // SAFETY: the caller vouches for the memory that it passes. Tables and natives live in `self.design`, every
        // index into them is clamped, and no operation can trap.
        match unsafe { (self.entry)(frames, control.as_mut_ptr(), results, self.pool.as_ptr()) } {
            status if status == Status::Paused as u32 => Status::Paused,
            status if status == Status::Done as u32 => Status::Done,
            status if status == Status::Crossed as u32 => Status::Crossed,
            _ => Status::Fault,
        }
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the entry is private to this value, and no call can be under way while it is dropped.
            unsafe { module.free_memory() };
        }
    }
}
