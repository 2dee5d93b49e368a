//! Where a run that has warmed up usually is, and how long it takes to come back there.

use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use sojourn_net::PlaceId;

use super::MARKS;
use crate::engine::Time;
use crate::round::RunResult;
use crate::run::Run;
use crate::statistics::SampleMoments;

const SNAPSHOTS: u32 = 64;
/// A place that comes back may push another away, so all are looked at this often.
const PASSES: usize = 3;
/// A halt on the way back is a stay in another mode if it takes this share of the way. A queue that drains has many short ones.
const STAY: f64 = 0.25;

pub(super) struct TypicalState<'a> {
    /// The run, at the end of its warm-up and of the time in which it was watched.
    pub run: Run<'a>,
    /// Two standard deviations around the mean, so each place is within its range three quarters of the time.
    ranges: IndexVec<PlaceId, [f64; 2]>,
    /// How many of the places that were seen to be still are usually away all the same.
    strays: usize,
    pub means: Vec<f64>,
}

pub(super) enum ReturnOutcome {
    /// Back, perhaps after a stay in which a place was away and each reward was off by this much in all.
    Back(Option<(PlaceId, Vec<f64>)>),
    /// These places have come no nearer for too long.
    Stuck(Vec<PlaceId>),
}

impl ReturnOutcome {
    fn stuck(away: Vec<(PlaceId, f64)>) -> Self {
        Self::Stuck(away.into_iter().map(|away| away.0).collect())
    }
}

/// As many firings as a look at so many places costs. It is false if the run has died.
fn step_between_looks(run: &mut Run, places: usize) -> RunResult<bool> {
    for _ in 0..=places / 8 {
        if !run.step(f64::INFINITY)? {
            return Ok(false);
        }
    }
    Ok(true)
}

impl<'a> TypicalState<'a> {
    pub fn find(run: &mut Run<'a>, length: f64) -> RunResult<Self> {
        let (start, window) = (MARKS[0] * length, (MARKS[2] - MARKS[0]) * length);
        run.restart()?;
        run.advance_to(start)?;
        let before = run.totals();
        let mut tokens: IndexVec<PlaceId, _> =
            index_vec![SampleMoments::default(); run.engine.tokens.len()];
        for snapshot in 0..SNAPSHOTS {
            let share =
                (f64::from(snapshot) + run.engine.rng.random::<f64>()) / f64::from(SNAPSHOTS);
            run.advance_to(start + share * window)?;
            for (moments, &count) in tokens.iter_mut().zip(&run.engine.tokens) {
                moments.add(count.into(), true);
            }
        }
        run.advance_to(start + window)?;
        let range = |tokens: &SampleMoments| {
            [-2.0, 2.0].map(|side| tokens.mean + side * (tokens.variance().sqrt() + 1e-6))
        };
        // As many places are new in the next snapshot as were away in one alone (Good, 1953).
        let was_away_once = |tokens: &&SampleMoments| {
            (1e-9..1.5 / f64::from(SNAPSHOTS)).contains(&tokens.variance())
        };
        Ok(Self {
            strays: tokens.iter().filter(was_away_once).count() / SNAPSHOTS as usize,
            run: run.clone(),
            ranges: tokens.iter().map(range).collect(),
            means: run.earned(&before).map(|earned| earned / window).collect(),
        })
    }

    /// Whether the place has had the same tokens all the time.
    pub fn is_still(&self, place: PlaceId) -> bool {
        self.ranges[place][1] - self.ranges[place][0] < 0.1
    }

    fn distance(&self, run: &Run, place: PlaceId) -> f64 {
        let [low, high] = self.ranges[place];
        let tokens = f64::from(run.engine.tokens[place.index()]);
        (low - tokens).max(tokens - high)
    }

    /// Those of the `places` that are out of their range, and by how much.
    fn away(&self, run: &Run, places: &[PlaceId]) -> Vec<(PlaceId, f64)> {
        let distances = places.iter().map(|&id| (id, self.distance(run, id)));
        distances.filter(|away| away.1 > 0.0).collect()
    }

    /// Runs until each of the `places` has been within its range and the still ones are so together, or none has come nearer for `patience` firings.
    pub fn await_return(
        &self,
        run: &mut Run,
        places: &[PlaceId],
        patience: u64,
    ) -> RunResult<ReturnOutcome> {
        let (start, mut longest, mut stay) = (run.engine.now, 0.0, None);
        let mut note = |run: &mut Run, place, since: Time, before: Vec<f64>| {
            let time = run.engine.now.since(since);
            if time > longest {
                let earned = run.earned(&before).zip(&self.means);
                let offsets = earned.map(|(earned, mean)| (earned - mean * time).abs());
                (longest, stay) = (time, Some((place, offsets.collect())));
            }
        };
        for _ in 0..PASSES {
            let mut away = self.away(run, places);
            while !away.is_empty() {
                let (since, before) = (run.engine.now, run.totals());
                let Some(place) = self.await_progress(run, &mut away, patience)? else {
                    return Ok(ReturnOutcome::stuck(away));
                };
                note(run, place, since, before);
            }
        }
        // A token may go round in another mode, so that each place is in its range at times, but never all at once.
        let still = Vec::from_iter(places.iter().copied().filter(|&place| self.is_still(place)));
        let (since, before, mut away) = (run.engine.now, run.totals(), self.away(run, &still));
        let first = away.first().copied();
        let limit = run.firings().saturating_add(patience);
        while away.len() > self.strays {
            if run.firings() >= limit || !step_between_looks(run, still.len())? {
                return Ok(ReturnOutcome::stuck(away));
            }
            away = self.away(run, &still);
        }
        if let Some((place, _)) = first {
            note(run, place, since, before);
        }
        let has_stayed = longest >= STAY * run.engine.now.since(start);
        Ok(ReturnOutcome::Back(stay.filter(|_| has_stayed)))
    }

    /// Gives a place that has come nearer than it ever was. `away` has that least distance of each.
    fn await_progress(
        &self,
        run: &mut Run,
        away: &mut Vec<(PlaceId, f64)>,
        patience: u64,
    ) -> RunResult<Option<PlaceId>> {
        let (limit, mut nearer) = (run.firings().saturating_add(patience), None);
        while nearer.is_none() && run.firings() < limit {
            if !step_between_looks(run, away.len())? {
                return Ok(None);
            }
            away.retain_mut(|(place, least)| {
                let distance = self.distance(run, *place);
                if distance < *least {
                    (*least, nearer) = (distance, Some(*place));
                }
                distance > 0.0
            });
        }
        Ok(nearer)
    }
}
