//! Gamma regression with the log link: positive amounts with mean eˢ and variance e²ˢ / shape.

use super::{
    Continuation, Family, Form, Link,
    special::{exp, negative_exp},
};

pub struct Gamma {
    shape: f64,
    /// The part of the constant that is the same for every label.
    normaliser: f64,
}

impl Gamma {
    pub fn new(shape: f64) -> Self {
        Self { shape, normaliser: shape * shape.ln() - libm::lgamma(shape) }
    }
}

impl Family for Gamma {
    fn link(&self) -> Link {
        Link::Log
    }

    fn label(&self, raw: f64) -> Result<f64, &'static str> {
        if raw > 0.0 { Ok(raw) } else { Err("a number above 0") }
    }

    fn form(&self, label: f64) -> Form {
        Form::tilted(-self.shape, self.shape * label, -1.0)
    }

    fn constant(&self, label: f64) -> f64 {
        self.normaliser + (self.shape - 1.0) * label.ln()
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
