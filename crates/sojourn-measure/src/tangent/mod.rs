//! How a parameter changes a chain: its rates, its start and its rewards, with the vanishing markings gone.

mod cascades;
mod columns;
mod predecessors;

use std::collections::BTreeMap;

use sojourn_net::{CompiledNet, Diagnostic, Question, Transition, TransitionId};
use sojourn_reach::{Edge, FiringGraph, NodeId};
use sojourn_solve::StateId;

use self::cascades::DualCascades;
use self::columns::ByTransition;
pub(crate) use self::columns::{TermColumn, TermColumns};

/// One number of a chain.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ChainEntry {
    /// Between two different states.
    Rate(StateId, StateId),
    Reward(StateId),
    Start(StateId),
}

/// Hears a term of the derivative of an entry, and what that would be if nothing cancelled in it.
pub(crate) trait EntrySink: FnMut(ChainEntry, f64, f64) {}
impl<F: FnMut(ChainEntry, f64, f64)> EntrySink for F {}

/// What the derivatives of one call share: where each firing ends, and what it earns.
pub(crate) struct Routing {
    rate: TermColumn,
    impulses: ByTransition,
    cascades: DualCascades,
}

impl Routing {
    pub fn of(columns: &mut TermColumns, call: Question) -> Result<Self, Diagnostic> {
        let (reward, graph) = (columns.net.reward(call), columns.graph);
        let rate = reward.map_or(Ok(TermColumn::Constant(0.0)), |reward| {
            columns.of(reward.rate)
        })?;
        let firings = reward.iter().flat_map(|reward| &reward.firings);
        let impulses = firings.map(|firing| Ok((firing.transition, columns.of(firing.amount)?)));
        let impulses = ByTransition::new(impulses.collect::<Result<_, Diagnostic>>()?);
        if let Some(node) = undefined_reward(&rate, &impulses, columns)? {
            return Err(Diagnostic::new(format!(
                "the reward in `{}` is not finite in the marking {}",
                call.query().name(),
                columns.describe(node)
            )));
        }
        let firing = |node, edge: &Edge| [[edge.rate, 0.0], [impulses.at(node, edge), 0.0]];
        let cascades = DualCascades::of(columns, graph.tangible()..graph.nodes(), firing)?;
        Ok(Self {
            rate,
            impulses,
            cascades,
        })
    }

    /// Bounds the relative error of a rate, a probability or an impulse that it hands out.
    pub fn rounding(&self) -> f64 {
        self.cascades.rounding
    }

    /// What a state earns per unit of time, and a bound on the error of that.
    pub fn reward(&self, graph: &FiringGraph, state: usize) -> (f64, f64) {
        let (edges, rate) = (graph.edges(NodeId::new(state)), self.rate.at(state));
        let (earned, gross) = edges.iter().fold((0.0, 0.0), |sums, edge| {
            let (earned, gross) = self.earned(state, edge);
            (sums.0 + edge.rate * earned, sums.1 + edge.rate * gross)
        });
        let rounding = self.rounding() + (edges.len() + 4) as f64 * f64::EPSILON;
        let error = if gross > 0.0 {
            rounding * gross + gross.min(f64::EPSILON * rate.abs())
        } else {
            0.0
        };
        (rate + earned, error)
    }

    /// What a timed firing earns with those that follow at once, and that if nothing cancelled.
    #[inline]
    fn earned(&self, state: usize, edge: &Edge) -> (f64, f64) {
        if self.impulses.0.is_empty() {
            return (0.0, 0.0);
        }
        let (own, cascade) = (self.impulses.at(state, edge), self.cascades.after(edge.to));
        let later = cascade.iter().flat_map(|cascade| cascade.earned());
        later.fold((own, own.abs()), |sums, (sign, amount)| {
            (sums.0 + sign * amount.value, sums.1 + amount.value)
        })
    }

    /// Tells what changes if the rate of a timed firing changes by `slope`.
    #[inline]
    pub fn change_rate(
        &self,
        graph: &FiringGraph,
        state: usize,
        edge: &Edge,
        slope: f64,
        sink: &mut impl EntrySink,
    ) {
        let from = StateId::new(state);
        let mut end = |to: usize, slope: f64| {
            if to != state {
                sink(ChainEntry::Rate(from, StateId::new(to)), slope, slope.abs());
            }
        };
        if edge.to.index() < graph.tangible() {
            end(edge.to.index(), slope);
        } else if let Some(cascade) = self.cascades.after(edge.to) {
            (cascade.ends.iter()).for_each(|&(to, share)| end(to, slope * share.value));
        }
        let (earned, gross) = self.earned(state, edge);
        if gross != 0.0 {
            let (slope, spread) = (slope * earned, slope.abs() * gross);
            sink(ChainEntry::Reward(from), slope, spread);
        }
    }
}

/// A marking in which a reward or an impulse is not finite.
fn undefined_reward(
    rate: &TermColumn,
    impulses: &ByTransition,
    columns: &TermColumns,
) -> Result<Option<usize>, Diagnostic> {
    let state = rate.find(columns.graph.tangible(), |value| !value.is_finite());
    Ok(state.or(impulses.undefined(columns)?.map(|firing| firing.0)))
}

/// The derivatives by one parameter of the rates, weights and rewards in each marking.
pub(crate) struct Perturbation {
    /// Of rates and weights.
    pub speeds: ByTransition,
    rate: TermColumn,
    impulses: ByTransition,
}

impl Perturbation {
    /// The derivatives, and their errors as a second perturbation, unless all are exact.
    ///
    /// Fails where the parameter changes the state space or sits on a kink.
    pub fn of(
        columns: &mut TermColumns,
        question: Question,
    ) -> Result<(Self, Option<Self>), Diagnostic> {
        let (net, graph) = (columns.net, columns.graph);
        let variation = net.variation(question);
        let name = &net.net().values[variation.parameter].name;
        let of_submodel =
            |error: Diagnostic| error.context(format!("there is no derivative by `{name}`"));
        let speeds = (variation.transitions.iter()).map(|slope| (slope.transition, slope.rate));
        let [speeds, speed_errors] = columns.slopes(speeds).map_err(of_submodel)?;
        let impulses = (variation.firings.iter()).map(|firing| (firing.transition, firing.amount));
        let [impulses, impulse_errors] = columns.slopes(impulses).map_err(of_submodel)?;
        let [rate, rate_errors] = columns
            .slope(variation.rate, graph.tangible())
            .map_err(of_submodel)?;
        let refuse = |why: String, node: usize| {
            let marking = graph.describe(net, NodeId::new(node));
            sojourn_net::no_derivative(name, &format!("{why} in the marking {marking}"))
        };
        let refuse_speed = |why: &dyn Fn(String) -> String, id: TransitionId, node| {
            let Transition { name, origin, .. } = &net.net().transitions[id];
            let speed = ["rate", "weight"][usize::from(net.rule(id).is_immediate())];
            refuse(why(format!("the {speed} of `{name}`")), node).at(origin.clone())
        };
        for slope in &*variation.transitions {
            let wakes = match net.reads_submodel(slope.wakes) {
                true => columns.slope(slope.wakes, graph.nodes())?[0].clone(),
                false => columns.once(slope.wakes),
            };
            if let Some(node) = wakes.find(graph.nodes(), |wakes| wakes != 0.0) {
                let why = |speed| {
                    format!("it changes the state space, since it moves {speed} away from 0")
                };
                return Err(refuse_speed(&why, slope.transition, node));
            }
        }
        if let Some((node, transition)) = speeds.undefined(columns)? {
            let why = |speed| format!("it sits on a kink or a jump of {speed}");
            return Err(refuse_speed(&why, transition, node));
        }
        if let Some(node) = undefined_reward(&rate, &impulses, columns)? {
            let call = net.differentiated(question);
            let (what, query) = (
                net.reward(call).map_or("condition", |_| "reward"),
                call.query().name(),
            );
            let why = format!("it sits on a kink or a jump of the {what} in `{query}`");
            return Err(refuse(why, node));
        }
        let is_exact =
            speed_errors.0.is_empty() && impulse_errors.0.is_empty() && rate_errors.is_zero();
        let errors = Self {
            speeds: speed_errors,
            rate: rate_errors,
            impulses: impulse_errors,
        };
        Ok((
            Self {
                speeds,
                rate,
                impulses,
            },
            (!is_exact).then_some(errors),
        ))
    }

    /// All of the change but that of the timed rates; `None` if there is no more.
    pub fn rest<'a>(
        &'a self,
        routing: &Routing,
        columns: &TermColumns<'a>,
    ) -> Result<Option<IndirectChange<'a>>, Diagnostic> {
        let (graph, weights) = (columns.graph, self.speeds.0.iter());
        let weights = weights.filter(|(id, _)| columns.net.rule(*id).is_immediate());
        let moved: Vec<_> = weights.chain(&self.impulses.0).collect();
        let mut states: Vec<usize> = (self.rate.select(graph.tangible(), |s| s != 0.0)).collect();
        let mut vanishing = Vec::new();
        if !moved.is_empty() {
            let predecessors = columns.predecessors()?;
            states.extend(moved.iter().flat_map(|(id, _)| predecessors.firing(*id)));
            [states, vanishing] = predecessors.upstream(states);
        }
        let firing = |node: usize, edge: &Edge| {
            let impulse = [
                routing.impulses.at(node, edge),
                self.impulses.at(node, edge),
            ];
            [[edge.rate, self.speeds.at(node, edge)], impulse]
        };
        let cascades = (!vanishing.is_empty())
            .then(|| DualCascades::of(columns, vanishing.iter().copied(), firing));
        let cascades = cascades.transpose()?;
        Ok(
            (cascades.is_some() || !states.is_empty()).then_some(IndirectChange {
                change: self,
                graph,
                cascades,
                states,
            }),
        )
    }

    /// Tells the whole change in one state.
    pub fn visit(
        &self,
        routing: &Routing,
        rest: Option<&IndirectChange>,
        graph: &FiringGraph,
        state: usize,
        sink: &mut impl EntrySink,
    ) {
        for edge in graph.edges(NodeId::new(state)) {
            let slope = self.speeds.at(state, edge);
            if slope != 0.0 {
                routing.change_rate(graph, state, edge, slope, sink);
            }
        }
        if let Some(rest) = rest {
            rest.visit(state, sink);
        }
    }
}

/// The change through weights and rewards.
pub(crate) struct IndirectChange<'a> {
    change: &'a Perturbation,
    graph: &'a FiringGraph,
    cascades: Option<DualCascades>,
    /// The only states in which anything changes, in order.
    pub states: Vec<usize>,
}

impl IndirectChange<'_> {
    /// Bounds the error of each term, as a share of what it would be if nothing cancelled.
    pub fn rounding(&self) -> f64 {
        self.cascades
            .as_ref()
            .map_or(0.0, |cascades| cascades.rounding)
    }

    pub fn visit(&self, state: usize, sink: &mut impl EntrySink) {
        let from = StateId::new(state);
        let mut tell = |entry, slope: f64, spread: f64| {
            if spread != 0.0 {
                sink(entry, slope, spread);
            }
        };
        let slope = self.change.rate.at(state);
        tell(ChainEntry::Reward(from), slope, slope.abs());
        for edge in self.graph.edges(NodeId::new(state)) {
            let slope = edge.rate * self.change.impulses.at(state, edge);
            tell(ChainEntry::Reward(from), slope, slope.abs());
            let Some(cascade) = self.cascades.as_ref().and_then(|all| all.after(edge.to)) else {
                continue;
            };
            for (sign, amount) in cascade.earned() {
                let (slope, spread) = (sign * amount.slope, amount.spread);
                tell(
                    ChainEntry::Reward(from),
                    edge.rate * slope,
                    edge.rate * spread,
                );
            }
            for &(to, share) in cascade.ends.iter().filter(|end| end.0 != state) {
                let entry = ChainEntry::Rate(from, StateId::new(to));
                tell(entry, edge.rate * share.slope, edge.rate * share.spread);
            }
        }
    }

    /// Tells the change of the initial probabilities.
    pub fn start(&self, sink: &mut impl EntrySink) {
        let cascade = (self.cascades.as_ref()).and_then(|all| all.after(self.graph.start()));
        let ends = cascade.iter().flat_map(|cascade| cascade.ends);
        for &(state, share) in ends.filter(|end| end.1.spread != 0.0) {
            let entry = ChainEntry::Start(StateId::new(state));
            sink(entry, share.slope, share.spread);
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
        let mut columns = TermColumns::new(net, graph, &|_| Ok(()), false);
        let routing = Routing::of(&mut columns, net.differentiated(question))?;
        let (change, _) = Perturbation::of(&mut columns, question)?;
        let rest = change.rest(&routing, &columns)?;
        let (mut edges, mut start, mut reward) =
            (BTreeMap::new(), Vec::new(), vec![0.0; graph.tangible()]);
        let mut sink = |entry, slope, _| match entry {
            ChainEntry::Rate(from, to) => *edges.entry((from, to)).or_insert(0.0) += slope,
            ChainEntry::Reward(state) => reward[state.index()] += slope,
            ChainEntry::Start(state) => start.push((state, slope)),
        };
        (0..graph.tangible())
            .for_each(|state| change.visit(&routing, rest.as_ref(), graph, state, &mut sink));
        rest.iter().for_each(|rest| rest.start(&mut sink));
        let edges = (edges.into_iter()).map(|((from, to), slope)| (from, to, slope));
        Ok(Self {
            edges: edges.collect(),
            start,
            reward,
        })
    }
}
