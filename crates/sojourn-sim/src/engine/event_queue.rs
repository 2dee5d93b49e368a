//! The delays that have been drawn, and the order in which they end.
//!
//! Most clocks are kept by the time of their end. One that is too short for the digits of that time is kept
//! by what is left of it. Only fixed delays tie, and only if they count from the same random event.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use sojourn_net::TransitionId;

use super::{Rng, Time, TimeSpan, grain};

/// A delay below this share of the time is kept as a [`Countdown`].
const SHORT: f64 = 1e-12;

/// One start of a clock. It counts only until its transition has another number.
#[derive(Clone, Copy, Debug, PartialEq)]
struct DrawId {
    transition: TransitionId,
    number: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct ScheduledEvent {
    end: Time,
    draw: DrawId,
}

impl Eq for ScheduledEvent {}

impl Ord for ScheduledEvent {
    /// The earliest is the greatest. Where the digits do not tell, it is the one that was set first.
    fn cmp(&self, other: &Self) -> Ordering {
        let by_end = other.end.partial_cmp(&self.end).unwrap_or(Ordering::Equal);
        by_end.then(other.draw.number.cmp(&self.draw.number))
    }
}

impl PartialOrd for ScheduledEvent {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Copy, Debug)]
struct Countdown {
    /// An extreme one is what is left, and has no age.
    delay: TimeSpan,
    age: Time,
    draw: DrawId,
}

impl Countdown {
    fn left(&self) -> TimeSpan {
        match self.delay {
            TimeSpan::Plain(delay) => TimeSpan::Plain(Time::at(delay).since(self.age).max(0.0)),
            extreme => extreme,
        }
    }

    fn pass(&mut self, elapsed: TimeSpan) {
        match &mut self.delay {
            TimeSpan::Plain(_) => self.age = self.age.after(elapsed.get()),
            TimeSpan::Extreme(log) => {
                *log += libm::log1p(-libm::exp((elapsed.log() - *log).min(0.0)))
            }
        }
    }
}

/// An instant, as a sum of fixed delays after a random event.
#[derive(Clone, Copy, Debug, Default)]
struct ClockOrigin {
    /// 0 for the start of the run.
    event: u64,
    sum: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct RunningClock {
    /// That of its draw, or 0 if it does not run.
    number: u64,
    end: ClockOrigin,
    start: Time,
    delay: f64,
}

/// The clock that ends first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Next {
    pub transition: TransitionId,
    pub left: TimeSpan,
    end: Time,
}

#[derive(Clone, Debug, Default)]
pub(super) struct EventQueue {
    events: BinaryHeap<ScheduledEvent>,
    countdowns: Vec<Countdown>,
    due: Vec<DrawId>,
    clocks: IndexVec<TransitionId, RunningClock>,
    present: ClockOrigin,
    issued: u64,
    running: usize,
}

impl EventQueue {
    pub fn new(transitions: usize) -> Self {
        Self {
            clocks: index_vec![RunningClock::default(); transitions],
            ..Self::default()
        }
    }

    pub fn runs(&self, transition: TransitionId) -> bool {
        self.clocks[transition].number != 0
    }

    /// The time since the clock was set, and the delay that it was set to.
    pub fn progress(&self, transition: TransitionId, now: Time) -> (f64, f64) {
        let clock = &self.clocks[transition];
        (now.since(clock.start), clock.delay)
    }

    pub fn set(&mut self, transition: TransitionId, now: Time, delay: TimeSpan, is_random: bool) {
        // Timeouts that are always dropped would pile up.
        if self.events.len() > 4 * self.running + 16 {
            self.events.retain(|event| counts(&self.clocks, event.draw));
        }
        (self.issued, self.running) = (self.issued + 1, self.running + 1);
        let (number, length) = (self.issued, delay.get());
        let present = self.present;
        let (event, sum, end) = match is_random {
            true => (number, 0.0, now.after_random(length)),
            false => (present.event, present.sum + length, now.after(length)),
        };
        self.clocks[transition] = RunningClock {
            number,
            end: ClockOrigin { event, sum },
            start: now,
            delay: length,
        };
        let draw = DrawId { transition, number };
        match delay {
            TimeSpan::Plain(_) if length == 0.0 || length >= SHORT * now.get() => {
                self.events.push(ScheduledEvent { end, draw });
            }
            _ => self.countdowns.push(Countdown {
                delay,
                age: Time::default(),
                draw,
            }),
        }
    }

    #[inline]
    pub fn drop(&mut self, transition: TransitionId) -> bool {
        let was_running = std::mem::take(&mut self.clocks[transition].number) != 0;
        self.running -= usize::from(was_running);
        was_running
    }

    pub fn clear(&mut self) {
        let events = self.events.drain().map(|event| event.draw);
        let countdowns = self.countdowns.drain(..).map(|countdown| countdown.draw);
        for draw in events.chain(countdowns).chain(self.due.drain(..)) {
            self.clocks[draw.transition].number = 0;
        }
        (self.running, self.present) = (0, ClockOrigin::default());
    }

    /// Lets a time pass in which no clock ends. Whatever fires then is a random event.
    #[inline]
    pub fn wait(&mut self, elapsed: f64) {
        self.issued += 1;
        (self.present.event, self.present.sum) = (self.issued, 0.0);
        self.pass(TimeSpan::Plain(elapsed));
    }

    #[inline]
    fn pass(&mut self, elapsed: TimeSpan) {
        for countdown in &mut self.countdowns {
            countdown.pass(elapsed);
        }
    }

    #[inline]
    pub fn next(&mut self, now: Time) -> Option<Next> {
        if self.running == 0 {
            return None;
        }
        let is_void = |draw: &mut DrawId| !counts(&self.clocks, *draw);
        while self.due.pop_if(is_void).is_some() {}
        match self.due.last() {
            Some(draw) => Some(Next {
                transition: draw.transition,
                left: TimeSpan::Plain(0.0),
                end: now,
            }),
            None => self.first_pending(now),
        }
    }

    #[inline]
    fn first_pending(&mut self, now: Time) -> Option<Next> {
        while (self.events.peek()).is_some_and(|event| !counts(&self.clocks, event.draw)) {
            self.events.pop();
        }
        let mut first = self.events.peek().map(|event| Next {
            transition: event.draw.transition,
            left: TimeSpan::Plain(event.end.since(now).max(0.0)),
            end: if event.end > now { event.end } else { now },
        });
        self.countdowns
            .retain(|countdown| counts(&self.clocks, countdown.draw));
        for countdown in &self.countdowns {
            let left = countdown.left();
            if first.is_none_or(|first| left.is_below(first.left)) {
                first = Some(Next {
                    transition: countdown.draw.transition,
                    left,
                    end: now.after(left.get()),
                });
            }
        }
        first
    }

    /// Whether `next` ends within the time `left`. Only a clock that chance has not moved can end with it.
    #[inline]
    pub fn ends_within(&self, next: Next, left: f64) -> bool {
        let clock = &self.clocks[next.transition];
        match clock.end.event {
            0 => next.left.get() <= left + grain(clock.end.sum, clock.delay),
            _ => next.left.get() < left || left == f64::INFINITY,
        }
    }

    /// Moves `now` to the end of `next`. Gives any of the clocks that end then, and whether there was a choice.
    pub fn take(&mut self, next: Next, now: &mut Time, rng: &mut Rng) -> (TransitionId, bool) {
        let first = self.clocks[next.transition];
        let has_moved = self.due.is_empty();
        if has_moved {
            (*now, self.present) = (next.end, first.end);
            self.pass(next.left);
            self.mark_due(next.transition);
        }
        while let Some(other) = self.first_pending(*now) {
            let clock = self.clocks[other.transition];
            // A clock that was set in this very instant is later, unless its delay is 0.
            let delay = clock.delay.max(first.delay) * f64::from(has_moved);
            if clock.end.event != self.present.event
                || other.left.get() > grain(clock.end.sum, delay)
            {
                break;
            }
            self.mark_due(other.transition);
        }
        let has_choice = self.due.len() > 1;
        loop {
            let index = has_choice.then(|| rng.random_range(..self.due.len() as u32));
            let draw = self.due.swap_remove(index.unwrap_or(0) as usize);
            if counts(&self.clocks, draw) {
                return (draw.transition, has_choice);
            }
        }
    }

    /// The clocks that end now, and that [`take`](Self::take) has yet to give.
    #[inline]
    pub fn due(&self) -> impl Iterator<Item = TransitionId> {
        let running = self.due.iter().filter(|&&id| counts(&self.clocks, id));
        running.map(|draw| draw.transition)
    }

    /// Undoes the choice that [`take`](Self::take) has made.
    pub fn put_back(&mut self, transition: TransitionId) {
        let number = self.clocks[transition].number;
        self.due.push(DrawId { transition, number });
    }

    /// For the first of the clocks that are not due.
    fn mark_due(&mut self, transition: TransitionId) {
        let number = self.clocks[transition].number;
        let draw = DrawId { transition, number };
        if self.events.peek().is_some_and(|top| top.draw == draw) {
            self.events.pop();
        } else {
            self.countdowns.retain(|other| other.draw != draw);
        }
        self.due.push(draw);
    }
}

#[inline]
fn counts(clocks: &IndexVec<TransitionId, RunningClock>, draw: DrawId) -> bool {
    clocks[draw.transition].number == draw.number
}
