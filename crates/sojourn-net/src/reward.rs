//! Splits a reward into what a marking earns per unit of time and what each firing earns.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use crate::term::{Term, TermId, Terms};
use crate::{Diagnostic, Op, TransitionId};

/// A reward `rate + Σ amount · fires(t)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reward {
    /// What a tangible marking gains, and what it loses, per unit of time; neither is negative.
    ///
    /// The firings of timed transitions are included. The two stay apart so that a result shows
    /// how much has cancelled in it.
    pub rates: [TermId; 2],
    /// What the firings of immediate transitions earn.
    pub impulses: Vec<Impulse>,
    /// The part without `fires`, which with `firings` tells more than the mean.
    pub rate: TermId,
    /// What the firings of timed and immediate transitions earn.
    pub firings: Vec<Impulse>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Impulse {
    pub transition: TransitionId,
    /// The amount, read in the marking before the firing.
    pub amount: TermId,
}

/// The coefficient of each `fires(t)`, and under `None` the part without one.
pub(crate) type Linear = BTreeMap<Option<TransitionId>, TermId>;

pub(crate) fn split(terms: &mut Terms, reward: TermId) -> Result<Linear, Diagnostic> {
    let mut forms: HashMap<TermId, Linear> = HashMap::new();
    let form = |forms: &HashMap<TermId, Linear>, id| {
        forms
            .get(&id)
            .cloned()
            .unwrap_or_else(|| Linear::from([(None, id)]))
    };
    let zero = terms.number(0.0);
    for id in terms.below(&[reward], |reads| reads.firings) {
        let linear = match terms.get(id) {
            Term::Fires(transition) => Linear::from([(Some(transition), terms.number(1.0))]),
            Term::Apply(op, operands @ [a, b, c]) => {
                match (op, operands.map(|operand| terms.reads(operand).firings)) {
                    (Op::Add | Op::Sub, _) => {
                        join(form(&forms, a), &form(&forms, b), zero, |x, y| {
                            terms.binary(op, x, y)
                        })
                    }
                    (Op::If, [false, ..]) => {
                        join(form(&forms, b), &form(&forms, c), zero, |x, y| {
                            terms.choose(a, x, y)
                        })
                    }
                    (Op::Neg, _) => scale(form(&forms, a), |x| terms.unary(op, x)),
                    (Op::Mul | Op::Div, [_, false, _]) => {
                        scale(form(&forms, a), |x| terms.binary(op, x, b))
                    }
                    (Op::Mul, [false, ..]) => scale(form(&forms, b), |x| terms.binary(op, a, x)),
                    _ => {
                        return Err(Diagnostic::new(
                            "`fires` may appear only linearly in a reward",
                        )
                        .help("write a sum of terms `amount * fires(t)`"));
                    }
                }
            }
            _ => continue,
        };
        forms.insert(id, linear);
    }
    Ok(form(&forms, reward))
}

fn scale(mut form: Linear, mut by: impl FnMut(TermId) -> TermId) -> Linear {
    form.values_mut()
        .for_each(|coefficient| *coefficient = by(*coefficient));
    form
}

fn join(
    mut left: Linear,
    right: &Linear,
    zero: TermId,
    mut by: impl FnMut(TermId, TermId) -> TermId,
) -> Linear {
    for &key in right.keys() {
        left.entry(key).or_insert(zero);
    }
    for (key, coefficient) in &mut left {
        *coefficient = by(*coefficient, right.get(key).copied().unwrap_or(zero));
    }
    left
}
