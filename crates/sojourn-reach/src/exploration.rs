//! The one entry to a net's state space: whole or truncated, plain or folded.

use std::cell::LazyCell;

use sojourn_base::{Cause, Diagnostic, Progress};
use sojourn_net::{CompiledNet, Impulse, Start, Symmetry, TermId};

use crate::best_first::BestFirstSearch;
use crate::breadth_first::BreadthFirstSearch;
use crate::error::Limits;
use crate::layout::Layout;
use crate::space::StateSpace;
use crate::stepper::PackedNet;
use crate::survey::{self, Survey};
use crate::vanishing::SearchSettings;

/// A plain chain that promises more markings than this is worth a look at the net's symmetry.
const LARGE: usize = 50_000;
/// For so many plain markings, one folded one may be explored to count them all.
const COUNTING_SHARE: usize = 16;

/// What to explore, and how. All work runs on the current thread pool.
#[derive(Clone)]
pub struct Exploration<'a> {
    pub net: &'a CompiledNet,
    pub limits: Limits,
    /// The impulses whose [`earnings`](StateSpace::earnings) are recorded.
    pub impulses: Vec<Impulse>,
    /// One marking stands for all that this maps onto it.
    pub symmetry: Symmetry,
    /// Gives the symmetry to fold by if the plain chain does not fit the limits, which is mostly
    /// seen early. It is not called for a small chain that fits.
    /// [`StateSpace::symmetry`] tells what came of it.
    pub fallback: Option<&'a (dyn Fn() -> Symmetry + Sync)>,
}

impl<'a> Exploration<'a> {
    pub fn new(net: &'a CompiledNet, limits: Limits) -> Self {
        Self {
            net,
            limits,
            impulses: Vec::new(),
            symmetry: Symmetry::default(),
            fallback: None,
        }
    }

    pub fn complete(&self, progress: &(dyn Fn(Progress) + Sync)) -> Result<StateSpace, Diagnostic> {
        let settings = SearchSettings::new(self.net, &self.impulses, self.limits);
        let space = self
            .explored(&settings, progress)?
            .into_space(&self.impulses);
        space.unfolding_absorption(self.net, &settings)
    }

    /// As [`complete`](Self::complete), with a report from the same exploration.
    ///
    /// The counts are of the folded chain. The bounds, the dead transitions and the ways to the
    /// deadlocks are those of the net itself.
    pub fn surveyed(
        &self,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(StateSpace, Survey), Diagnostic> {
        let mut settings = SearchSettings::new(self.net, &self.impulses, self.limits);
        settings.bounds = true;
        let explorer = self.explored(&settings, progress)?;
        let (space, mut survey) = survey::of(explorer, &settings, &self.impulses)?;
        if !space.symmetry().keeps(self.net.initial_marking()) {
            // What one instance reaches, another that starts with other tokens may not.
            let (_, own) = self.keeping_start().surveyed(progress)?;
            (survey.bounds, survey.dead_transitions) = (own.bounds, own.dead_transitions);
        }
        Ok((space, survey))
    }

    /// Starts to explore the most probable markings first. Those in which the `goal` has its truth
    /// value are never left; `horizon` is the time that is asked about.
    ///
    /// The symmetry must keep the initial marking. Every folded marking is then reachable, so what
    /// is proven of the net's markings holds for it, and an orbit is reached no later than a member.
    pub fn best_first(
        &self,
        goal: Option<(TermId, bool)>,
        horizon: f64,
    ) -> Result<BestFirstSearch<'a>, Diagnostic> {
        assert!(self.symmetry.keeps(self.net.initial_marking()));
        BestFirstSearch::new(
            self.packed(&self.symmetry),
            &self.impulses,
            goal,
            horizon,
            self.limits,
        )
    }

    /// A lower bound on the tangible markings of the plain chain: the sum of the sizes of orbits.
    ///
    /// It is exact unless it has reached `enough`, or `effort` folded markings have been explored.
    pub fn unfolded_markings(&self, enough: f64, effort: usize) -> Result<f64, Diagnostic> {
        if !self.symmetry.keeps(self.net.initial_marking()) {
            return self.keeping_start().unfolded_markings(enough, effort);
        }
        let settings = SearchSettings::new(self.net, &[], self.limits);
        let mut explorer =
            BreadthFirstSearch::new(self.packed(&self.symmetry), &settings, &|_| ())?;
        let (mut total, mut has_ended) = (0.0, false);
        while !has_ended && total < enough && explorer.rows.len() < effort {
            let counted = explorer.rows.len();
            has_ended = explorer.run(0)?;
            let markings = explorer.rows[counted..]
                .iter()
                .map(|&row| explorer.marking(row));
            total += markings
                .map(|marking| self.symmetry.orbit_size(&marking))
                .sum::<f64>();
        }
        Ok(total)
    }

    fn keeping_start(&self) -> Self {
        Self {
            symmetry: self.net.symmetry_of(&[], Start::Kept),
            ..Self::new(self.net, self.limits)
        }
    }

    fn packed(&self, symmetry: &Symmetry) -> PackedNet<'a> {
        PackedNet::new(self.net, Layout::new(self.net, symmetry.clone()), false)
    }

    fn explored<'b>(
        &'b self,
        settings: &'b SearchSettings,
        progress: &'b (dyn Fn(Progress) + Sync),
    ) -> Result<BreadthFirstSearch<'b>, Diagnostic> {
        let start = |symmetry| BreadthFirstSearch::new(self.packed(symmetry), settings, progress);
        let finish =
            |mut explorer: BreadthFirstSearch<'b>| explorer.run(usize::MAX).map(|_| explorer);
        let Some(fallback) = self.fallback.filter(|_| self.symmetry.is_empty()) else {
            return finish(start(&self.symmetry)?);
        };
        let symmetry = LazyCell::new(fallback);
        let plain = start(&self.symmetry).and_then(|mut explorer| {
            let fits = self.run_if_it_fits(&mut explorer, &|| Symmetry::clone(&symmetry))?;
            Ok(fits.then_some(explorer))
        });
        match plain {
            Ok(Some(explorer)) => Ok(explorer),
            Err(error) if error.cause() != Cause::Size || symmetry.is_empty() => Err(error),
            _ => finish(start(&symmetry)?),
        }
    }

    /// Explores the plain chain, unless the orbits under `symmetry` show that it cannot fit.
    fn run_if_it_fits(
        &self,
        explorer: &mut BreadthFirstSearch,
        symmetry: &dyn Fn() -> Symmetry,
    ) -> Result<bool, Diagnostic> {
        let counter = LazyCell::new(|| self.keeping_start());
        let mut pause = LARGE;
        while !explorer.run(pause)? {
            let (enough, effort) = (explorer.too_many(), pause / COUNTING_SHARE);
            // A fault is left to the plain search, which names a marking that the net does reach.
            if !symmetry().is_empty()
                && counter.symmetry.order() * effort as f64 >= enough
                && (counter.unfolded_markings(enough, effort)).is_ok_and(|count| count >= enough)
            {
                return Ok(false);
            }
            pause = pause.saturating_mul(4);
        }
        Ok(true)
    }
}
