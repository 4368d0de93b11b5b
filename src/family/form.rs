//! The general form of a log-likelihood, for one label.

/// One `factor · φ(sign · s + shift)`.
#[derive(Clone, Copy, Default)]
pub struct Term {
    pub factor: f64,
    pub sign: f64,
    pub shift: f64,
}

/// `linear · s` plus up to two terms.
pub struct Form {
    pub linear: f64,
    /// An unused term has a factor of zero.
    terms: [Term; 2],
}

impl Form {
    /// `linear · s + factor · φ(sign · s)`.
    pub fn tilted(linear: f64, factor: f64, sign: f64) -> Self {
        Self { linear, terms: [Term { factor, sign, shift: 0.0 }, Term::default()] }
    }

    /// `share · φ(s) + (1 - share) · φ(-s)`, for the share of trials that succeeded.
    pub fn binary(share: f64) -> Self {
        let hit = Term { factor: share, sign: 1.0, shift: 0.0 };
        Self { linear: 0.0, terms: [hit, Term { factor: 1.0 - share, sign: -1.0, shift: 0.0 }] }
    }

    /// `φ(s - label)`.
    pub fn residual(label: f64) -> Self {
        Self { linear: 0.0, terms: [Term { factor: 1.0, sign: 1.0, shift: -label }, Term::default()] }
    }

    #[inline]
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().filter(|term| term.factor != 0.0)
    }

    #[inline]
    pub fn value(&self, score: f64, mapping: impl Fn(f64) -> f64) -> f64 {
        self.linear * score + self.terms().map(|term| term.factor * mapping(term.argument(score))).sum::<f64>()
    }

    /// The slope and minus the second derivative, given the mapping's two derivatives.
    #[inline]
    pub fn derivatives(&self, score: f64, slopes: impl Fn(f64) -> (f64, f64)) -> (f64, f64) {
        let mut slope = self.linear;
        let mut curvature = 0.0;
        for term in self.terms() {
            let (first, second) = slopes(term.argument(score));
            slope += term.factor * term.sign * first;
            curvature -= term.factor * second;
        }
        (slope, curvature)
    }
}

impl Term {
    /// Where the mapping is taken.
    #[inline]
    pub fn argument(&self, score: f64) -> f64 {
        self.sign * score + self.shift
    }
}
