//! The interval of a long-run mean: that of the samples, and an allowance for each thing that they may have missed.

use super::{LongRunExperiment, MARKS, METHOD};
use crate::experiment::{Estimate, Hidden};
use crate::statistics::unseen;

impl LongRunExperiment<'_> {
    /// The least time after the warm-up of a run, and of all.
    fn window(&self) -> f64 {
        self.length * (MARKS[2] - MARKS[0])
    }

    pub(super) fn time(&self) -> f64 {
        self.window() * self.tally.full_runs as f64
    }

    pub(super) fn width(&self, index: usize) -> f64 {
        self.extents[index].flow_near(self.tally.samples[index].whole.mean)
    }

    /// For this many excursions, which are taken to last as long as a way back can.
    fn excursions(&self, index: usize, count: f64, way_back: f64) -> f64 {
        count * (self.width(index) * way_back + self.extents[index].firing) / self.time()
    }

    fn starved(&self, index: usize, risk: f64) -> f64 {
        let count = self.starvation.excursions(risk);
        self.excursions(index, count, self.starvation.way_back)
    }

    /// For stays in another mode. The longest of those that the walks have made is about twice their mean.
    fn stays(&self, index: usize, risk: f64) -> f64 {
        let stay = self.mode_search.reports[index].stay;
        stay.map_or(0.0, |stay| 0.5 * unseen(risk) * stay.0 / self.time())
    }

    fn long_delays(&self, index: usize) -> Option<Hidden> {
        let (total, id) = self.tails.allowance(index).filter(|found| found.0 > 0.0)?;
        let name = &self.subject_list.subjects[0].net.net().transitions[id].name;
        let what = format!("rare long delays of `{name}`");
        Some(Hidden::new(total / self.time(), &what))
    }

    /// The allowances that have a cause to name.
    fn hidden(&self, index: usize, risk: f64) -> Vec<Hidden> {
        let net = self.subject_list.subjects[0].net.net();
        let report = &self.mode_search.reports[index];
        let starved = self.starvation.first.map(|id| {
            let name = &net.transitions[id].name;
            let what = format!("`{name}` has hardly ever fired, and what follows it");
            Hidden::new(self.starved(index, risk), &what)
        });
        let stays = report.stay.map(|(_, place)| {
            let name = &net.places[place].name;
            let what = format!("rare long stays with unusual tokens in `{name}`");
            Hidden::new(self.stays(index, risk), &what)
        });
        let strays = (report.stray > 0.0).then(|| {
            let size = unseen(risk) * report.stray / self.tally.runs as f64;
            Hidden::new(size, "a class of markings in which no run has ended")
        });
        let all = [starved, stays, self.long_delays(index), strays];
        all.into_iter().flatten().collect()
    }

    pub(super) fn interval(&self, index: usize, risk: f64) -> Estimate {
        let samples = &self.tally.samples[index];
        let extent = self.extents[index];
        let report = &self.mode_search.reports[index];
        let whole = &samples.whole;
        let widest = extent.rate.filter(|_| extent.firing == 0.0);
        let widest = widest.unwrap_or(f64::INFINITY);
        let unknown = |cause: &String| Estimate {
            hidden: Some(Hidden {
                size: widest,
                cause: cause.clone(),
            }),
            ..Estimate::new(whole.mean, widest, METHOD)
        };
        if let Some(reason) = &report.stuck {
            return unknown(reason);
        } else if let Some(sign) = &self.transience {
            // A long delay may be behind the sign.
            let tail = self.long_delays(index);
            let tail = tail.filter(|_| self.starvation.lasting.is_none());
            let cause = tail.map_or(sign.clone(), |tail| format!("{sign}; {}", tail.cause));
            return Estimate {
                doubt: Some(sign.clone()),
                ..unknown(&cause)
            };
        }
        let (hidden, unseen_share) = (self.hidden(index, risk), unseen(risk) / whole.count);
        let mut error =
            whole.half_width(risk) + hidden.iter().map(|hidden| hidden.size).sum::<f64>();
        if !whole.varies() {
            let way_back = self.starvation.way_back;
            error += match self.is_split() {
                true => self
                    .excursions(index, unseen(risk), way_back.min(self.window()))
                    .max(unseen_share * self.width(index)),
                false => self.excursions(index, unseen(risk), way_back),
            };
        }
        let has_ended =
            whole.mean == 0.0 && !samples.may_earn && !self.may_last[index] && report.stray == 0.0;
        Estimate {
            doubt: (self.stable_rounds < 2)
                .then(|| "longer runs have not yet confirmed the warm-up".to_owned()),
            is_checked: self.is_searched() && self.is_probed(),
            ended: has_ended.then_some(unseen_share),
            hidden: hidden.into_iter().max_by(|a, b| a.size.total_cmp(&b.size)),
            ..Estimate::new(whole.mean, error.min(widest), METHOD)
        }
    }

    /// How many times more work it takes at least, until no allowance is above `target`.
    pub(super) fn growth_needed(&self, index: usize, risk: f64, target: f64) -> f64 {
        if self.mode_search.reports[index].stuck.is_some() {
            return f64::INFINITY;
        }
        let factors = (0..32).map(|power| libm::pow(4.0, power.into()));
        let too_little =
            |&factor: &f64| self.tails.allowance_after(index, factor) / self.time() > target;
        let for_tails = factors.take_while(too_little).last().unwrap_or(0.0);
        let for_starved = match self.starvation.lasting {
            Some(_) => f64::INFINITY,
            None => self.starved(index, risk) / target,
        };
        let for_stays = self.stays(index, risk) / target;
        let for_starved = for_starved.min(self.starvation.growth);
        for_starved.max(for_tails).max(for_stays)
    }
}
