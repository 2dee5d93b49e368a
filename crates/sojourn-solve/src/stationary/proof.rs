//! Turns an estimate into a proven bound, by the cheapest proof that is narrow enough.

use super::multilevel::{Cycles, fits_doubles};
use super::{Certificate, Stationary, cuts, deepest, entries, plan_slow_elimination};
use crate::number::{Number, Precise, Wide};
use crate::weights::Slack;
use crate::{Accuracy, Control, Shortfall, SolveError, SteadyMethod, Weights, vector};

/// What underflow may take from a probability in double-double.
const PRECISE_UNDERFLOW: f64 = 1e-100;

impl Stationary {
    pub(super) fn prove(
        &mut self,
        estimated: Weights,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let mut best = self.prove_by_count(estimated.clone());
        if best.relative <= want.relative {
            return Ok(best);
        }
        let stored = self.operator.entries();
        let may_use =
            |method| stored.is_some() && control.steady_method.is_none_or(|named| named == method);
        let may_aggregate = may_use(SteadyMethod::Multilevel);
        let may_eliminate = may_use(SteadyMethod::Gth) || may_use(SteadyMethod::Lu);
        // The proof by residuals multiplies rounding by the time to cross a bottleneck.
        let is_deep =
            |generator| 1e3 * f64::EPSILON * deepest(generator, &estimated.values) > want.relative;
        let prefers_cuts =
            may_aggregate && (self.aggregated.is_some() || stored.is_some_and(is_deep));
        let mut improve = |other: Weights| {
            if other.relative <= best.relative {
                best = other;
            }
            (control.explain)(format_args!("the proof reaches {:.1e}", best.relative));
            best.relative <= want.relative
        };
        let mut is_done =
            !prefers_cuts && improve(self.prove_by_residuals(estimated.clone(), want, control)?);
        if !is_done && may_aggregate {
            match self.prove_by_cuts(&estimated, want, control) {
                Ok(weights) => is_done = improve(weights),
                Err(error) => (control.explain)(format_args!("{error}")),
            }
        }
        if !is_done
            && may_eliminate
            && !std::mem::replace(&mut self.tried_precisely, true)
            && let Ok(Some(weights)) = self.eliminate_precisely(want, control)
        {
            improve(self.prove_by_count(weights));
        }
        if best.relative > want.relative {
            let cause = best.shortfall.filter(|&why| why != Shortfall::Rounding);
            best.shortfall = cause.or(Some(Shortfall::Unproven));
        }
        Ok(best)
    }

    /// The roundings of an elimination are counted beforehand.
    fn prove_by_count(&self, mut weights: Weights) -> Weights {
        weights.relative = (self.eliminated.as_ref()).map_or(f64::INFINITY, |done| done.2.proven);
        weights.proven_if(true)
    }

    /// Applies the [`Certificate`], and iterates further if its bounds are too wide.
    fn prove_by_residuals(
        &mut self,
        mut weights: Weights,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        if (self.certificate.as_ref()).is_none_or(|known| known.floor > want.floor) {
            (control.explain)(format_args!(
                "a second, rough solve gives the mean times that bound the error"
            ));
            self.certificate =
                Certificate::new(&self.operator, &weights.values, want.floor, control)?;
        }
        while let Some(certificate) = &self.certificate {
            let estimate = weights.relative;
            certificate.apply(&*self.operator, &mut weights);

            if weights.relative <= want.relative || weights.shortfall.is_some() || estimate < 1e-15
            {
                return Ok(weights);
            }
            let relative = estimate * (0.5 * want.relative / weights.relative).max(1e-6);
            weights = self.estimate(Accuracy { relative, ..want }, control)?;
        }
        weights.relative = f64::INFINITY;
        Ok(weights)
    }

    /// Balances the flows to rounding, in double-double if doubles leave too much, for
    /// [`cuts::proven_error`].
    fn prove_by_cuts(
        &mut self,
        estimated: &Weights,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        (control.explain)(format_args!(
            "multilevel balances the flows across the cuts of a spanning tree, which bound the error"
        ));
        let bytes = 250 * self.operator.states();
        control.afford("the proof", bytes)?;
        let control = &control.less(bytes);
        let (_, x) = self.settle(&estimated.values, control)?;
        let generator = entries(&*self.operator, SteadyMethod::Multilevel)?;
        let mut values: Vec<f64> = x.iter().map(|value| value.to_f64()).collect();
        let mut relative = cuts::proven_error(generator, &x);
        if relative > want.relative && relative.is_finite() && fits_doubles(generator, &values) {
            let start = values.iter().map(|&value| value.into()).collect();
            let mut cycles = Cycles::<Precise>::new(generator, start, control)?;
            cycles.settle(0.01 * f64::UNIT * want.relative / relative, control);
            let x = cycles.probabilities();
            let rounded: Vec<f64> = x.iter().map(|&value| Wide::from(value).to_f64()).collect();
            if fits_doubles(generator, &rounded) {
                (values, relative) = (rounded, cuts::proven_error(generator, x));
            }
        }
        vector::normalise(&mut values);
        let mut methods = estimated.methods.clone();
        methods
            .extend(Some(SteadyMethod::Multilevel.name()).filter(|name| !methods.contains(name)));
        Ok(Weights {
            values,
            relative: relative + 64.0 * f64::UNIT,
            slack: Slack::Uniform(2.0 * f64::MIN_POSITIVE),
            guarantee: sojourn_base::Guarantee::Bound,
            methods,
            shortfall: None,
        })
    }

    fn eliminate_precisely(
        &mut self,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        let generator = entries(&*self.operator, SteadyMethod::Lu)?;
        let Some((method, plan)) = plan_slow_elimination(generator, "double-double", control)?
        else {
            return Ok(None);
        };
        let (values, precision) = plan.solve_in(generator, PRECISE_UNDERFLOW, true, control)?;
        self.eliminated = Some((method, values, precision));
        self.eliminate(method, want, control).map(Some)
    }
}
