//! The limiting distribution of any finite chain.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::stationary::Stationary;
use crate::weights::Slack;
use crate::{
    Absorption, Accuracy, Chain, Classes, Control, Operator, SolveError, StateId, Weights,
};

/// A class of up to this many states is solved afresh each time. A chain may have millions, and a
/// solver that is kept takes over a kilobyte.
const SMALL_CLASS: usize = 32;

/// The long-run probabilities: each closed class's stationary distribution, times the probability
/// of ending in that class.
#[derive(Debug)]
pub struct LongRun(Reducibility);

#[derive(Debug)]
enum Reducibility {
    Irreducible(Box<Stationary>),
    Reducible {
        chain: Chain,
        closed: Vec<ClosedClass>,
        /// `None` if there is only one closed class to end in.
        way_in: Option<Box<Absorption>>,
    },
}

#[derive(Debug)]
struct ClosedClass {
    members: Vec<StateId>,
    /// `None` for a small class.
    inside: Option<Box<Stationary>>,
}

impl LongRun {
    pub fn new(
        chain: &Chain,
        classes: Arc<Classes>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let generator = &chain.generator;
        let states = generator.states();
        if classes.is_irreducible() && states > 1 {
            return Ok(Self::irreducible(generator.clone()));
        }
        control.afford(
            "a copy of the closed classes",
            generator.bytes() + 40 * states + 100 * classes.closed(),
        )?;
        let mut groups: BTreeMap<usize, Vec<StateId>> = BTreeMap::new();
        for state in (0..states).filter(|&state| classes.is_recurrent(state)) {
            let members = groups.entry(classes.index(state)).or_default();
            members.push(StateId::new(state));
        }
        let closed: Vec<ClosedClass> = (groups.into_values())
            .map(|members| ClosedClass {
                inside: (members.len() > SMALL_CLASS)
                    .then(|| Box::new(Stationary::new(chain.within(&members)))),
                members,
            })
            .collect();
        let way_in = (closed.len() > 1).then(|| Box::new(Absorption::new(chain, classes)));
        Ok(Self(Reducibility::Reducible {
            chain: chain.clone(),
            closed,
            way_in,
        }))
    }

    /// The problem for an irreducible chain of two states or more, on any operator.
    ///
    /// Without entries the error is always proven, so it is infinite if there are several closed classes.
    pub fn irreducible(operator: Arc<dyn Operator>) -> Self {
        Self(Reducibility::Irreducible(Box::new(Stationary::of(
            operator,
        ))))
    }

    /// Starts from the solution of `earlier`, whose chain has the same states and other rates.
    pub fn follow(&mut self, earlier: Self) {
        match (&mut self.0, earlier.0) {
            (Reducibility::Irreducible(own), Reducibility::Irreducible(earlier)) => {
                own.follow(*earlier)
            }
            (
                Reducibility::Reducible { closed: own, .. },
                Reducibility::Reducible {
                    closed: earlier, ..
                },
            ) => {
                for (own, earlier) in own.iter_mut().zip(earlier) {
                    if own.members == earlier.members
                        && let (Some(own), Some(earlier)) = (&mut own.inside, earlier.inside)
                    {
                        own.follow(*earlier);
                    }
                }
            }
            _ => {}
        }
    }

    /// Goes on from an approximate solution, if the chain is irreducible.
    pub(crate) fn start_from(&mut self, weights: &Weights) {
        if let Reducibility::Irreducible(stationary) = &mut self.0
            && weights.relative < 1e-3
        {
            stationary.start_from(&weights.values);
        }
    }

    pub fn solve(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let (chain, closed, way_in) = match &mut self.0 {
            Reducibility::Irreducible(stationary) => return stationary.solve(want, control),
            Reducibility::Reducible {
                chain,
                closed,
                way_in,
            } => (&*chain, closed, way_in),
        };
        let states = chain.generator.states();
        let want = Accuracy::new(want.relative / 2.0, want.floor);
        let entry = way_in
            .as_mut()
            .map(|way_in| way_in.solve_unbounded(want, control))
            .transpose()?;
        let mut limit = Weights::exact(vec![0.0; states]);
        let mut slack = vec![0.0; states];
        for ClosedClass { members, inside } in closed {
            sojourn_base::checkpoint();
            let (share, share_slack) = entry.as_ref().map_or((1.0, 0.0), |entry| {
                let share = entry.weigh(members.iter().map(|state| (state.index(), 1.0)));
                (share.value, share.slack)
            });
            let rest = &control.less(32 * states);
            let inside = match inside {
                Some(stationary) => stationary.solve(want, rest)?,
                None if members.len() == 1 => Weights::exact(vec![1.0]),
                None => Stationary::new(chain.within(members)).solve(want, rest)?,
            };
            for (member, state) in members.iter().enumerate() {
                limit.values[state.index()] = share * inside.values[member];
                slack[state.index()] = (share + share_slack) * inside.slack(member)
                    + share_slack * inside.values[member];
            }
            limit.relative = limit.relative.max(inside.relative);
            credit(&mut limit, inside);
        }
        if let Some(entry) = entry {
            limit.relative += entry.relative * (1.0 + limit.relative) + 2.0 * f64::EPSILON;
            credit(&mut limit, entry);
        }
        limit.slack = Slack::ByState(slack);
        Ok(limit)
    }
}

/// Notes the methods, the guarantee and the shortfall of a part in the whole.
fn credit(whole: &mut Weights, part: Weights) {
    whole.guarantee = whole.guarantee.max(part.guarantee);
    for method in part.methods {
        if !whole.methods.contains(&method) {
            whole.methods.push(method);
        }
    }
    if matches!(whole.shortfall, None | Some(crate::Shortfall::Rounding)) {
        whole.shortfall = part.shortfall.or(whole.shortfall);
    }
}
