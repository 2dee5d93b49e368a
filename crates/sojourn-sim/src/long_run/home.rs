//! Where a run that has warmed up usually is, and how long it takes to come back there.

use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use sojourn_net::PlaceId;

use super::MARKS;
use crate::engine::Time;
use crate::round::Stop;
use crate::run::Run;
use crate::statistics::Moments;

const SNAPSHOTS: u32 = 64;
/// A place that comes back may push another away, so all are looked at this often.
const PASSES: usize = 3;
/// A halt on the way home is a stay in another mode if it takes this share of the way. A queue that drains has many short ones.
const STAY: f64 = 0.25;

pub(super) struct Home<'a> {
    /// The run, at the end of its warm-up and of the time in which it was watched.
    pub run: Run<'a>,
    /// Two standard deviations around the mean, so each place is within its range three quarters of the time.
    ranges: IndexVec<PlaceId, [f64; 2]>,
    /// The mean rate of each reward.
    pub means: Vec<f64>,
}

/// How the way home has ended.
pub(super) enum Way {
    /// Back, perhaps after a stay in which a place was away and each reward was off by this much in all.
    Back(Option<(PlaceId, Vec<f64>)>),
    /// These places have come no nearer for too long.
    Stuck(Vec<PlaceId>),
}

impl<'a> Home<'a> {
    /// From a new run of this `length`.
    pub fn find(run: &mut Run<'a>, length: f64) -> Result<Self, Stop> {
        let (start, window) = (MARKS[0] * length, (MARKS[2] - MARKS[0]) * length);
        run.restart()?;
        run.advance_to(start)?;
        let before = run.totals();
        let mut tokens: IndexVec<PlaceId, _> =
            index_vec![Moments::default(); run.engine.tokens.len()];
        for snapshot in 0..SNAPSHOTS {
            let share =
                (f64::from(snapshot) + run.engine.rng.random::<f64>()) / f64::from(SNAPSHOTS);
            run.advance_to(start + share * window)?;
            for (moments, &count) in tokens.iter_mut().zip(&run.engine.tokens) {
                moments.add(count.into(), true);
            }
        }
        run.advance_to(start + window)?;
        let range = |tokens: &Moments| {
            [-2.0, 2.0].map(|side| tokens.mean + side * (tokens.variance().sqrt() + 1e-6))
        };
        Ok(Self {
            run: run.clone(),
            ranges: tokens.iter().map(range).collect(),
            means: (run.totals().into_iter().zip(before))
                .map(|(now, before)| (now - before) / window)
                .collect(),
        })
    }

    /// Whether the place has had the same tokens all the time.
    pub fn is_still(&self, place: PlaceId) -> bool {
        self.ranges[place][1] - self.ranges[place][0] < 0.1
    }

    fn distance(&self, run: &Run, place: PlaceId) -> f64 {
        let ([low, high], tokens) = (
            self.ranges[place],
            f64::from(run.engine.tokens[place.index()]),
        );
        (low - tokens).max(tokens - high)
    }

    /// Runs until each of the `places` has been within its range, or none has come nearer for `patience` firings.
    pub fn await_return(
        &self,
        run: &mut Run,
        places: &[PlaceId],
        patience: u64,
    ) -> Result<Way, Stop> {
        let (start, mut longest, mut stay) = (run.engine.now, 0.0, None);
        for _ in 0..PASSES {
            let mut away = Vec::from_iter(
                places
                    .iter()
                    .map(|&place| (place, self.distance(run, place)))
                    .filter(|away| away.1 > 0.0),
            );
            while !away.is_empty() {
                let (since, before): (Time, _) = (run.engine.now, run.totals());
                let Some(place) = self.await_progress(run, &mut away, patience)? else {
                    return Ok(Way::Stuck(away.into_iter().map(|away| away.0).collect()));
                };
                let time = run.engine.now.since(since);
                if time > longest {
                    let totals = run.totals().into_iter().zip(before).zip(&self.means);
                    let offsets =
                        totals.map(|((now, before), mean)| (now - before - mean * time).abs());
                    (longest, stay) = (time, Some((place, offsets.collect())));
                }
            }
        }
        Ok(Way::Back(
            stay.filter(|_| longest >= STAY * run.engine.now.since(start)),
        ))
    }

    /// Gives a place that has come nearer than it ever was. `away` has that least distance of each.
    fn await_progress(
        &self,
        run: &mut Run,
        away: &mut Vec<(PlaceId, f64)>,
        patience: u64,
    ) -> Result<Option<PlaceId>, Stop> {
        let (limit, mut nearer) = (run.firings().saturating_add(patience), None);
        while nearer.is_none() && run.firings() < limit {
            for _ in 0..=away.len() / 8 {
                if !run.step(f64::INFINITY)? {
                    return Ok(None);
                }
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
