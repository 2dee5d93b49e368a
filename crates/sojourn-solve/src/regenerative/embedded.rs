//! The embedded chain with its rows written out.
//!
//! A start becomes a state that is left at the rate 1, so its stationary weight is its frequency, up
//! to a factor for each closed class. That factor makes the time in the class sum to its probability.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_base::Guarantee;

use super::process::ClockedChain;
use super::subordinated::{FLOOR, StateShare, Subordinated};
use crate::weights::Slack;
use crate::{Accuracy, Classes, Control, Expectation, LongRun, Progress, SolveError, Weights};

/// Beyond these, the iteration on hazards is cheaper.
const DENSE_VISITS: f64 = 3e6;
const DENSE_WORK: f64 = 1.5e9;
/// The rows from which the cost of all is foretold.
const PROBES: usize = 16;

#[derive(Debug)]
pub(super) struct EmbeddedChain {
    /// By starting state.
    outcomes: HashMap<usize, Vec<StateShare>>,
    error: f64,
    state_of: Vec<usize>,
    classes: Arc<Classes>,
    long_run: LongRun,
}

impl EmbeddedChain {
    /// `None` if it is too costly, and there is an `alternative`.
    pub fn new(
        process: &ClockedChain,
        subordinated: &mut Subordinated,
        alternative: bool,
        control: &Control,
    ) -> Result<Option<Self>, SolveError> {
        let mut starts: Vec<(usize, usize)> = process.starts().enumerate().collect();
        let (count, stride) = (starts.len(), starts.len().div_ceil(PROBES).max(1));
        starts.sort_by_key(|&(index, _)| index % stride);
        let most_visits = DENSE_VISITS.max(4.0 * process.outgoing.targets.len() as f64);
        let (mut outcomes, mut error, mut visits, mut work) = (HashMap::new(), 0.0_f64, 0, 0.0);
        for (done, (_, start)) in (1..).zip(starts) {
            let outcome =
                subordinated.follow(process, &[(process.started(start), 1.0)], control)?;
            (error, work) = (error.max(outcome.error), work + outcome.work);
            visits += outcome.visits.len();
            outcomes.insert(start, outcome.visits);
            let scale = count as f64 / done.max(PROBES.min(count)) as f64;
            let is_costly = scale * visits as f64 > most_visits
                || scale * work > DENSE_WORK.max(2000.0 * process.outgoing.targets.len() as f64);
            if alternative && is_costly && count - done > 4 * PROBES {
                return Ok(None);
            }
            control.afford("the embedded chain", 80 * visits)?;
            control.report(Progress::Stepping {
                method: "embedding",
                done: done as u64,
                total: count as u64,
            });
        }
        let (chain, state_of) = process.with_rows(|state, row| match outcomes.get(&state) {
            None => row.extend(process.row(state)),
            Some(visits) => {
                for &StateShare { state, due, time } in visits {
                    row.push((process.due(state), due));
                    let drops = process.firings(state).filter(|edge| !process.runs(edge.0));
                    row.extend(drops.map(|(to, rate)| (to, rate * time)));
                }
            }
        });
        let classes = Arc::new(Classes::of(&chain, control)?);
        let long_run = LongRun::new(&chain, Arc::clone(&classes), control)?;
        Ok(Some(Self {
            outcomes,
            error,
            state_of,
            classes,
            long_run,
        }))
    }

    pub fn solve(
        &mut self,
        process: &ClockedChain,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let relative = want.relative / 4.0;
        let embedded = (self.long_run).solve(Accuracy { relative, ..want }, control)?;
        let outcome = |index: usize| self.outcomes.get(&self.state_of[index]);
        let visits = |index: usize| outcome(index).into_iter().flatten();
        let mut classes: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for index in (0..self.state_of.len()).filter(|&index| self.classes.is_recurrent(index)) {
            let class = self.classes.index(index);
            classes.entry(class).or_default().push(index);
        }
        let [mut values, mut slack] = [(); 2].map(|()| vec![0.0; process.stages.len()]);
        let several = classes.len() > 1;
        for members in classes.into_values() {
            let length = |index: usize| {
                f64::from(process.stages[self.state_of[index]].lasts())
                    + visits(index).map(|visit| visit.time).sum::<f64>()
            };
            if members.iter().all(|&index| length(index) == 0.0) {
                return Err(SolveError::Timeless);
            }
            let share = embedded.weigh(members.iter().map(|&index| (index, 1.0)));
            let time = embedded.weigh(members.iter().map(|&index| (index, length(index))));
            let scale = if several { share.value } else { 1.0 } / time.value.max(f64::MIN_POSITIVE);
            let unsure = |sum: Expectation| sum.slack / sum.value.max(f64::MIN_POSITIVE);
            let uncertainty = unsure(time) + if several { unsure(share) } else { 0.0 };
            for index in members {
                let weight = scale * embedded.values[index];
                let own_slack = scale * embedded.slack(index);
                for (state, amount) in visits(index)
                    .map(|visit| (visit.state, visit.time))
                    .chain([(self.state_of[index], 1.0)])
                {
                    values[state] += weight * amount;
                    slack[state] += (own_slack + uncertainty * weight) * amount;
                }
            }
        }
        // A state that no row reaches may lie behind a probability that underflowed.
        slack.iter_mut().for_each(|slack| *slack += FLOOR);
        let relative =
            if several { 3.0 } else { 2.0 } * embedded.relative + process.spread(self.error);
        Ok(Weights {
            values,
            relative,
            slack: Slack::ByState(slack),
            guarantee: Guarantee::Estimate,
            ..embedded
        })
    }
}
