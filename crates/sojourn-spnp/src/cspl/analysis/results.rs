//! The calls that ask for a result: which measure each is, and how it is printed.

use sojourn_net::{Expr, Net, Op, Query, Timing, spell};

use crate::c::source::Position;
use crate::cspl::draft::Callee;
use crate::cspl::evaluate::Role;
use crate::cspl::export::Exporter;
use crate::cspl::run::Run;
use crate::machine::{Call, Memory, Ran, Value};
use crate::out::{AverageRow, Averages, Figure, Quantity, Record};

impl Run<'_> {
    /// SPNP's layout has no room for an error, and that of a simulation is too large to leave out.
    fn tell_interval(&mut self, figures: &[Figure]) {
        if self.chain().size.is_none() {
            let errors = figures.iter().filter_map(|figure| figure.error);
            let widest = errors.fold(0.0, f64::max);
            let level = spell(self.simulation.confidence);
            let at_most = if figures.len() > 1 { "at most " } else { "" };
            self.emit(Record::Message(format!(
                "SIMULATION: the half-width at confidence {level} is {at_most}{widest:.2e}"
            )));
        }
    }

    pub(super) fn expectation(&mut self, call: Call, memory: &mut Memory) -> Ran<Value> {
        let printed = call.native.stem.strip_prefix("pr_");
        let label = printed.map_or(Ok(call.native.stem.to_owned()), |_| {
            memory.text(call.argument(0))
        })?;
        let quantity = match printed.unwrap_or(call.native.stem) {
            "expected" => Quantity::Expected,
            "cum_expected" => Quantity::Cumulative,
            "time_avg_expected" => Quantity::TimeAverage,
            "cum_abs" => Quantity::UntilAbsorption,
            _ => Quantity::Mtta,
        };
        let time = match quantity {
            Quantity::UntilAbsorption | Quantity::Mtta => {
                // These need no `solve`, so they take up a `bind` themselves.
                let revision = self.draft.revision;
                let explored = self.analyst().explored.as_ref();
                if explored.is_none_or(|chain| chain.revision != revision) {
                    self.explore(call.at, memory)?;
                }
                f64::INFINITY
            }
            _ => self.time(call.at, memory)?,
        };
        self.warn_of_cumulative_default(call.at);
        let mut net = self.chain().net.clone();
        let mut expr = Expr::Query(Query::Mtta, Vec::new());
        if quantity != Quantity::Mtta {
            let callee = Callee::of(call.argument(usize::from(printed.is_some())), &[])?;
            let reward = self.until_settled(memory, |run, memory| {
                run.translate(&callee, Role::Reward, memory)
            })?;
            let mut exporter = Exporter::new(net, &self.symbols);
            let reward = exporter.expr(reward);
            net = exporter.net;
            expr = question(quantity, time, reward, &net);
        }
        let figure = self.measure(net, vec![(label.clone(), expr)], call.at)?[0];
        if printed.is_some() {
            self.emit(Record::line(quantity, label, figure));
        }
        self.tell_interval(&[figure]);
        Ok(Value::Real(figure.value))
    }

    pub(super) fn averages(
        &mut self,
        cumulative: bool,
        at: Position,
        memory: &mut Memory,
    ) -> Ran<()> {
        let time = self.time(at, memory)?;
        self.warn_of_cumulative_default(at);
        let (net, draft) = (self.chain().net.clone(), self.draft.clone());
        let mut nodes = Vec::new();
        for (id, place) in net.places.iter_enumerated() {
            let nonempty = Expr::Apply(Op::Gt, vec![Expr::Tokens(id), 0.0.into()]);
            nodes.push((id.index(), &place.name, [nonempty, Expr::Tokens(id)]));
        }
        for (id, transition) in net.transitions.indices().zip(&draft.transitions) {
            if !transition.is_immediate() {
                let flow = net.delay(id).map_or(Expr::Rate(id), |_| Expr::Fires(id));
                nodes.push((id.index(), &transition.name, [Expr::Enabled(id), flow]));
            }
        }
        let has_densities =
            !cumulative && time.is_finite() && self.is_simulated && net.has_delays();
        if has_densities {
            self.warn(at, "no run shows the throughput of a delay at an instant, so that of AVERAGE is its mean up to the time");
        }
        let wanted = nodes.iter().flat_map(|(_, name, rewards)| {
            rewards.clone().map(|reward| {
                let quantity = match reward {
                    _ if cumulative => Quantity::Cumulative,
                    Expr::Fires(_) if has_densities => Quantity::TimeAverage,
                    _ => Quantity::Expected,
                };
                let expr = question(quantity, time, reward, &net);
                (format!("the average of {name}"), expr)
            })
        });
        let figures = self.measure(net.clone(), wanted.collect(), at)?;
        let rows = nodes
            .iter()
            .zip(figures.chunks(2))
            .map(|(&(index, name, _), pair)| AverageRow {
                index,
                name: name.clone(),
                probability: pair[0],
                mean: pair[1],
            });
        let mut places: Vec<AverageRow> = rows.collect();
        let transitions = places.split_off(net.places.len());
        self.emit(Record::Averages(Averages {
            cumulative,
            places,
            transitions,
        }));
        self.tell_interval(&figures);
        Ok(())
    }
}

/// Over all time, SPNP's integrals stop at absorption; ours go on.
fn question(quantity: Quantity, time: f64, reward: Expr, net: &Net) -> Expr {
    let (query, reward) = match quantity {
        Quantity::Expected => (Query::At, reward),
        Quantity::TimeAverage => (Query::Average, reward),
        _ if time.is_finite() => (Query::Accumulated, reward),
        _ => {
            let all = net.transitions.iter_enumerated();
            let timed = all.filter(|(_, t)| !matches!(t.timing, Timing::Immediate { .. }));
            let enabled = timed.map(|(id, _)| Expr::Enabled(id));
            let goes_on = Expr::Apply(Op::Or, enabled.chain([0.0.into()]).collect());
            let reward = Expr::Apply(Op::If, vec![goes_on, reward, 0.0.into()]);
            (Query::Accumulated, reward)
        }
    };
    Expr::Query(query, vec![time.into(), reward])
}
