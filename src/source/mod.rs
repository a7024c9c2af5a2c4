//! Files, places in them, and the diagnostics that point at those places.

pub mod codes;
mod decode;
mod diagnostic;
mod dialect;
mod files;
pub mod library;
pub mod limits;
mod loader;
pub mod observations;
mod spelling;
mod stamp;
mod store;
mod translation;

pub use decode::{Decoded, decode};
pub use diagnostic::{Code, Diagnostic, FileId, Label, Span};
pub use dialect::Dialect;
pub use files::{Origin, SourceFile, Sources};
pub use loader::{Disk, Input, Loader, Overlay};
pub use spelling::{closest, listing};
pub use stamp::Stamp;
pub use store::replace;
pub use translation::{Piece, Translation};
