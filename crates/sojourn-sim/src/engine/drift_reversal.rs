//! The bias that takes the tokens of a place against their drift.
//!
//! The probabilities of a step uphill and of one downhill are exchanged wherever the second is greater. For a queue
//! that is the likeliest way to an overflow, and all else in the net is left alone.

use rand::RngExt;

use super::Rng;

const CHOICES: u32 = 1 << 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DriftReversal {
    /// It ends when the weight of the run is below this.
    least_weight: f64,
    /// Whether it also ends at a new height from which the drift is not downhill.
    stops_at_ridge: bool,
    choices: u32,
    /// How far it is below its greatest height, once it has pushed.
    below_top: Option<u32>,
}

impl DriftReversal {
    pub fn new(least_weight: f64, stops_at_ridge: bool) -> Self {
        Self {
            least_weight,
            stops_at_ridge,
            choices: CHOICES,
            below_top: None,
        }
    }

    pub(super) fn is_active(&self, weight: f64) -> bool {
        self.choices > 0 && weight > self.least_weight
    }

    /// Takes the side of the net's own choice, if that has one. Gives the side to take instead, and the likelihood ratio.
    pub(super) fn steer(
        &mut self,
        is_uphill: Option<bool>,
        [down, up]: [f64; 2],
        rng: &mut Rng,
    ) -> Option<(bool, f64)> {
        self.choices -= 1;
        let (is_uphill, resists) = (is_uphill?, down > up && up > 0.0);
        if self.stops_at_ridge && !resists && down > 0.0 && self.below_top == Some(0) {
            self.choices = 0;
        }
        let steered = resists.then(|| match rng.random::<f64>() * (up + down) < down {
            true => (true, up / down),
            false => (false, down / up),
        });
        let below = self.below_top.or(resists.then_some(0));
        let goes_up = steered.map_or(is_uphill, |steered| steered.0);
        self.below_top =
            below.map(|below| below.saturating_add_signed(if goes_up { -1 } else { 1 }));
        steered
    }
}
