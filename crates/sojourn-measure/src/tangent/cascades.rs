//! Where each vanishing marking leads and what is earned on the way, with their derivatives.

use sojourn_chain::{Cascades, Flow};
use sojourn_reach::{Edge, NodeId};

use super::columns::TermColumns;
use crate::Diagnostic;

/// A number that is not negative, with its derivative.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dual {
    pub value: f64,
    pub slope: f64,
    /// What the slope would be if no terms cancelled.
    pub spread: f64,
    /// To first order, the errors of the value and of the slope are at most so many epsilons of the
    /// value and of the spread.
    roundings: [f32; 2],
    /// Whether it is an amount that is earned, and not a weight.
    is_amount: bool,
}

impl Dual {
    fn new([value, slope]: [f64; 2], roundings: f32, is_amount: bool) -> Self {
        Self {
            value,
            slope,
            spread: slope.abs(),
            roundings: [roundings, 0.0],
            is_amount,
        }
    }

    /// `self / (self + rest)`, whose slope stays accurate when `rest` is small.
    fn share(self, rest: Self) -> Self {
        if rest.value == 0.0 {
            return Self::new([1.0, 0.0], 0.0, false);
        }
        let total = self.value + rest.value;
        let (own, other) = (self.value / total, rest.value / total);
        let ([a, da], [b, db]) = (self.roundings, rest.roundings);
        Self {
            value: own,
            slope: (self.slope * other - own * rest.slope) / total,
            spread: (self.spread * other + own * rest.spread) / total,
            roundings: [
                other as f32 * (a + b) + 1.0,
                (da + b).max(a + db) + 2.0 * a.max(b) + 3.0,
            ],
            ..self
        }
    }

    fn over(self, by: Self) -> Self {
        let (value, [a, da], [b, db]) = (self.value / by.value, self.roundings, by.roundings);
        Self {
            value,
            slope: (self.slope - value * by.slope) / by.value,
            spread: (self.spread + value * by.spread) / by.value,
            roundings: [a + b + 0.5, da.max(a + b + db) + b + 2.0],
            ..self
        }
    }
}

impl Flow for Dual {
    fn add(&mut self, other: Self) {
        self.value += other.value;
        self.slope += other.slope;
        self.spread += other.spread;
        self.roundings = [0, 1].map(|of| self.roundings[of].max(other.roundings[of]) + 0.5);
    }

    fn then(&self, next: &Self) -> Self {
        let ([a, da], [b, db]) = (self.roundings, next.roundings);
        Self {
            value: self.value * next.value,
            slope: self.slope * next.value + self.value * next.slope,
            spread: self.spread * next.value + self.value * next.spread,
            roundings: [a + b + 0.5, (da + b).max(a + db) + 1.0],
            ..*next
        }
    }

    fn normalize(onward: &mut [(usize, Self)], _: Option<Self>) {
        let (weights, amounts) =
            onward.split_at_mut(onward.partition_point(|flow| !flow.1.is_amount));
        let mut after = vec![Self::default(); weights.len() + 1];
        for (index, &(_, weight)) in weights.iter().enumerate().rev() {
            after[index] = after[index + 1];
            after[index].add(weight);
        }
        let mut before = Self::default();
        for ((_, weight), &(mut rest)) in weights.iter_mut().zip(&after[1..]) {
            rest.add(before);
            before.add(*weight);
            *weight = weight.share(rest);
        }
        (amounts.iter_mut()).for_each(|(_, amount)| *amount = amount.over(before));
    }
}

/// The cascades of some vanishing markings, and of those that follow them.
///
/// Impulses flow to two added nodes after all markings, one for gains and one for losses.
#[derive(Debug)]
pub(super) struct DualCascades {
    cascades: Cascades<Dual>,
    gains: usize,
    /// Bounds the relative error of a value, and that of a slope against its spread.
    pub rounding: f64,
}

/// What follows a vanishing marking.
pub(super) struct CascadeEnds<'a> {
    /// The probability of each state in which it may end.
    pub ends: &'a [(usize, Dual)],
    amounts: &'a [(usize, Dual)],
    gains: usize,
}

impl CascadeEnds<'_> {
    /// The mean gains and the mean losses until then, each with its sign.
    #[inline]
    pub fn earned(&self) -> impl Iterator<Item = (f64, &Dual)> {
        (self.amounts.iter())
            .map(|(node, amount)| (if *node == self.gains { 1.0 } else { -1.0 }, amount))
    }
}

impl DualCascades {
    /// `firing` gives the weight and the impulse of an edge, each with its slope.
    pub fn of(
        columns: &TermColumns,
        roots: impl Iterator<Item = usize> + Clone,
        firing: impl Fn(usize, &Edge) -> [[f64; 2]; 2],
    ) -> Result<Self, Diagnostic> {
        let (graph, gains) = (columns.graph, columns.graph.nodes());
        let of_weights = (columns.net.rate_uncertainty() / f64::EPSILON) as f32;
        let edges = |node: usize| {
            let edges = graph.edges(NodeId::new(node));
            let mut row = Vec::with_capacity(edges.len());
            for edge in edges {
                let [weight, impulse] = firing(node, edge);
                let weight = Dual::new(weight, of_weights, false);
                row.push((edge.to.index(), weight));
                if impulse != [0.0; 2] {
                    let is_loss = impulse[0] < 0.0;
                    let amount =
                        Dual::new(impulse.map(|x| if is_loss { -x } else { x }), 0.0, true);
                    row.push((gains + usize::from(is_loss), weight.then(&amount)));
                }
            }
            Ok(row)
        };
        let is_vanishing = |node| (graph.tangible()..gains).contains(&node);
        let cascades = Cascades::of(
            gains + 2,
            roots.clone(),
            is_vanishing,
            edges,
            columns.afford,
        )?;
        let flows = roots.flat_map(|root| cascades.after(root).unwrap_or_default());
        let most = flows.flat_map(|flow| flow.1.roundings).fold(0.0, f32::max);
        let rounding = f64::from(most) * f64::EPSILON + columns.net.rate_uncertainty();
        let rounding = if rounding < 1e-3 {
            1.01 * rounding
        } else {
            f64::INFINITY
        };
        Ok(Self {
            cascades,
            gains,
            rounding,
        })
    }

    /// `None` for a tangible marking, and for one that no root leads to.
    #[inline]
    pub fn after(&self, node: NodeId) -> Option<CascadeEnds<'_>> {
        let (flows, gains) = (self.cascades.after(node.index())?, self.gains);
        let amounts = flows
            .iter()
            .rev()
            .take_while(|flow| flow.1.is_amount)
            .count();
        let (ends, amounts) = flows.split_at(flows.len() - amounts);
        Some(CascadeEnds {
            ends,
            amounts,
            gains,
        })
    }
}
