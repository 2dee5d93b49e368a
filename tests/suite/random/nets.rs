//! Draws nets that use every feature of the firing rule.

use fastrand::Rng;

use super::Spread;
use crate::reference::{Arcs, Expr, Net, Op, Place, Servers, Transition};

/// The net may be unbounded or too large; the caller then draws again.
pub fn draw(rng: &mut Rng, spread: Spread) -> Net {
    let places = rng.usize(2..=5);
    let mut dice = Dice { rng, places };
    let mut net = Net {
        places: (0..places).map(|_| dice.place()).collect(),
        ..Net::default()
    };
    // A ring through all places keeps many nets alive.
    let ring = if dice.chance(0.6) { places } else { 0 };
    let immediates = dice.pick(&[0.0, 0.25, 0.5]);
    for index in 0..ring + dice.rng.usize(1..=6) {
        let (from, to) = if index < ring {
            (index, (index + 1) % places)
        } else {
            (dice.any_place(), dice.any_place())
        };
        let mut transition = Transition::moving(from, to, dice.speed(spread));
        transition.immediate = dice.chance(immediates);
        dice.vary_arcs(&mut transition);
        dice.vary_rule(&mut transition);
        net.transitions.push(transition);
    }
    net.halt = dice.chance(0.15).then(|| dice.condition());
    if dice.chance(0.35) {
        dice.add_detour(&mut net, spread);
    }
    if dice.chance(0.25) {
        dice.add_modes(&mut net, spread);
    }
    if dice.chance(0.2) {
        dice.add_gauge(&mut net);
    }
    if dice.chance(0.25) {
        dice.add_shadows(&mut net);
    }
    net.declared = (0..net.places.len()).collect();
    rng.shuffle(&mut net.declared);
    net
}

/// Draws the parts of a net, over its first `places` places.
pub struct Dice<'a> {
    pub rng: &'a mut Rng,
    pub places: usize,
}

impl Dice<'_> {
    pub fn chance(&mut self, probability: f64) -> bool {
        self.rng.f64() < probability
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn any_place(&mut self) -> usize {
        self.rng.usize(..self.places)
    }

    fn tokens(&mut self) -> Expr {
        Expr::Tokens(self.any_place())
    }

    fn small(&mut self) -> Expr {
        Expr::Number(self.pick(&[1.0, 1.0, 2.0, 3.0]))
    }

    pub fn condition(&mut self) -> Expr {
        let comparison = self.pick(&[Op::Less, Op::AtLeast, Op::Equal]);
        match self.rng.u8(..10) {
            0 => self.condition().with(Op::And, self.condition()),
            1 => self.condition().with(Op::Or, self.condition()),
            2 => Expr::Not(Box::new(self.condition())),
            3 => self.tokens().with(comparison, self.count()),
            _ => self.tokens().with(comparison, self.small()),
        }
    }

    /// A whole number that depends on the marking, and may be 0.
    pub fn count(&mut self) -> Expr {
        match self.rng.u8(..7) {
            0 => self.tokens().with(Op::Min, self.small()),
            1 => self.tokens().with(Op::Max, self.tokens()),
            2 => self.tokens().with(Op::Rem, Expr::Number(2.0)),
            3 => self.tokens().with(Op::Add, self.small()),
            4 => Expr::If(Box::new([self.condition(), self.small(), self.tokens()])),
            _ => self.tokens(),
        }
    }

    fn place(&mut self) -> Place {
        let tokens = self.pick(&[0, 0, 0, 1, 1, 2, 3, 5]);
        let capacity = self.chance(0.35).then(|| tokens.max(1) + self.rng.u64(..3));
        Place { tokens, capacity }
    }

    fn speed(&mut self, spread: Spread) -> f64 {
        let digits = self.rng.u8(10..100);
        let exponent = match spread {
            Spread::Mild => self.rng.i8(-2..0),
            Spread::Stiff if self.chance(0.5) => self.pick(&[-7, 5]),
            Spread::Stiff => self.rng.i8(-7..=5),
        };
        format!("{digits}e{exponent}").parse().expect("a number")
    }

    fn arcs(&mut self) -> Arcs {
        let terms = self.pick(&[1, 1, 1, 2]);
        let term = |_| {
            let count = if self.chance(0.25) {
                self.count()
            } else {
                self.small()
            };
            (self.any_place(), count)
        };
        (0..terms).map(term).collect()
    }

    fn vary_arcs(&mut self, transition: &mut Transition) {
        match self.rng.u8(..16) {
            0 => transition.inputs.clear(),
            1 => transition.outputs.clear(),
            2 => transition.inputs.extend(self.arcs()),
            3 => transition.outputs.extend(self.arcs()),
            4 => {
                let read = self.arcs();
                transition.inputs.extend(read.clone());
                transition.outputs.extend(read);
            }
            kind @ 5..=7 => {
                let count = if kind == 5 {
                    self.small()
                } else {
                    self.count()
                };
                transition.inputs[0].1 = count.clone();
                transition.outputs[0].1 = count;
            }
            _ => {}
        }
        if self.chance(0.15) {
            transition.inhibitors = self.arcs();
        }
    }

    fn vary_rule(&mut self, transition: &mut Transition) {
        let constant = transition.speed.clone();
        transition.speed = match self.rng.u8(..8) {
            0 => constant.with(Op::Mul, self.count()),
            1 => constant.with(Op::Div, self.tokens().with(Op::Add, self.small())),
            _ => constant,
        };
        if !transition.immediate && self.chance(0.35) {
            transition.servers =
                self.pick(&[Servers::Finite(2), Servers::Finite(3), Servers::Infinite]);
        }
        transition.guard = self.chance(0.15).then(|| self.condition());
        if self.chance(0.2) {
            transition.priority = self.rng.u32(2..=3);
        }
    }

    /// Sends the tokens of a transition through new places, among which immediate transitions
    /// move them at random until they leave. Chance alone almost never builds such loops.
    fn add_detour(&mut self, net: &mut Net, spread: Spread) {
        let stops = net.places.len()..net.places.len() + self.rng.usize(1..=3);
        net.places.resize(stops.end, Place::default());
        let diverted = self.rng.usize(..net.transitions.len());
        let Some((target, _)) = net.transitions[diverted].outputs.first_mut() else {
            return;
        };
        let exit = std::mem::replace(target, stops.start);
        for from in stops.clone() {
            let onward = if from + 1 < stops.end { from + 1 } else { exit };
            let elsewhere = self.chance(0.3).then(|| self.any_place());
            let targets = [onward, self.rng.usize(stops.clone())];
            for to in targets.into_iter().chain(elsewhere) {
                let mut transition = Transition::moving(from, to, self.speed(spread));
                transition.immediate = true;
                if self.chance(0.3) {
                    self.vary_rule(&mut transition);
                }
                net.transitions.push(transition);
            }
        }
    }

    /// Adds a choice, made once, between two modes that differ in one rate: a way to get several
    /// closed classes of more than one marking. The second mode may halt instead.
    fn add_modes(&mut self, net: &mut Net, spread: Spread) {
        let undecided = net.places.len();
        net.places.resize(undecided + 3, Place::default());
        net.places[undecided].tokens = 1;
        let changed = self.rng.usize(..net.transitions.len());
        let speed = &mut net.transitions[changed].speed;
        let other = Expr::Number(self.speed(spread));
        let second = Expr::Tokens(undecided + 1);
        *speed = Expr::If(Box::new([second, other, speed.clone()]));
        for mode in [undecided + 1, undecided + 2] {
            let mut choice = Transition::moving(undecided, mode, self.speed(spread));
            choice.guard = self.chance(0.5).then(|| self.condition());
            net.transitions.push(choice);
        }
        if self.chance(0.4) {
            net.halt = Some(Expr::Tokens(undecided + 2));
        }
    }

    /// Adds a place that starts empty, has no capacity or invariant, and comes to hold many tokens.
    fn add_gauge(&mut self, net: &mut Net) {
        let gauge = net.places.len();
        net.places.push(Place::default());
        let load = self.pick(&[130.0, 256.0, 40_000.0, 65_536.0, 9_000_000.0]);
        let filler = self.rng.usize(..net.transitions.len());
        let drainer = self.rng.usize(..net.transitions.len());
        net.transitions[drainer]
            .inputs
            .push((gauge, Expr::Tokens(gauge)));
        let filler = &mut net.transitions[filler];
        filler.outputs.push((gauge, Expr::Number(load)));
        filler.inhibitors.push((gauge, Expr::Number(2.0 * load)));
    }

    /// Widens the marking without adding markings: each new place holds a multiple of an old one.
    fn add_shadows(&mut self, net: &mut Net) {
        let (shadows, least) = self.pick(&[(5, 50_000), (12, 9_000), (70, 1)]);
        for _ in 0..shadows {
            let (original, shadow) = (self.any_place(), net.places.len());
            let factor = self.rng.u64(least..=2 * least);
            let tokens = factor * net.places[original].tokens;
            net.places.push(Place {
                tokens,
                capacity: None,
            });
            let scaled = |count: Expr| match count {
                Expr::Number(count) => Expr::Number(count * factor as f64),
                varying => varying.with(Op::Mul, Expr::Number(factor as f64)),
            };
            for transition in &mut net.transitions {
                for arcs in [&mut transition.inputs, &mut transition.outputs] {
                    let copied = arcs.clone().into_iter().filter(|arc| arc.0 == original);
                    arcs.extend(copied.map(|(_, count)| (shadow, scaled(count))));
                }
            }
        }
    }
}
