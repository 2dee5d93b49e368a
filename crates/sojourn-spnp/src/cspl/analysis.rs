//! The calls that solve the net.

mod results;

use sojourn_net::{CompiledNet, Expr, Measure, Net, spell};

use super::analyst::{Analyst, Explored};
use super::run::Run;
use super::settings::NO_FILES;
use crate::c::source::Position;
use crate::machine::{Call, Memory, Ran, Value};
use crate::out::{Figure, Quantity, Record};

/// An endless loop around a solve would otherwise take years to reach the limit on steps.
const MOST_CALLS: u32 = 200_000;

impl<'a> Run<'a> {
    fn analyst(&mut self) -> &mut Analyst<'a> {
        self.analyst.as_mut().expect("`analyse` has looked")
    }

    fn chain(&mut self) -> &mut Explored {
        let explored = self.analyst().explored.as_mut();
        explored.expect("it is explored first")
    }

    pub(super) fn analyse(&mut self, call: Call, memory: &mut Memory) -> Ran<Value> {
        let stem = call.native.stem;
        let only_prints = ["pr_value", "pr_message", "pr_net_info", "pr_parms"].contains(&stem);
        if !only_prints && !self.running.iter().any(|name| name.starts_with("ac_")) {
            return Err(fault!("`{stem}` is called before the net is complete")
                .help("call it in `ac_final()`")
                .into());
        }
        let Some(analyst) = &mut self.analyst else {
            return Ok(Value::Unset);
        };
        analyst.calls += 1;
        if analyst.calls > MOST_CALLS {
            return Err(fault!(
                "the model solves and prints more than the limit of {MOST_CALLS} times"
            )
            .help("is a loop endless?")
            .into());
        }
        self.warn_of_stale(memory.stale_read.take());
        match stem {
            "solve" | "time_value" => self.solve(call.argument(0).real()?, call.at, memory)?,
            "pr_message" => {
                let text = memory.text(call.argument(0))?;
                self.emit(Record::Message(text.trim_end_matches('\n').to_owned()));
            }
            "pr_value" => {
                let label = memory.text(call.argument(0))?;
                let figure = Figure::bare(call.argument(1).real()?);
                self.emit(Record::line(Quantity::Value, label, figure));
            }
            "pr_net_info" => self.emit(Record::Net(self.draft.counts())),
            "pr_parms" => self.draft.clone().parms.iter().for_each(|parm| {
                let value = parm.value.map_or("unbound".to_owned(), |v| spell(v.value));
                self.emit(Record::Message(format!("PARAMETER {}: {value}", parm.name)));
            }),
            "print_qcol" | "print_qrow" | "print_rgraph" => self.warn(call.at, NO_FILES),
            "pr_rg_info" | "pr_mc_info" => self.info(call, memory)?,
            "pr_std_average" | "pr_std_cum_average" => {
                self.averages(stem == "pr_std_cum_average", call.at, memory)?
            }
            _ => return self.expectation(call, memory),
        }
        Ok(Value::Unset)
    }

    /// Builds the chain, unless the net is as it was.
    fn explore(&mut self, at: Position, memory: &mut Memory) -> Ran<()> {
        if self.running.contains(&"ac_reach") {
            bail!("`ac_reach()` runs inside a solve, so it cannot ask for another");
        }
        let net = self.assemble(memory)?;
        let (revision, simulates) = (self.draft.revision, self.is_simulated);
        let analyst = self.analyst();
        let old = analyst.explored.take();
        let is_rebuilt = old.as_ref().is_none_or(|old| old.revision != revision);
        let is_same = (old.as_ref()).is_some_and(|old| old.net.expressions().eq(net.expressions()));
        let size = match old.and_then(|old| old.size) {
            _ if simulates => None,
            Some(size) if is_same && !is_rebuilt => Some(size),
            _ => Some(analyst.solver.explore(CompiledNet::new(net.clone())?)?),
        };
        analyst.explored = Some(Explored {
            net,
            size,
            revision,
        });
        self.translator.solved = Some(self.snapshot(memory));
        if is_rebuilt {
            self.perform("ac_reach", memory)?;
        } else if !is_same {
            self.warn(at, "a global has changed the net since the last solve, so the chain is built again; with no `bind` between, SPNP may keep its old one");
        }
        Ok(())
    }

    fn solve(&mut self, time: f64, at: Position, memory: &mut Memory) -> Ran<()> {
        if time.is_nan() || time < 0.0 {
            bail!("the time of a solve must be 0 or more, not {}", spell(time));
        }
        self.explore(at, memory)?;
        let analyst = self.analyst();
        (analyst.time, analyst.iterations, analyst.precision) = (Some(time), 0, None);
        self.emit(Record::Time(time));
        Ok(())
    }

    /// That of the latest solve. Before version 6, and in a simulation, there is one unasked.
    fn time(&mut self, at: Position, memory: &mut Memory) -> Ran<f64> {
        if let Some(time) = self.analyst().time {
            return Ok(time);
        }
        let time = self.horizon();
        self.solve(time, at, memory).map(|()| time)
    }

    fn info(&mut self, call: Call, memory: &mut Memory) -> Ran<()> {
        if self.analyst().explored.is_none() {
            self.explore(call.at, memory)?;
        }
        let Some(counts) = self.chain().size else {
            let message = "a simulation has no reachability graph and no chain to report on";
            self.warn(call.at, message);
            return Ok(());
        };
        let analyst = self.analyst();
        let iterations = analyst.iterations;
        let precision = analyst.precision.unwrap_or(analyst.solver.tolerance());
        self.emit(match call.native.stem {
            "pr_rg_info" => Record::Graph {
                tangible: counts.tangible,
                vanishing: 0,
                edges: counts.edges,
            },
            _ => Record::Chain {
                states: counts.tangible,
                entries: counts.edges,
                iterations,
                precision,
            },
        });
        Ok(())
    }

    /// Computes named expressions. `net` is the explored one, perhaps with more `let`s.
    fn measure(
        &mut self,
        mut net: Net,
        wanted: Vec<(String, Expr)>,
        at: Position,
    ) -> Ran<Vec<Figure>> {
        let origin = self.unit.sources.origin(at);
        let mut ids = Vec::new();
        for (name, expr) in wanted {
            let origin = Some(origin.clone());
            ids.push(net.measures.push(Measure { name, expr, origin }));
        }
        let (net, mut simulation) = (CompiledNet::new(net)?, self.simulation);
        if ids.len() > 1 {
            // A table of averages has entries near 0.
            simulation.abs_tolerance = 0.01 * simulation.tolerance;
        }
        let (size, analyst) = (self.chain().size, self.analyst());
        let (outcomes, iterations) = match size {
            Some(_) => analyst.solver.solve(&net, &ids)?,
            None => (analyst.solver.simulate(net, &ids, simulation)?, 0),
        };
        analyst.iterations = analyst.iterations.max(iterations);
        let nonzero = outcomes.iter().filter(|outcome| outcome.value != 0.0);
        let errors = nonzero.map(|outcome| outcome.error / outcome.value.abs());
        analyst.precision = errors.chain(analyst.precision).reduce(f64::max);
        let figures = outcomes.iter().map(|x| Figure::new(x.value, x.error));
        Ok(figures.collect())
    }
}
