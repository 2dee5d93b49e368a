//! The time that the net spends in delays longer than any run has drawn, or than a run can hold.
//!
//! The law tells how much time that is. What the rewards do meanwhile is seen in probes, where the delay is made that long.

use index_vec::IndexVec;
use rand::RngExt;
use sojourn_net::{CompiledNet, TransitionId};

use super::starvation::usual_sampler;
use super::typical_state::TypicalState;
use crate::engine::{Tail, TransitionCounts};
use crate::round::{RunResult, unless_spent};
use crate::run::Run;

const PROBES: u32 = 4;
/// The firings for which a probe then waits for the clock to be lost.
const WAIT_FIRINGS: u64 = 4096;
/// For the noise of the probes, and for what follows the delay.
const SAFETY: f64 = 2.0;

#[derive(Clone, Debug)]
struct LongDelay {
    transition: TransitionId,
    tail: Tail,
    draws: f64,
    /// The [`beyond`](Self::beyond) of the runs as they are.
    beyond: [f64; 2],
    /// By how much the rate of each reward is off during a long delay; empty until it is probed.
    offsets: Vec<f64>,
    /// Whether a probe has seen it lose its clock, if only later than that.
    is_cut_off: bool,
}

impl LongDelay {
    /// The longest delay that counts as seen, in runs that are `factor` times as long as this `length`.
    fn level(&self, length: f64, factor: f64) -> f64 {
        let longest = self.tail.longest_of(factor * self.draws);
        longest.min(0.5 * factor * length)
    }

    /// The time in longer delays, and the same where the offset grows with the time, as that of a queue does.
    fn beyond(&self, length: f64, factor: f64) -> [f64; 2] {
        let level = self.level(length, factor);
        [1.0, 2.0].map(|order| match self.tail.share_beyond(order, level) {
            // This is lost in the noise of the draws themselves.
            share if share * self.draws.sqrt() < 0.05 => 0.0,
            share => {
                let log_time = self.tail.log_moment(order) - (order - 1.0) * libm::log(level);
                self.draws * share * libm::exp(log_time)
            }
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tails {
    heavy: Vec<LongDelay>,
    /// For each subject, whether its reward has no known range.
    may_grow: Vec<bool>,
    length: f64,
}

impl Tails {
    pub fn new(net: &CompiledNet, may_grow: Vec<bool>) -> Self {
        let heavy = net.net().transitions.indices().filter_map(|transition| {
            let tail = Tail::of(usual_sampler(net, transition)?).filter(|tail| tail.is_heavy())?;
            Some(LongDelay {
                transition,
                tail,
                draws: 0.0,
                beyond: [0.0; 2],
                offsets: Vec::new(),
                is_cut_off: false,
            })
        });
        Self {
            heavy: heavy.collect(),
            may_grow,
            length: 0.0,
        }
    }

    /// For runs of at least this `length`, with these `counts` in all.
    pub fn update(&mut self, counts: &IndexVec<TransitionId, TransitionCounts>, length: f64) {
        self.length = length;
        let grows = self.may_grow.contains(&true);
        for heavy in &mut self.heavy {
            heavy.draws = counts[heavy.transition].tries() as f64;
            let beyond = (heavy.draws > 1.0).then(|| heavy.beyond(length, 1.0));
            heavy.beyond = beyond.unwrap_or_default();
            heavy.beyond[1] = if grows { heavy.beyond[1] } else { 0.0 };
        }
    }

    fn open(&self) -> impl Iterator<Item = &LongDelay> {
        self.heavy.iter().filter(|heavy| heavy.beyond != [0.0; 2])
    }

    pub fn matter(&self) -> bool {
        self.open().next().is_some()
    }

    pub fn are_probed(&self) -> bool {
        self.open().all(|heavy| !heavy.offsets.is_empty())
    }

    /// Whether more runs of the same length would show no more of some tail.
    pub fn need_longer_runs(&self) -> bool {
        self.open()
            .any(|heavy| heavy.tail.longest_of(heavy.draws) > 0.5 * self.length)
    }

    /// A delay that does not come about in a probe is taken to move each reward by its `width`.
    pub fn probe<'a>(
        &mut self,
        run: &mut Run<'a>,
        typical: &TypicalState<'a>,
        widths: &[f64],
    ) -> RunResult<()> {
        for heavy in self.heavy.iter_mut().filter(|h| h.beyond != [0.0; 2]) {
            let level = heavy.level(self.length, 1.0);
            heavy.offsets = vec![0.0; widths.len()];
            for _ in 0..PROBES {
                run.rewind(&typical.run);
                let found = unless_spent(hold(run, typical, heavy.transition, level, self.length))?
                    .flatten();
                let offsets = found.as_deref().unwrap_or(widths);
                for (sum, offset) in heavy.offsets.iter_mut().zip(offsets) {
                    *sum += offset / f64::from(PROBES);
                }
                heavy.is_cut_off |=
                    unless_spent(loses_clock(run, heavy.transition))? != Some(false);
            }
        }
        Ok(())
    }

    fn part(&self, heavy: &LongDelay, beyond: [f64; 2], subject: usize) -> f64 {
        match heavy.offsets.get(subject) {
            None | Some(0.0) => 0.0,
            Some(offset) => SAFETY * offset * beyond[usize::from(self.may_grow[subject])],
        }
    }

    fn heaviest(&self, subject: usize) -> Option<&LongDelay> {
        let size = |heavy: &LongDelay| self.part(heavy, heavy.beyond, subject).abs();
        self.open().max_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// What the total of all runs may lack or have too much, and the delay that is most to blame.
    pub fn allowance(&self, subject: usize) -> Option<(f64, TransitionId)> {
        let parts = self.open().map(|h| self.part(h, h.beyond, subject));
        let sum = parts.sum::<f64>().abs();
        let size = if sum.is_nan() { f64::INFINITY } else { sum };
        Some((size, self.heaviest(subject)?.transition))
    }

    /// The part of that delay in the allowance, for the same time, if the runs were `factor` times as long.
    pub fn allowance_after(&self, subject: usize, factor: f64) -> f64 {
        let heaviest = self.heaviest(subject).filter(|heavy| !heavy.is_cut_off);
        let part = heaviest.map(|h| self.part(h, h.beyond(self.length, factor), subject));
        part.map_or(0.0, f64::abs)
    }
}

/// The offsets of the rewards while the next delay of `transition` lasts for the time `level`; 0 if it loses its clock before.
fn hold(
    run: &mut Run,
    typical: &TypicalState,
    transition: TransitionId,
    level: f64,
    length: f64,
) -> RunResult<Option<Vec<f64>>> {
    let start = run.engine.now.get() + run.engine.rng.random::<f64>() * level.min(length / 16.0);
    run.advance_to(start)?;
    while !run.engine.postpone(transition, 2.0 * level) {
        if !run.step(start + 4.0 * length)? {
            return Ok(None);
        }
    }
    let end = run.engine.now.get() + level;
    let before = run.totals();
    let tries = run.engine.counts_of(transition).tries();
    while run.step(end)? {
        if run.engine.counts_of(transition).tries() != tries {
            return Ok(Some(vec![0.0; before.len()]));
        }
    }
    let earned = run.earned(&before).zip(&typical.means);
    let offsets = earned.map(|(earned, mean)| earned / level - mean);
    Ok(Some(offsets.collect()))
}

/// Whether something takes the clock of `transition` away, if that never ends.
fn loses_clock(run: &mut Run, transition: TransitionId) -> RunResult<bool> {
    const NEVER: f64 = 1e300;
    let limit = run.firings() + WAIT_FIRINGS;
    let tries = run.engine.counts_of(transition).tries();
    let is_lost = |run: &Run| run.engine.counts_of(transition).tries() != tries;
    if !run.engine.postpone(transition, NEVER) {
        return Ok(true);
    }
    while run.firings() < limit && !is_lost(run) && run.step(0.5 * NEVER)? {}
    Ok(is_lost(run))
}
