//! Finds the firings of one packed marking.
//!
//! Constant arcs are tested and fired on the words themselves. Everything else is put to the net's
//! firing rule, whose answer is remembered under the bits that it depends on; most transitions
//! read few places, so the rule is seldom run.

mod candidate_index;
pub(crate) mod cases;
mod packed;

use candidate_index::{Candidate, CandidateIndex};
use cases::Cases;
pub(crate) use packed::PackedNet;
use packed::{PackedRanks, PackedTransition, WordOccupancy};
use sojourn_net::{Scratch, TransitionId};

use crate::error::Stop;
use crate::fold::Sorter;
use crate::layout::words;

/// Packed markings, each with the rate and the transition that lead to it.
#[derive(Debug, Default)]
pub(crate) struct Firings {
    pub markings: Vec<u64>,
    pub causes: Vec<(TransitionId, f64)>,
}

impl Firings {
    pub fn len(&self) -> usize {
        self.causes.len()
    }

    #[inline]
    pub fn push(&mut self, marking: &[u64], transition: TransitionId, rate: f64) {
        self.markings.extend_from_slice(marking);
        self.causes.push((transition, rate));
    }

    #[inline]
    pub fn truncate(&mut self, len: usize, words: usize) {
        self.markings.truncate(len * words);
        self.causes.truncate(len);
    }

    #[inline]
    pub fn iter(&self, words: usize) -> impl Iterator<Item = (&[u64], TransitionId, f64)> {
        self.markings
            .chunks_exact(words)
            .zip(&self.causes)
            .map(|(marking, &(id, rate))| (marking, id, rate))
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct CachedFiring {
    /// The transition's index plus 2; 1 for the halting conditions; 0 for no answer.
    asker: u32,
    before: u64,
    after: u64,
    /// 0 if the transition is disabled, or the net does not halt.
    rate: f64,
}

const HALT: u32 = 1;

/// One thread's memory of the firing rule, under one layout.
#[derive(Debug, Default)]
pub(crate) struct SuccessorGenerator {
    answers: Vec<CachedFiring>,
    misses: usize,
    occupancy: Vec<WordOccupancy>,
    candidates: Vec<Candidate>,
    scratch: Scratch,
    sorter: Sorter,
    /// Noted only with placeholder rates.
    pub cases: Cases,
}

impl SuccessorGenerator {
    /// Pushes the immediate firings of `marking`, and tells whether it is vanishing.
    #[inline]
    pub fn immediate<const W: usize>(
        &mut self,
        plan: &PackedNet,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<bool, Stop> {
        self.fire_first::<W>(plan, &plan.immediate, marking, out)
    }

    /// Pushes the firings of a tangible marking, and tells whether there are any.
    #[inline]
    pub fn timed<const W: usize>(
        &mut self,
        plan: &PackedNet,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<bool, Stop> {
        self.fire_first::<W>(plan, &plan.timed, marking, out)
    }

    /// Pushes the firings of any marking, and tells whether there are any.
    pub fn any(
        &mut self,
        plan: &PackedNet,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<bool, Stop> {
        Ok(self.immediate::<0>(plan, marking, out)? || self.timed::<0>(plan, marking, out)?)
    }

    #[inline]
    fn fire_first<const W: usize>(
        &mut self,
        plan: &PackedNet,
        ranks: &PackedRanks,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<bool, Stop> {
        let marking = &marking[..words::<W>(plan.layout.words)];
        if plan.halt.is_some() && self.halts(plan, marking)? {
            return Ok(false);
        } else if let Some(candidate_index) = &ranks.candidate_index {
            return self.fire_candidates(plan, ranks, candidate_index, marking, out);
        }
        let first = plan.masks[0].occupancy(marking[0]);
        if W != 1 {
            self.occupancy.clear();
            self.occupancy.extend(
                plan.masks
                    .iter()
                    .zip(marking)
                    .map(|(masks, &word)| masks.occupancy(word)),
            );
        }
        let before = out.len();
        for rank in &ranks.ranks {
            for (filters, moves) in rank.filters.chunks(64).zip(rank.moves.chunks(64)) {
                // All tests first, without branches: which transitions pass is unpredictable.
                let mut passed = filters.iter().rev().fold(0_u64, |passed, filter| {
                    let word = if W == 1 {
                        first
                    } else {
                        self.occupancy[filter.word as usize]
                    };
                    passed << 1 | u64::from(filter.passes(word))
                });
                while passed != 0 {
                    self.fire::<W>(plan, &moves[passed.trailing_zeros() as usize], marking, out)?;
                    passed &= passed - 1;
                }
            }
            if out.len() > before {
                self.refold(plan, before, out);
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline(never)]
    fn fire_candidates(
        &mut self,
        plan: &PackedNet,
        ranks: &PackedRanks,
        candidate_index: &CandidateIndex,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<bool, Stop> {
        let (mut candidates, before) = (std::mem::take(&mut self.candidates), out.len());
        candidate_index.pick(&plan.layout, &plan.masks, marking, &mut candidates);
        for rivals in candidates.chunk_by(|a, b| a.0.rank == b.0.rank) {
            let rank = &ranks.ranks[rivals[0].0.rank as usize];
            for &(slot, copies) in rivals {
                let (filter, known) = (&rank.filters[slot.index as usize], out.len());
                let word = filter.word as usize;
                if filter.passes(plan.masks[word].occupancy(marking[word])) {
                    self.fire::<0>(plan, &rank.moves[slot.index as usize], marking, out)?;
                    (out.causes[known..].iter_mut()).for_each(|cause| cause.1 *= f64::from(copies));
                }
            }
            if out.len() > before {
                break;
            }
        }
        self.candidates = candidates;
        self.refold(plan, before, out);
        Ok(out.len() > before)
    }

    /// Folds the markings of the firings from `first` on.
    #[inline]
    fn refold(&mut self, plan: &PackedNet, first: usize, out: &mut Firings) {
        if plan.disturbances.is_empty() {
            return;
        }
        let words = plan.layout.words;
        let fired = out.markings[first * words..].chunks_exact_mut(words);
        for (marking, &(transition, _)) in fired.zip(&out.causes[first..]) {
            (self.sorter).refold(&plan.layout, &plan.disturbances[transition], marking);
        }
    }

    #[inline(always)]
    fn fire<const W: usize>(
        &mut self,
        plan: &PackedNet,
        step: &PackedTransition,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<(), Stop> {
        if !step
            .ranges
            .iter()
            .all(|(field, range)| range.contains(&field.get(marking)))
        {
            return Ok(());
        }
        let (rate, after) = match (step.rate, &step.window) {
            (Some(rate), _) => (rate, 0),
            (None, None) => return self.ask(plan, step.transition, marking, out).map(drop),
            (None, Some(window)) => {
                let (asker, before) = (step.transition.raw() + 2, window.read(marking));
                let Some(answer) = self.recall(asker, before) else {
                    let rate = self.ask(plan, step.transition, marking, out)?;
                    let fired = &out.markings[out.markings.len().saturating_sub(marking.len())..];
                    let after = if rate > 0.0 { window.read(fired) } else { 0 };
                    self.remember(CachedFiring {
                        asker,
                        before,
                        after,
                        rate,
                    });
                    return Ok(());
                };
                (answer.rate, answer.after)
            }
        };
        if rate == 0.0 {
            return Ok(());
        }
        let start = out.markings.len();
        out.push(marking, step.transition, rate);
        let fired = &mut out.markings[start..][..words::<W>(marking.len())];
        match (&step.effect, &step.window) {
            (Some(effect), _) => {
                for &(place, field, gain) in &effect.gains {
                    let tokens = u64::from(field.get(marking)) + gain;
                    if tokens > u64::from(field.most) {
                        return Err(Stop::Overflow(place, tokens));
                    }
                }
                for &(word, increment) in &effect.increments {
                    let word = &mut fired[if W == 1 { 0 } else { word as usize }];
                    *word = word.wrapping_add(increment);
                }
            }
            (None, window) => window.iter().for_each(|window| window.write(after, fired)),
        }
        Ok(())
    }

    /// Fires by the net's own rule, and returns the rate, or 0 if the transition is disabled.
    #[inline(never)]
    fn ask(
        &mut self,
        plan: &PackedNet,
        transition: TransitionId,
        marking: &[u64],
        out: &mut Firings,
    ) -> Result<f64, Stop> {
        let tokens = plan.layout.reader(marking);
        let firing = plan.net.fire(transition, &mut self.scratch, tokens)?;
        let changes = firing.as_ref().map(|firing| firing.changes);
        let placeholder_rate = plan
            .placeholder_rates
            .then(|| self.cases.note(plan.net, Some(transition), tokens, changes));
        let Some(firing) = firing else { return Ok(0.0) };
        let (start, rate) = (out.markings.len(), placeholder_rate.unwrap_or(firing.rate));
        out.push(marking, transition, rate);
        for &(place, change) in firing.changes {
            let field = plan.layout.fields[place];
            let tokens = i64::from(field.get(marking)) + change;
            if tokens > i64::from(field.most) {
                return Err(Stop::Overflow(place, tokens as u64));
            }
            let word = &mut out.markings[start + field.word as usize];
            *word = word.wrapping_add(field.increment(change));
        }
        Ok(rate)
    }

    pub fn forget(&mut self) {
        self.answers.fill(CachedFiring::default());
    }

    pub fn halts(&mut self, plan: &PackedNet, marking: &[u64]) -> Result<bool, Stop> {
        let key = plan
            .halt
            .as_ref()
            .and_then(Option::as_ref)
            .map(|window| window.read(marking));
        if let Some(answer) = key.and_then(|key| self.recall(HALT, key)) {
            return Ok(answer.rate != 0.0);
        }
        let halts = plan
            .net
            .halts(&mut self.scratch, plan.layout.reader(marking))?;
        if plan.placeholder_rates {
            self.cases.note(
                plan.net,
                None,
                plan.layout.reader(marking),
                halts.then_some(&[]),
            );
        }
        if let Some(before) = key {
            self.remember(CachedFiring {
                asker: HALT,
                before,
                after: 0,
                rate: f64::from(halts),
            });
        }
        Ok(halts)
    }

    #[inline(always)]
    fn slot(&self, asker: u32, before: u64) -> usize {
        let hash = (before ^ before >> 29)
            .wrapping_add(u64::from(asker) << 7)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (hash >> 44) as usize & self.answers.len().wrapping_sub(1)
    }

    #[inline(always)]
    fn recall(&self, asker: u32, before: u64) -> Option<CachedFiring> {
        let answer = self.answers.get(self.slot(asker, before))?;
        (answer.asker == asker && answer.before == before).then_some(*answer)
    }

    /// The memory starts small, so that a tiny net does not pay for it, and grows with the misses.
    fn remember(&mut self, answer: CachedFiring) {
        const MOST_ANSWERS: usize = 1 << 16;
        self.misses += 1;
        if self.misses > self.answers.len() / 2 && self.answers.len() < MOST_ANSWERS {
            self.answers = vec![CachedFiring::default(); (4 * self.answers.len()).max(64)];
            self.misses = 0;
        }
        let slot = self.slot(answer.asker, answer.before);
        self.answers[slot] = answer;
    }
}
