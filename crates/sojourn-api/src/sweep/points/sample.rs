//! Latin hypercube sampling.
//!
//! Of `K` points, point `i` has the quantile `(p(i) + u(i)) / K` of a parameter's distribution,
//! where `p` is a random permutation of `0..K` and `u` is uniform on `[0, 1)`.
//!
//! A seed must give the same points in every release. Random-number crates do not promise that of
//! their shuffles, so the generator is spelt out here, and nothing in this file may change a draw.

use super::setting::Marginal;

pub struct SampledParameter {
    marginal: Marginal,
    strata: Vec<u32>,
    stream: u64,
}

impl SampledParameter {
    /// The draws depend on the name, so the order of `--set` and the other parameters do not matter.
    pub fn new(name: &str, marginal: Marginal, count: u32, seed: u64) -> Self {
        let key = (name.bytes()).fold(draw(seed, 0), |key, byte| draw(key, byte.into()));
        let (shuffle, stream) = (draw(key, 0), draw(key, 1));
        let mut strata = Vec::from_iter(0..count);
        for last in 1..strata.len() {
            let other = (u128::from(draw(shuffle, last as u64)) * (last as u128 + 1)) >> 64;
            strata.swap(last, other as usize);
        }
        Self {
            marginal,
            strata,
            stream,
        }
    }

    pub fn get(&self, index: usize) -> f64 {
        // The quantile is a ratio of integers, so a discrete law's shares come out exactly.
        let part = (u64::from(self.strata[index]) << 32) | (draw(self.stream, index as u64) >> 32);
        let whole = (self.strata.len() as u64) << 32;
        match &self.marginal {
            Marginal::Continuous(span) => span.at((part as f64 + 0.5) / whole as f64),
            Marginal::Discrete(values) => {
                values.get((u128::from(part) * u128::from(values.len()) / u128::from(whole)) as u64)
            }
        }
    }
}

/// Output number `index` of SplitMix64 from `seed`.
fn draw(seed: u64, index: u64) -> u64 {
    let z = seed.wrapping_add((index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

#[cfg(test)]
mod tests {
    use super::super::setting::Setting;
    use super::*;

    fn sample(name: &str, text: &str, count: u32, seed: u64) -> Vec<f64> {
        let setting = Setting::parse(name, text).unwrap();
        let marginal = setting.marginal(|_| {}).unwrap();
        let dimension = SampledParameter::new(name, marginal, count, seed);
        (0..count as usize)
            .map(|index| dimension.get(index))
            .collect()
    }

    #[test]
    fn a_seed_gives_the_same_points_in_every_release() {
        assert_eq!(
            sample("x", "0.0..1.0", 3, 1),
            [0.5573376180836931, 0.8593366567899162, 0.23609267039379725]
        );
        assert_eq!(
            sample("lambda", "logspace(1e-5,1e-2)", 3, 7),
            [
                0.0016422268239367362,
                0.00014727841078603733,
                7.782856092964629e-05
            ]
        );
        assert_eq!(sample("N", "1..6", 6, 7), [1.0, 5.0, 4.0, 3.0, 2.0, 6.0]);
    }

    #[test]
    fn each_stratum_has_one_point() {
        let sorted = |text| {
            let mut values = sample("x", text, 60, 3);
            values.sort_by(f64::total_cmp);
            values.into_iter()
        };
        assert!(sorted("0..60.0").map(|x| x as u32).eq(0..60));
        assert!(sorted("linspace(0,60,2)").map(|x| x as u32).eq(0..60));
        assert!(
            sorted("logspace(1,1e60)")
                .map(|x| x.log10() as u32)
                .eq(0..60)
        );
        assert!(sorted("0..5").eq((0..60).map(|n| f64::from(n / 10))));
        assert!(sorted("2,0..1").eq((0..60).map(|n| f64::from(n / 20))));
    }

    #[test]
    fn parameters_and_seeds_are_uncorrelated() {
        let first = sample("a", "-1.0..1.0", 10_000, 1);
        for (name, seed) in [("b", 1), ("a", 2), ("aa", 1)] {
            let other = sample(name, "-1.0..1.0", 10_000, seed);
            let products = first.iter().zip(other).map(|(x, y)| 3.0 * x * y);
            let correlation = products.sum::<f64>() / 1e4;
            // Its standard deviation is 0.01.
            assert!(correlation.abs() < 0.04, "{name}, {seed}: {correlation}");
        }
    }
}
