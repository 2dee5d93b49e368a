//! Fires a net. A firing looks again only at the transitions that read a place which it changed.

mod bias;
mod counts;
mod dependencies;
mod drift_reversal;
mod event_queue;
mod race;
mod sampler;
mod settle;
mod tail;
mod ties;
mod time;

use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use rand_distr::Exp1;
use sojourn_net::{Diagnostic, PlaceId, Scratch, Tokens, TransitionId};

pub(crate) use self::bias::{Bias, BiasKind, ForcedEvent, Forcing};
pub(crate) use self::counts::TransitionCounts;
pub(crate) use self::dependencies::{Dependencies, is_bounded, moves};
pub(crate) use self::drift_reversal::DriftReversal;
use self::event_queue::{EventQueue, Next};
use self::race::EnabledSet;
pub(crate) use self::sampler::{Rng, Sampler};
pub(crate) use self::tail::Tail;
pub(crate) use self::time::{Time, TimeSpan, grain};

use crate::round::{RunResult, WorkMeter};

/// The most firings of delays in one instant.
const MOST_AT_ONCE: u64 = 1 << 24;

/// Hears of each firing, with the marking before it and the time.
pub(crate) trait OnFiring: FnMut(TransitionId, &[Tokens], Time) -> RunResult<()> {}

impl<F: FnMut(TransitionId, &[Tokens], Time) -> RunResult<()>> OnFiring for F {}

#[derive(Clone, Copy, Debug, Default)]
struct TransitionStatus {
    /// Its needs that are not met.
    missing: u32,
    is_stale: bool,
    /// Those of its [`TransitionCounts`].
    firings: u64,
    losses: u64,
}

impl TransitionStatus {
    /// Marks it stale if `is_affected`, and tells whether that is news.
    #[inline]
    fn invalidate(&mut self, is_affected: bool) -> bool {
        let is_news = is_affected & !self.is_stale;
        self.is_stale |= is_affected;
        is_news
    }
}

/// The transitions to look at again, with one slot to spare. Whether a firing affects one is too random for a branch.
#[derive(Clone, Debug)]
struct Stale {
    slots: Vec<TransitionId>,
    len: usize,
}

impl Stale {
    #[inline]
    fn push_if(&mut self, transition: TransitionId, is_wanted: bool) {
        self.slots[self.len] = transition;
        self.len += usize::from(is_wanted);
    }

    #[inline]
    fn pop(&mut self) -> Option<TransitionId> {
        self.len = self.len.checked_sub(1)?;
        Some(self.slots[self.len])
    }
}

#[derive(Clone)]
pub(crate) struct Engine<'a> {
    pub dependencies: &'a Dependencies<'a>,
    pub tokens: Vec<Tokens>,
    pub now: Time,
    pub rng: Rng,
    pub meter: WorkMeter<'a>,
    /// The places that have changed since the caller emptied this. One may be there twice.
    pub changed: Vec<PlaceId>,
    /// Whether chance has had any part in this run.
    pub is_random: bool,
    /// `None` in a plain run.
    pub bias: Option<Box<Bias>>,
    status: IndexVec<TransitionId, TransitionStatus>,
    stale: Stale,
    race: EnabledSet,
    event_queue: EventQueue,
    /// The transitions whose clocks may have to start, and the rank whose clocks run.
    unset: Vec<TransitionId>,
    timed_rank: Option<usize>,
    has_drawn: bool,
    /// `None` until the halting condition is looked at again.
    halted: Option<bool>,
    /// The firings of delays since time last passed.
    at_once: u64,
    scratch: Scratch,
    changes: Vec<(PlaceId, i64)>,
}

impl<'a> Engine<'a> {
    /// It must be [restarted](Self::restart) before it runs.
    pub fn new(dependencies: &'a Dependencies<'a>, rng: Rng, meter: WorkMeter<'a>) -> Self {
        let (net, transitions) = (dependencies.net, dependencies.transitions.len());
        let tokens = net.initial_marking().to_vec();
        let mut status = index_vec![TransitionStatus::default(); transitions];
        for (id, status) in status.iter_mut_enumerated() {
            let needs = net.rule(id).needs.iter();
            let unmet = needs.filter(|(place, range)| !range.contains(&tokens[place.index()]));
            (status.missing, status.is_stale) = (unmet.count() as u32, true);
        }
        Self {
            dependencies,
            tokens,
            now: Time::default(),
            rng,
            meter,
            changed: Vec::new(),
            is_random: false,
            bias: None,
            stale: Stale {
                slots: (0..=transitions).map(TransitionId::new).collect(),
                len: transitions,
            },
            status,
            race: EnabledSet::new(net),
            event_queue: EventQueue::new(transitions),
            unset: Vec::new(),
            timed_rank: None,
            has_drawn: false,
            halted: None,
            at_once: 0,
            scratch: Scratch::default(),
            changes: Vec::new(),
        }
    }

    /// Goes back to time 0 in the initial marking, and on to the first tangible one.
    pub fn restart(&mut self) -> RunResult<()> {
        for (place, &tokens) in self.dependencies.net.initial_marking().iter().enumerate() {
            if self.tokens[place] != tokens {
                self.set(PlaceId::new(place), tokens);
            }
        }
        self.event_queue.clear();
        (self.now, self.timed_rank, self.at_once) = (Time::default(), None, 0);
        (self.is_random, self.has_drawn) = (false, false);
        self.settle(&mut |_, _, _| Ok(()))
    }

    pub fn is_dead(&self) -> bool {
        self.timed_rank.is_none()
    }

    pub fn counts_of(&self, transition: TransitionId) -> TransitionCounts {
        TransitionCounts {
            exposure: self.race.exposure(transition),
            firings: self.status[transition].firings,
            losses: self.status[transition].losses,
        }
    }

    pub fn counts(&self) -> IndexVec<TransitionId, TransitionCounts> {
        self.status.indices().map(|id| self.counts_of(id)).collect()
    }

    /// Lets the clock of `transition` end after this `time`, and tells whether it runs.
    pub fn postpone(&mut self, transition: TransitionId, time: f64) -> bool {
        let runs = self.event_queue.drop(transition);
        if runs {
            self.event_queue
                .set(transition, self.now, TimeSpan::Plain(time), true);
        }
        runs
    }

    /// Goes to the next tangible marking, or else to the time `until`, and tells whether anything fired.
    #[inline]
    pub fn step(&mut self, until: Time, listener: &mut impl OnFiring) -> RunResult<bool> {
        let left = until.since(self.now).max(0.0);
        let Some((rank, transition)) = self.next_firing(left)? else {
            if left > 0.0 && left.is_finite() {
                self.event_queue.wait(left);
                self.now = until;
            }
            return Ok(false);
        };
        self.race.count_turn(rank);
        self.fire(transition, listener)?;
        self.settle(listener).map(|()| true)
    }

    /// Lets the time pass until the next timed firing, and gives that with its rank, unless it is beyond the time `left`.
    #[inline]
    fn next_firing(&mut self, left: f64) -> RunResult<Option<(usize, TransitionId)>> {
        let Some(rank) = self.timed_rank else {
            return Ok(None);
        };
        let total = self.race.total(rank);
        self.is_random |= left > 0.0 && (total > 0.0 || self.has_drawn);
        let event = (self.event_queue.next(self.now))
            .filter(|&next| self.event_queue.ends_within(next, left));
        if self.is_biased() {
            return Ok(self.race_biased(rank, left, event)?.map(|id| (rank, id)));
        }
        let wait = if total > 0.0 {
            self.rng.sample::<f64, _>(Exp1) / total
        } else {
            f64::INFINITY
        };
        Ok(match event {
            Some(event) if event.left.get() <= wait => Some((rank, self.expire(event)?)),
            _ if wait < left => {
                self.wait(wait);
                Some((rank, self.race.choose(rank, total, &mut self.rng)))
            }
            _ => None,
        })
    }

    #[inline]
    fn wait(&mut self, time: f64) {
        (self.now, self.at_once) = (self.now.after_random(time), 0);
        self.event_queue.wait(time);
    }

    /// Fires one exponential transition without waiting for it, and returns the rate of all of them.
    pub fn fire_at_once(&mut self, listener: &mut impl OnFiring) -> RunResult<f64> {
        let competing = self.timed_rank.map(|rank| (rank, self.race.total(rank)));
        let Some((rank, total)) = competing.filter(|found| found.1 > 0.0) else {
            return Ok(0.0);
        };
        let transition = self.choose(rank, total);
        self.fire(transition, listener)?;
        self.settle(listener).map(|()| total)
    }

    fn expire(&mut self, event: Next) -> RunResult<TransitionId> {
        let has_lasted = TimeSpan::Plain(0.0).is_below(event.left);
        self.at_once = if has_lasted { 0 } else { self.at_once + 1 };
        let (transition, has_choice) = self.event_queue.take(event, &mut self.now, &mut self.rng);
        if self.at_once > MOST_AT_ONCE {
            let problem =
                format!("and others have fired {MOST_AT_ONCE} times with no time passing");
            let error = self.fault(transition, &problem);
            return Err(error.help("give one of them a delay above 0").into());
        }
        let transition = self.break_tie(transition, has_choice)?;
        Ok(self.end_clock(transition))
    }

    #[inline]
    fn end_clock(&mut self, transition: TransitionId) -> TransitionId {
        self.event_queue.drop(transition);
        self.unset.push(transition);
        transition
    }

    #[inline]
    fn fire(&mut self, transition: TransitionId, listener: &mut impl OnFiring) -> RunResult<()> {
        self.meter.count()?;
        listener(transition, &self.tokens, self.now)?;
        self.status[transition].firings += 1;
        let (dependencies, net) = (self.dependencies, self.dependencies.net);
        if dependencies.transitions[transition].has_fixed_changes {
            let mut changes = dependencies.changes.get(transition.index()).iter();
            return changes.try_for_each(|&(place, change)| self.add(place, change));
        }
        let mut changes = std::mem::take(&mut self.changes);
        changes.clear();
        let tokens = |place: PlaceId| self.tokens[place.index()];
        let firing = net.fire(transition, &mut self.scratch, tokens)?;
        changes.extend(firing.iter().flat_map(|firing| firing.changes));
        (changes.iter()).try_for_each(|&(place, change)| self.add(place, change))?;
        self.changes = changes;
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, place: PlaceId, change: i64) -> RunResult<()> {
        let tokens = Tokens::try_from(i64::from(self.tokens[place.index()]) + change)
            .map_err(|_| self.overflow(place))?;
        self.set(place, tokens);
        Ok(())
    }

    #[inline(always)]
    fn set(&mut self, place: PlaceId, tokens: Tokens) {
        let before = std::mem::replace(&mut self.tokens[place.index()], tokens);
        let dependencies = self.dependencies;
        self.changed.push(place);
        for need in dependencies.needs.get(place.index()) {
            let status = &mut self.status[need.transition];
            let was_possible = status.missing == 0;
            status.missing =
                status.missing + u32::from(need.is_met(before)) - u32::from(need.is_met(tokens));
            let is_news = status.invalidate(was_possible != (status.missing == 0));
            self.stale.push_if(need.transition, is_news);
        }
        for &transition in dependencies.readers.get(place.index()) {
            let status = &mut self.status[transition];
            self.stale
                .push_if(transition, status.invalidate(status.missing == 0));
        }
        self.halted = self.halted.filter(|_| !dependencies.bears_on_halt[place]);
    }

    #[cold]
    fn overflow(&self, place: PlaceId) -> Diagnostic {
        let name = &self.dependencies.net.net().places[place].name;
        Diagnostic::limit(format!(
            "`{name}` would hold more than {} tokens, which is the limit; it may be unbounded",
            Tokens::MAX
        ))
    }

    fn fault(&self, transition: TransitionId, problem: &str) -> Diagnostic {
        let net = self.dependencies.net.net();
        let transition = &net.transitions[transition];
        let marking = net.describe_marking(&self.tokens);
        let name = &transition.name;
        let message = format!("`{name}` {problem}, from the marking {marking}");
        Diagnostic::new(message).at(transition.origin.clone())
    }
}
