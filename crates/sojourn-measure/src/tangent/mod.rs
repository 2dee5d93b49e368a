//! How a parameter changes a chain: its rates, its start and its rewards, with the vanishing markings gone.

mod cascades;
mod columns;
mod sources;

use std::collections::BTreeMap;

use sojourn_net::{CompiledNet, Diagnostic, Impulse, Question, TransitionId};
use sojourn_reach::{Edge, FiringGraph, NodeId};
use sojourn_solve::StateId;

use self::cascades::{Cascades, Dual};
use self::columns::ByTransition;
pub(crate) use self::columns::{Column, Columns};

/// One number of a chain.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Part {
    /// Between two different states.
    Rate(StateId, StateId),
    Reward(StateId),
    Start(StateId),
}

/// Hears a term of the derivative of a part, and what that would be if nothing cancelled in it.
pub(crate) trait Sink: FnMut(Part, f64, f64) {}
impl<F: FnMut(Part, f64, f64)> Sink for F {}

/// What the derivatives of one call share: where each firing ends, and what it earns.
pub(crate) struct Flows {
    rate: Column,
    impulses: ByTransition,
    cascades: Cascades,
}

impl Flows {
    pub fn of(columns: &mut Columns, call: Question) -> Result<Self, Diagnostic> {
        let reward = columns.net.reward(call);
        let rate = reward.map_or(Ok(Column::Constant(0.0)), |reward| columns.of(reward.rate))?;
        let impulses =
            columns.by_transition(reward.iter().flat_map(|reward| &reward.firings).copied())?;
        let graph = columns.graph;
        if let Some(node) = undefined_reward(&rate, &impulses, columns)? {
            return Err(Diagnostic::new(format!(
                "the reward in `{}` is not finite in the marking {}",
                call.query().name(),
                columns.describe(node)
            )));
        }
        let cascades = Cascades::of(
            graph,
            graph.tangible()..graph.nodes(),
            |node, edge| {
                [
                    Dual::new(edge.rate, 0.0),
                    Dual::new(impulses.at(node, edge), 0.0),
                ]
            },
            columns.afford,
        )?;
        Ok(Self {
            rate,
            impulses,
            cascades,
        })
    }

    /// What a state earns per unit of time.
    pub fn reward(&self, graph: &FiringGraph, state: usize) -> f64 {
        let firings = graph
            .edges(NodeId::new(state))
            .iter()
            .map(|edge| edge.rate * self.earned(state, edge));
        self.rate.at(state) + firings.sum::<f64>()
    }

    #[inline]
    fn earned(&self, state: usize, edge: &Edge) -> f64 {
        self.impulses.at(state, edge)
            + self
                .cascades
                .after(edge.to)
                .map_or(0.0, |cascade| cascade.earned.value)
    }

    /// Tells what changes if the rate of a timed firing changes by `slope`.
    #[inline]
    pub fn hasten(&self, state: usize, edge: &Edge, slope: f64, sink: &mut impl Sink) {
        let from = StateId::new(state);
        let mut end = |to: usize, slope: f64| {
            if to != state {
                sink(Part::Rate(from, StateId::new(to)), slope, slope.abs());
            }
        };
        match self.cascades.after(edge.to) {
            Some(cascade) => cascade
                .ends
                .iter()
                .for_each(|&(to, share)| end(to, slope * share.value)),
            None => end(edge.to.index(), slope),
        }
        let earned = slope * self.earned(state, edge);
        if earned != 0.0 {
            sink(Part::Reward(from), earned, earned.abs());
        }
    }
}

/// A marking in which a reward or an impulse is not finite.
fn undefined_reward(
    rate: &Column,
    impulses: &ByTransition,
    columns: &Columns,
) -> Result<Option<usize>, Diagnostic> {
    let state = rate.find(columns.graph.tangible(), |value| !value.is_finite());
    Ok(state.or(impulses.undefined(columns)?.map(|firing| firing.0)))
}

/// The derivatives by one parameter of the rates, weights and rewards in each marking.
pub(crate) struct Change {
    /// Of rates and weights.
    pub speeds: ByTransition,
    rate: Column,
    impulses: ByTransition,
}

impl Change {
    /// Fails where the parameter changes the state space or sits on a kink.
    pub fn of(columns: &mut Columns, question: Question) -> Result<Self, Diagnostic> {
        let (net, graph) = (columns.net, columns.graph);
        let variation = net.variation(question);
        let speeds = columns.by_transition(variation.transitions.iter().map(|slope| Impulse {
            transition: slope.transition,
            amount: slope.rate,
        }))?;
        let (rate, impulses) = (
            columns.of(variation.rate)?,
            columns.by_transition(variation.firings.iter().copied())?,
        );
        let refuse = |why: String, node: usize| {
            sojourn_net::no_derivative(
                &net.net().values[variation.parameter].name,
                &format!("{why} in the marking {}", columns.describe(node)),
            )
        };
        let speed = |id: TransitionId| {
            format!(
                "the {} of `{}`",
                if net.rule(id).is_immediate() {
                    "weight"
                } else {
                    "rate"
                },
                net.net().transitions[id].name
            )
        };
        for slope in &*variation.transitions {
            if let Some(node) = columns
                .once(slope.wakes)
                .find(graph.nodes(), |wakes| wakes != 0.0)
            {
                let why = format!(
                    "it changes the state space, since it moves {} away from 0",
                    speed(slope.transition)
                );
                return Err(
                    refuse(why, node).at(net.net().transitions[slope.transition].origin.clone())
                );
            }
        }
        if let Some((node, transition)) = speeds.undefined(columns)? {
            let why = format!("it sits on a kink or a jump of {}", speed(transition));
            return Err(refuse(why, node).at(net.net().transitions[transition].origin.clone()));
        }
        if let Some(node) = undefined_reward(&rate, &impulses, columns)? {
            let call = net.differentiated(question);
            let what = if net.reward(call).is_some() {
                "reward"
            } else {
                "condition"
            };
            return Err(refuse(
                format!(
                    "it sits on a kink or a jump of the {what} in `{}`",
                    call.query().name()
                ),
                node,
            ));
        }
        Ok(Self {
            speeds,
            rate,
            impulses,
        })
    }

    /// All of the change but that of the timed rates; `None` if there is no more.
    pub fn rest<'a>(
        &'a self,
        flows: &Flows,
        columns: &Columns<'a>,
    ) -> Result<Option<Rest<'a>>, Diagnostic> {
        let (graph, weights) = (columns.graph, self.speeds.0.iter());
        let weights = weights.filter(|(id, _)| columns.net.rule(*id).is_immediate());
        let moved: Vec<_> = weights.chain(&self.impulses.0).collect();
        let mut states: Vec<usize> = (self.rate.select(graph.tangible(), |s| s != 0.0)).collect();
        let mut vanishing = Vec::new();
        if !moved.is_empty() {
            let sources = columns.sources()?;
            states.extend(moved.iter().flat_map(|(id, _)| sources.firing(*id)));
            [states, vanishing] = sources.upstream(states);
        }
        let firing = |node: usize, edge: &Edge| {
            [
                Dual::new(edge.rate, self.speeds.at(node, edge)),
                Dual::new(flows.impulses.at(node, edge), self.impulses.at(node, edge)),
            ]
        };
        let cascades = (!vanishing.is_empty())
            .then(|| Cascades::of(graph, vanishing, firing, columns.afford))
            .transpose()?;
        Ok((cascades.is_some() || !states.is_empty()).then_some(Rest {
            change: self,
            graph,
            cascades,
            states,
        }))
    }

    /// Tells the whole change in one state.
    pub fn visit(
        &self,
        flows: &Flows,
        rest: Option<&Rest>,
        graph: &FiringGraph,
        state: usize,
        sink: &mut impl Sink,
    ) {
        for edge in graph.edges(NodeId::new(state)) {
            let slope = self.speeds.at(state, edge);
            if slope != 0.0 {
                flows.hasten(state, edge, slope, sink);
            }
        }
        if let Some(rest) = rest {
            rest.visit(state, sink);
        }
    }
}

/// The change through weights and rewards.
pub(crate) struct Rest<'a> {
    change: &'a Change,
    graph: &'a FiringGraph,
    cascades: Option<Cascades>,
    /// The only states in which anything changes, in order.
    pub states: Vec<usize>,
}

impl Rest<'_> {
    pub fn visit(&self, state: usize, sink: &mut impl Sink) {
        let (from, mut earned) = (
            StateId::new(state),
            Dual::new(0.0, self.change.rate.at(state)),
        );
        for edge in self.graph.edges(NodeId::new(state)) {
            earned += Dual::new(0.0, edge.rate * self.change.impulses.at(state, edge));
            let Some(cascade) = self
                .cascades
                .as_ref()
                .and_then(|cascades| cascades.after(edge.to))
            else {
                continue;
            };
            earned += Dual::new(edge.rate, 0.0) * cascade.earned;
            for &(to, share) in cascade
                .ends
                .iter()
                .filter(|(to, share)| *to != state && share.spread != 0.0)
            {
                sink(
                    Part::Rate(from, StateId::new(to)),
                    edge.rate * share.slope,
                    edge.rate * share.spread,
                );
            }
        }
        if earned.spread != 0.0 {
            sink(Part::Reward(from), earned.slope, earned.spread);
        }
    }

    /// Tells the change of the initial probabilities.
    pub fn start(&self, sink: &mut impl Sink) {
        let cascade = self
            .cascades
            .as_ref()
            .and_then(|cascades| cascades.after(self.graph.start()));
        for &(state, share) in cascade
            .iter()
            .flat_map(|cascade| &cascade.ends)
            .filter(|(_, share)| share.spread != 0.0)
        {
            sink(Part::Start(StateId::new(state)), share.slope, share.spread);
        }
    }
}

/// The derivative of a chain and of a call's reward by a parameter. That of its time is left out.
#[derive(Debug)]
pub(crate) struct Tangent {
    /// Of the rates between different states, each pair once; the diagonal follows.
    pub edges: Vec<(StateId, StateId, f64)>,
    /// Of the initial probabilities.
    pub start: Vec<(StateId, f64)>,
    /// Of what each state earns per unit of time, impulses included.
    pub reward: Vec<f64>,
}

impl Tangent {
    /// For a question about a derivative, on a chain that is small.
    pub fn of(
        net: &CompiledNet,
        graph: &FiringGraph,
        question: Question,
    ) -> Result<Self, Diagnostic> {
        let mut columns = Columns::new(net, graph, &|_| Ok(()));
        let flows = Flows::of(&mut columns, net.differentiated(question))?;
        let change = Change::of(&mut columns, question)?;
        let rest = change.rest(&flows, &columns)?;
        let (mut edges, mut start, mut reward) =
            (BTreeMap::new(), Vec::new(), vec![0.0; graph.tangible()]);
        let mut sink = |part, slope, _| match part {
            Part::Rate(from, to) => *edges.entry((from, to)).or_insert(0.0) += slope,
            Part::Reward(state) => reward[state.index()] += slope,
            Part::Start(state) => start.push((state, slope)),
        };
        (0..graph.tangible())
            .for_each(|state| change.visit(&flows, rest.as_ref(), graph, state, &mut sink));
        rest.iter().for_each(|rest| rest.start(&mut sink));
        Ok(Self {
            edges: edges
                .into_iter()
                .map(|((from, to), slope)| (from, to, slope))
                .collect(),
            start,
            reward,
        })
    }
}
