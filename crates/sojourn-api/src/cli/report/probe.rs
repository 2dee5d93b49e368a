//! Computes the numbers behind the pictures, on one chain.

use sojourn_measure::{Guarantee, Options, Outcome, Study};
use sojourn_net::{CompiledNet, Expr, Measure, MeasureId, Tokens};

use crate::Error;
use crate::cli::progress;

/// A relative error that no eye sees in a plot.
const TOLERANCE: f64 = 1e-4;

pub(super) struct Probe<'a> {
    pub(super) net: &'a CompiledNet,
    /// The most tokens in each place.
    pub(super) bounds: &'a [Tokens],
    study: Study,
    options: Options,
}

/// A measure that the model need not have, with the name that an error gives it.
pub(super) type Request = (String, Expr);

impl<'a> Probe<'a> {
    pub(super) fn new(
        net: &'a CompiledNet,
        bounds: &'a [Tokens],
        options: &Options,
    ) -> Result<Self, Error> {
        let options = for_pictures(options);
        let study = progress::watching(|tell| Study::explore(net, &options, tell));
        Ok(Self {
            net,
            bounds,
            study: study.map_err(Error::from_analysis)?,
            options,
        })
    }

    /// The net with these measures after its own.
    pub(super) fn extended(
        &self,
        requests: impl IntoIterator<Item = Request>,
    ) -> Result<(CompiledNet, Vec<MeasureId>), Error> {
        let mut net = self.net.net().clone();
        let added = requests
            .into_iter()
            .map(|(name, expr)| {
                net.measures.push(Measure {
                    name,
                    expr,
                    origin: None,
                })
            })
            .collect();
        Ok((CompiledNet::new(net).map_err(Error::invalid)?, added))
    }

    /// Solves for all `requests` together. An error below `negligible` is small enough.
    pub(super) fn solve(
        &mut self,
        requests: impl IntoIterator<Item = Request>,
        negligible: f64,
    ) -> Result<Vec<Outcome>, Error> {
        self.solve_to(requests, TOLERANCE, negligible)
    }

    /// As [`solve`](Self::solve), to this relative error.
    pub(super) fn solve_to(
        &mut self,
        requests: impl IntoIterator<Item = Request>,
        tolerance: f64,
        negligible: f64,
    ) -> Result<Vec<Outcome>, Error> {
        let (net, added) = self.extended(requests)?;
        let options = Options {
            tolerance,
            abs_tolerance: self.options.abs_tolerance.max(negligible),
            ..self.options.clone()
        };
        let counts_immediates = added.iter().any(|&id| {
            let formula = net.formula(id);
            formula
                .inputs()
                .filter_map(|question| net.reward(question))
                .any(|reward| !reward.impulses.is_empty())
        });
        let outcomes = progress::watching(|tell| {
            // Immediate firings are counted during exploration, so they need their own.
            if counts_immediates {
                sojourn_measure::solve(&net, &added, &options, tell)
                    .map(|solution| solution.measures)
            } else {
                self.study.measure(&net, &added, &options, tell)
            }
        });
        outcomes.map_err(Error::from_analysis)
    }
}

/// The user's limits and methods, with the accuracy that a picture needs.
pub(super) fn for_pictures(options: &Options) -> Options {
    Options {
        tolerance: TOLERANCE,
        certify: false,
        ..options.clone()
    }
}

/// Words for a caption if the errors of `outcomes` are not under control.
pub(super) fn caveat(outcomes: &[Outcome]) -> &'static str {
    if outcomes
        .iter()
        .any(|outcome| outcome.guarantee == Guarantee::Approximation)
    {
        " An approximation, with no error control."
    } else {
        ""
    }
}
