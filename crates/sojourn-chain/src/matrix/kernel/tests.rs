use std::panic::catch_unwind;

use super::*;
use crate::StateId;

const PLAIN: (Isa, Sharing) = (Isa::Portable, Sharing::Alone);

/// Rows of many lengths, so that some slices are ragged, with about `distinct` rates.
fn random(distinct: usize) -> Generator {
    const STATES: usize = 20_003;
    let mix = |seed: usize| (seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as usize >> 20;
    let exits = (0..STATES).map(|state| 1.0 + (state % 7) as f64).collect();
    Generator::from_incoming(exits, 1, |state, row| {
        let usual = 5 + mix(state) % 4;
        for k in 0..if state % 999 == 0 { 100 } else { usual } {
            let source = (state + 1 + mix(200 * state + k) % (STATES - 1)) % STATES;
            let rate = 1.0 / (3 + mix(state * 31 + k) % distinct) as f64;
            row.push((StateId::new(source), rate));
        }
    })
}

fn damped(_: usize, balance: f64, old: f64) -> f64 {
    old + 0.9 * (balance - old)
}

/// Layers of 2,000 states, with edges from the layer before and from the third after.
fn layered() -> Generator {
    const STATES: usize = 60_001;
    Generator::from_incoming(vec![3.0; STATES], 30, |state, row| {
        let layer = state / 2000 * 2000;
        let sources = [
            layer.wrapping_sub(1 + state * 7 % 2000),
            layer + 6000 + state * 13 % 2000,
        ];
        let sources = sources.into_iter().filter(|&source| source < STATES);
        row.extend(sources.map(|source| (StateId::new(source), 1.0 + (source % 3) as f64)));
    })
}

#[test]
fn shared_sweeps_give_the_bits_and_the_distance_of_sequential_ones() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    assert!(layered().schedule.stages.iter().any(|stage| stage.parallel));
    let horizons = layered().schedule.horizons;
    assert!(4 * horizons[0] < horizons.len());
    for generator in [layered(), random(15)] {
        let start: Vec<f64> = (0..generator.states())
            .map(|state| (1 + state % 101) as f64)
            .collect();
        let (mut expected, mut before) = (start.clone(), Vec::new());
        for _ in 0..7 {
            before.clone_from(&expected);
            generator.sweeps_with(PLAIN, &mut expected, 1, None, damped);
        }
        for sharing in [
            Sharing::Alone,
            Sharing::ByStage,
            Sharing::BySweep(1),
            Sharing::BySweep(3),
        ] {
            let mut x = start.clone();
            let moved = pool.install(|| {
                generator.sweeps_with((Isa::widest(), sharing), &mut x, 7, Some(0.5), damped)
            });
            assert!(x == expected, "{sharing:?}");
            assert_eq!(moved, distance(&expected, &before, 0.5));
        }
    }
}

#[test]
fn every_instruction_set_gives_the_bits_of_the_portable_one() {
    for generator in [15, 200, 5000, 1 << 30].map(random) {
        let start: Vec<f64> = (0..generator.states())
            .map(|state| 1.0 / (1 + state % 101) as f64)
            .collect();
        let results = |isa| {
            let (mut inflows, mut x) = (vec![0.0; start.len()], start.clone());
            generator.inflows_with(isa, &start, 0, &mut inflows);
            generator.sweeps_with((isa, Sharing::Alone), &mut x, 1, None, damped);
            (inflows, x)
        };
        let portable = results(Isa::Portable);
        for (state, inflow) in portable.0.iter().enumerate() {
            let plain: f64 = generator
                .incoming(state)
                .map(|(source, rate)| start[source] * rate)
                .sum();
            assert!((inflow / plain - 1.0).abs() < 1e-13);
        }
        Isa::available().for_each(|isa| assert!(results(isa) == portable, "{isa:?}"));
    }
}

#[test]
#[cfg(debug_assertions)]
fn the_portable_path_checks_every_index() {
    type Damage = fn(&mut Generator, usize);
    let damages: [Damage; 3] = [
        |generator, entry| generator.sources[entry] = generator.states() as u32,
        |generator, entry| generator.sources.truncate(entry),
        |generator, entry| match &mut generator.rates {
            Rates::Byte(codes, _) => codes[entry] = u8::MAX,
            _ => unreachable!("200 rates fit a byte"),
        },
    ];
    for (damage, ragged) in damages.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut generator = random(200);
        let slice = generator.slices.iter().find(|slice| slice.ragged == ragged);
        let entry = slice.unwrap().offset;
        damage(&mut generator, entry);
        let x = vec![1.0; generator.states()];
        let product = || generator.inflows_with(Isa::Portable, &x, 0, &mut x.clone());

        let sweep = || _ = generator.sweeps_with(PLAIN, &mut x.clone(), 1, None, damped);
        for failure in [catch_unwind(product), catch_unwind(sweep)] {
            let message = *failure.unwrap_err().downcast::<&str>().unwrap();
            assert_eq!(message, "a kernel reads out of bounds");
        }
    }
}
