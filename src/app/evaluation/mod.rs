//! The paper's section 5.1 on any data: both approximations beside SGD, Laplace and MCMC.
//!
//! Every method starts from the same encoded rows in memory and is timed on one core. Nothing here
//! is used by the daemon.

mod comparison;
mod methods;
mod plot;

pub use comparison::{Evaluation, evaluate};
pub use plot::plot;
