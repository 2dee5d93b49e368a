//! Runs that favour what is rare, with the likelihood ratio that undoes the favour (importance sampling).
//!
//! At each choice, an outcome of probability `p` is forced with a chance `b`, and otherwise the net has its way.
//! So the weight of the run is multiplied by `p / (b + (1 - Σb) p)`.

use index_vec::IndexVec;
use rand::RngExt;
use sojourn_net::TransitionId;

use super::event_queue::Next;
use super::{DriftReversal, Engine, Rng, Sampler, Tail, TimeSpan};
use crate::round::RunResult;

/// The most that a run which aims at rare events forces in one choice.
const MOST_FORCED: f64 = 0.5;
/// A firing that ignores its timing takes up to this share of the time to the next clock.
const MOMENT: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BiasKind {
    /// Now and then a rare firing, or a draw from a size-biased law of order 1 or of this order.
    Rare(f64),
    Climb(DriftReversal),
    /// For this many choices the favours take the place of the rates, and a delay with no bounds ends whenever it is
    /// chosen. The weight means nothing.
    Walk(u64),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Forcing {
    /// The chance to be forced when it is enabled, or else its share of that chance.
    pub firing: f64,
    /// The chance of a size-biased draw.
    pub tail: f64,
    /// What is taken for the probability that its delay is the next to end, which no formula gives.
    pub guess: f64,
    /// Whether its delay is fixed and has not been seen to outlast a firing. The rates then give that probability.
    pub is_direct: bool,
    /// Its side in a climb.
    pub is_uphill: Option<bool>,
    /// How often it could have been forced in this run.
    pub chances: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ForcedEvent {
    Firing(TransitionId),
    /// `None` for the work of a job.
    Tail(Option<TransitionId>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ForcedOutcome {
    Rate(TransitionId),
    /// A delay ends now, whatever was drawn.
    Early(TransitionId),
    /// Nothing fires before the next clock or the horizon.
    Wait,
}

#[derive(Clone, Copy, Debug)]
struct BiasedChoice {
    transition: TransitionId,
    outcome: ForcedOutcome,
    natural: f64,
    forced: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Bias {
    aim: BiasKind,
    forcings: IndexVec<TransitionId, Forcing>,
    pub weight: f64,
    /// Whether the weight rests on a [guess](Forcing::guess).
    pub is_guess: bool,
    /// The least likely of all that happened, and its likelihood ratio.
    pub cause: Option<(ForcedEvent, f64)>,
    choices: Vec<BiasedChoice>,
}

impl Bias {
    pub fn new(aim: BiasKind, forcings: IndexVec<TransitionId, Forcing>) -> Box<Self> {
        Box::new(Self {
            aim,
            forcings,
            weight: 1.0,
            is_guess: false,
            cause: None,
            choices: Vec::new(),
        })
    }

    /// Favours that differ by up to a factor of `spread`. Equal ones would only diffuse, and these drift.
    pub fn random_favours(engine: &mut Engine, spread: f64) -> IndexVec<TransitionId, Forcing> {
        let forcing = |_| Forcing {
            firing: libm::pow(spread, engine.rng.random()),
            ..Forcing::default()
        };
        let transitions = engine.dependencies.transitions.indices();
        transitions.map(forcing).collect()
    }

    pub fn is_active(&self) -> bool {
        match self.aim {
            BiasKind::Rare(_) => true,
            BiasKind::Climb(climb) => climb.is_active(self.weight),
            BiasKind::Walk(left) => left > 0,
        }
    }

    fn offer(&mut self, transition: TransitionId, outcome: ForcedOutcome, natural: f64) {
        let forcing = &mut self.forcings[transition];
        if forcing.firing > 0.0 || forcing.is_uphill.is_some() {
            forcing.chances += 1;
            // However long it stays enabled, both early and late firings are tried.
            let forced = match self.aim {
                BiasKind::Rare(_) => forcing.firing.min(MOST_FORCED / forcing.chances as f64),
                _ => forcing.firing,
            };
            self.choices.push(BiasedChoice {
                transition,
                outcome,
                natural,
                forced,
            });
        }
    }

    /// Turns the favours that were offered into chances, and gives their sum.
    fn scale(&mut self) -> f64 {
        let sum: f64 = self.choices.iter().map(|choice| choice.forced).sum();
        let wanted = match &mut self.aim {
            BiasKind::Walk(left) => {
                *left -= 1;
                1.0
            }
            _ => sum.min(MOST_FORCED),
        };
        let factor = wanted / sum;
        (self.choices.iter_mut()).for_each(|choice| choice.forced *= factor);
        if sum > 0.0 { wanted } else { 0.0 }
    }

    /// Forces one of the choices, or else keeps the `natural` outcome. Gives the likelihood ratio too.
    fn force(&mut self, natural: ForcedOutcome, rng: &mut Rng) -> (ForcedOutcome, f64) {
        let (share, mut pick) = (self.scale(), rng.random::<f64>());
        let forced = self.choices.iter().find(|choice| {
            pick -= choice.forced;
            pick < 0.0
        });
        let Some(choice) = forced.or(self.offered(natural)) else {
            return (natural, (1.0 - share).recip());
        };
        let chance = choice.forced + (1.0 - share) * choice.natural;
        (choice.outcome, choice.natural / chance)
    }

    /// The same for a climb.
    fn steer(
        &mut self,
        mut climb: DriftReversal,
        natural: ForcedOutcome,
        rng: &mut Rng,
    ) -> (ForcedOutcome, f64) {
        let side = |choice: &BiasedChoice| self.forcings[choice.transition].is_uphill;
        let on = |is_uphill| (self.choices.iter()).filter(move |c| side(c) == Some(is_uphill));
        let sums: [f64; 2] =
            [false, true].map(|is_uphill| on(is_uphill).map(|choice| choice.natural).sum());
        let steered = climb.steer(self.offered(natural).and_then(side), sums, rng);
        let found = steered.and_then(|(is_uphill, ratio)| {
            let mut pick = sums[usize::from(is_uphill)] * rng.random::<f64>();
            let choice = on(is_uphill).find(|choice| {
                pick -= choice.natural;
                pick < 0.0
            });
            Some((choice?.outcome, ratio))
        });
        self.aim = BiasKind::Climb(climb);
        found.unwrap_or((natural, 1.0))
    }

    fn offered(&self, outcome: ForcedOutcome) -> Option<&BiasedChoice> {
        self.choices.iter().find(|choice| choice.outcome == outcome)
    }

    fn weigh(&mut self, ratio: f64, cause: Option<ForcedEvent>) {
        self.weight *= ratio;
        if let Some(cause) = cause.filter(|_| ratio < self.cause.map_or(1.0, |least| least.1)) {
            self.cause = Some((cause, ratio));
        }
    }
}

impl Engine<'_> {
    #[inline]
    pub fn is_biased(&self) -> bool {
        self.bias.as_ref().is_some_and(|bias| bias.is_active())
    }

    /// A delay of `transition`, or the work of a job.
    #[inline]
    pub fn draw(&mut self, sampler: Sampler, transition: Option<TransitionId>) -> TimeSpan {
        let Some(bias) = &mut self.bias else {
            return sampler.draw(&mut self.rng);
        };
        let share = transition.map_or(0.5 * MOST_FORCED, |id| bias.forcings[id].tail);
        let (BiasKind::Rare(order), Some(tail), true) = (bias.aim, Tail::of(sampler), share > 0.0)
        else {
            return sampler.draw(&mut self.rng);
        };
        let (orders, pick) = ([1.0, order], self.rng.random::<f64>() / share);
        let delay = match orders.get((2.0 * pick) as usize) {
            Some(&order) => tail.draw_size_biased(order, &mut self.rng),
            None => sampler.draw(&mut self.rng),
        };
        let [low, high] =
            orders.map(|order| libm::exp(order * delay.log() - tail.log_moment(order)));
        let ratio = (1.0 - share + 0.5 * share * (low + high)).recip();
        bias.weigh(ratio, Some(ForcedEvent::Tail(transition)));
        delay
    }

    /// Chooses by rate or weight, for a `total` above 0.
    #[inline]
    pub(super) fn choose(&mut self, rank: usize, total: f64) -> TransitionId {
        if self.is_biased()
            && let ForcedOutcome::Rate(transition) = self.decide(rank, total, f64::INFINITY, None)
        {
            return transition;
        }
        self.race.choose(rank, total, &mut self.rng)
    }

    /// Lets the time pass until the next firing, and gives that unless it is beyond the time `left`.
    #[cold]
    pub(super) fn race_biased(
        &mut self,
        rank: usize,
        left: f64,
        event: Option<Next>,
    ) -> RunResult<Option<TransitionId>> {
        let total = self.race.total(rank);
        let room = event.map_or(left, |event| event.left.get());
        let is_walk = matches!(&self.bias, Some(bias) if matches!(bias.aim, BiasKind::Walk(_)));
        // With no time at all, fixed delays could end in an order that no run has.
        let moment = if room.is_finite() {
            MOMENT * room * self.rng.random::<f64>()
        } else {
            0.0
        };
        let exposure = if total > 0.0 { total * room } else { 0.0 };
        let transition = match (self.decide(rank, total, exposure, event), event) {
            (ForcedOutcome::Rate(transition), _) => {
                // An exponential time, given that it ends within the room.
                let wait = -libm::log1p(self.rng.random::<f64>() * libm::expm1(-exposure)) / total;
                self.wait(if is_walk { moment } else { wait });
                transition
            }
            (ForcedOutcome::Early(transition), _) => {
                self.wait(moment);
                self.end_clock(transition)
            }
            (ForcedOutcome::Wait, Some(event)) => self.expire(event)?,
            (ForcedOutcome::Wait, None) => return Ok(None),
        };
        Ok(Some(transition))
    }

    /// The rates would fire `exposure` times on average before the `event` or the horizon.
    #[cold]
    fn decide(
        &mut self,
        rank: usize,
        total: f64,
        exposure: f64,
        event: Option<Next>,
    ) -> ForcedOutcome {
        let bias = self.bias.as_mut().expect("the run is biased");
        let (fires, aim) = (-libm::expm1(-exposure), bias.aim);
        // Under other draws. A delay that was resumed is set to less than was drawn, which only widens this.
        let may_end_before = |id: TransitionId, rival: TransitionId| {
            let [[least, most], [_, rival_most]] = [id, rival].map(|id| {
                self.dependencies.samplers[id].map_or([0.0, f64::INFINITY], Sampler::support)
            });
            let [(age, delay), (rival_age, _)] =
                [id, rival].map(|id| self.event_queue.progress(id, self.now));
            id == rival || delay - age - (most - least) <= rival_most - rival_age
        };
        bias.choices.clear();
        for (id, rate) in self.race.rates(rank).filter(|_| fires > 0.0) {
            bias.offer(id, ForcedOutcome::Rate(id), fires * rate / total);
        }
        if let Some(event) = event {
            if !matches!(aim, BiasKind::Rare(_)) {
                bias.offer(event.transition, ForcedOutcome::Wait, libm::exp(-exposure));
            }
            for id in self.race.delays(rank).filter(|_| event.left.get() > 0.0) {
                let is_open = matches!(aim, BiasKind::Walk(_))
                    && !self.dependencies.transitions[id].is_bounded;
                let guess = bias.forcings[id].guess;
                if bias.forcings[id].is_direct && id == event.transition {
                    bias.offer(id, ForcedOutcome::Wait, libm::exp(-exposure));
                } else if is_open || (guess > 0.0 && may_end_before(id, event.transition)) {
                    bias.offer(id, ForcedOutcome::Early(id), guess);
                }
            }
        }
        let natural = match self.rng.random::<f64>() < fires {
            true => ForcedOutcome::Rate(self.race.choose(rank, total, &mut self.rng)),
            false => ForcedOutcome::Wait,
        };
        let (outcome, ratio) = match aim {
            BiasKind::Climb(climb) => bias.steer(climb, natural, &mut self.rng),
            _ => bias.force(natural, &mut self.rng),
        };
        let fired = match outcome {
            ForcedOutcome::Rate(id) | ForcedOutcome::Early(id) => Some(id),
            ForcedOutcome::Wait => event.map(|event| event.transition),
        };
        bias.is_guess |= matches!(outcome, ForcedOutcome::Early(_));
        bias.weigh(ratio, fired.map(ForcedEvent::Firing));
        outcome
    }
}
