//! Poisson regression: counts with mean eˢ.

use super::{
    Continuation, Family, Form, Link,
    special::{exp, negative_exp},
};

pub struct Poisson;

impl Family for Poisson {
    fn link(&self) -> Link {
        Link::Log
    }

    fn label(&self, raw: f64) -> Result<f64, &'static str> {
        if raw >= 0.0 && raw.fract() == 0.0 {
            Ok(raw)
        } else {
            Err("a count: a whole number, 0 or more; a rate needs a weight")
        }
    }

    fn is_rate(&self, raw: f64) -> bool {
        raw >= 0.0
    }

    fn form(&self, label: f64) -> Form {
        Form::tilted(label, 1.0, 1.0)
    }

    fn constant(&self, label: f64) -> f64 {
        -libm::lgamma(label + 1.0)
    }

    fn mapping(&self, u: f64) -> f64 {
        negative_exp(u)
    }

    fn slopes(&self, u: f64, _: f64) -> (f64, f64) {
        (-exp(u), -exp(u))
    }

    fn continuation(&self) -> Continuation {
        Continuation::of_negative_exp()
    }
}
