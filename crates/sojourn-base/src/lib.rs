//! What every part of Sojourn shares: diagnostics, results, progress, cancellation, and the memory
//! of the process. Nothing here knows of nets or chains.

mod cancellation;
mod diagnostic;
#[expect(unsafe_code, reason = "it is an allocator, and calls the system")]
pub mod memory;
mod origin;
mod outcome;
pub mod parallel;
mod progress;
mod text;

pub use cancellation::{Cancellation, checkpoint};
pub use diagnostic::{Cause, Diagnostic};
pub use origin::{Origin, SourceText};
pub use outcome::{Guarantee, Outcome};
pub use progress::Progress;
pub use text::{is_unprintable, printable};
