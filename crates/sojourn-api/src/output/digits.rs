//! Numbers as text: in full for scripts, and only as far as their error supports for people.

use dashu_ratio::RBig;

/// The decimal digits that a double always holds.
const MOST_DIGITS: i32 = 15;

/// The shortest text that reads back as the same double.
pub(crate) fn exact(value: f64) -> String {
    // Adding 0 turns -0 into 0.
    let text = format!("{:?}", value + 0.0);
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

/// As [`with_error`], but the value goes on to the first digit of the half-width, or the middle
/// of the interval would be lost.
pub(crate) fn of_interval(value: f64, error: f64) -> [String; 2] {
    match error.is_infinite() {
        true => ["?".to_owned(), exact(error)],
        false => covering(supported(value, error / 20.0), value, error),
    }
}

/// The [`supported`] digits of `value`, and how far they may be from the truth.
pub(crate) fn with_error(value: f64, error: f64) -> [String; 2] {
    covering(supported(value, error), value, error)
}

/// `shown`, and `error` with what rounding `value` to that has added.
fn covering(shown: String, value: f64, error: f64) -> [String; 2] {
    let widened = || {
        let rounding = RBig::from_str_decimal(&shown).ok()? - RBig::try_from(value).ok()?;
        let rounding = rounding.clone().max(-rounding);
        Some(rounding + RBig::try_from(error).ok()?)
    };
    // A result with no error, such as 0.3, stands for its decimal.
    let is_exact = error == 0.0 && shown.parse() == Ok(value);
    let error = match widened().filter(|_| !is_exact) {
        Some(widened) => rounded_up(&widened),
        None => exact(error),
    };
    [shown, error]
}

/// `value`, rounded so that it is within one unit in its last digit of anything within `error`.
pub(crate) fn supported(value: f64, error: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return exact(value);
    }

    if error == 0.0 {
        return exact(format!("{value:.14e}").parse().unwrap_or(value));
    }
    let (mantissa, exponent) = scientific(2.0 * error);
    let unit = exponent + i32::from(mantissa > 1.0);
    let (mantissa, first) = scientific(value.abs());
    let last = unit.max(first + 1 - MOST_DIGITS);
    if last > first {
        let rounds_up = last == first + 1 && mantissa >= 5.0;
        let one = format!("{}e{last}", value.signum())
            .parse()
            .unwrap_or(value);
        return if rounds_up {
            to_digit(one, last, last)
        } else {
            "0".to_owned()
        };
    }
    to_digit(value, first, last)
}

/// `value`, whose first digit counts `10^first`, down to the digit that counts `10^last`.
fn to_digit(value: f64, first: i32, last: i32) -> String {
    // Zeros in front of the point would pass for digits.
    if first < -4 || last > 0 {
        format!("{value:.*e}", first.abs_diff(last) as usize)
    } else {
        format!("{value:.*}", last.unsigned_abs() as usize)
    }
}

/// An error above 0, rounded up to two digits.
fn rounded_up(error: &RBig) -> String {
    let size = error.to_f64().value().clamp(f64::from_bits(1), f64::MAX);
    let (_, exponent) = scientific(size);
    let tenths = (error * RBig::from(10).pow(1 - exponent as isize)).ceil();
    match tenths.to_f64().value() {
        tenths @ ..100.0 => format!("{:.1}e{exponent}", tenths / 10.0),
        tenths => format!("{:.1}e{}", (tenths / 10.0).ceil() / 10.0, exponent + 1),
    }
}

/// The decimal mantissa and exponent, from the text: `log10` is inexact near powers of ten.
fn scientific(value: f64) -> (f64, i32) {
    let text = format!("{value:e}");
    let parts = text.split_once('e');
    let parts = parts.and_then(|(front, back)| front.parse().ok().zip(back.parse().ok()));
    parts.unwrap_or((1.0, f64::MAX_10_EXP + 1))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn values_stop_where_the_error_begins() {
        for (value, error, shown) in [
            (0.994_440_971_205, 3e-9, "0.99444097"),
            (0.994_440_971_205, 5e-9, "0.99444097"),
            (0.994_440_971_205, 6e-9, "0.9944410"),
            (-636.583_888, 1e-3, "-636.58"),
            (5.775_513_518e-6, 2e-13, "5.775514e-6"),
            (123_456.0, 300.0, "1.23e5"),
            (123_456.0, 0.3, "123456"),
            (0.999_999_999_9, 1e-6, "1.00000"),
            (1.0 / 3.0, 1e-40, "0.333333333333333"),
            (1e-17, 1e-16, "0"),
            (-1e-17, 1e-16, "0"),
            (-0.7, 0.4, "-1"),
            (0.0, 1e-50, "0"),
            (-0.0, 0.0, "0"),
            (0.1 + 0.2, 0.0, "0.3"),
            (3.0, 0.0, "3"),
            (f64::NEG_INFINITY, 0.0, "-inf"),
            (1.5e300, 1e297, "1.50e300"),
        ] {
            assert_eq!(supported(value, error), shown, "{value} with error {error}");
        }
    }

    #[test]
    fn errors_round_up_and_include_the_rounding_of_the_value() {
        for (value, error, shown) in [
            (0.0, 1.21e-9, ["0", "1.3e-9"]),
            (0.0, 9.91e-5, ["0", "1.0e-4"]),
            (0.5, 0.25, ["1", "7.5e-1"]),
            (0.004_48, 4.15e-4, ["0.004", "9.0e-4"]),
            (0.3, 0.0, ["0.3", "0"]),
            (1.0 / 3.0, 0.0, ["0.333333333333333", "3.2e-16"]),
            (f64::INFINITY, 0.0, ["inf", "0"]),
        ] {
            assert_eq!(with_error(value, error), shown, "{value} with {error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(5),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn what_is_printed_holds_all_that_the_result_does(
            mantissa in prop_oneof![-10.0..10.0, (-999..999).prop_map(|n| f64::from(n) / 100.0)],
            exponent in prop_oneof![-6..6, -300..300],
            share in -20.0..2.0,
            is_interval: bool,
        ) {
            let value: f64 = format!("{mantissa}e{exponent}").parse().unwrap();
            let error = 10_f64.powf(share + f64::from(exponent));
            let printed = if is_interval { of_interval(value, error) } else { with_error(value, error) };
            let [middle, radius] = printed.each_ref().map(|text| RBig::from_str_decimal(text).unwrap());
            let [value, error] = [value, error].map(|number| RBig::try_from(number).unwrap());
            prop_assert!(&middle - &radius <= &value - &error, "{printed:?}");
            prop_assert!(&middle + &radius >= &value + &error, "{printed:?}");
            let most = error * RBig::from(13) + value.clone().max(-value) / RBig::from(10_u64.pow(14));
            prop_assert!(radius <= most, "{printed:?}");
        }
    }

    #[test]
    fn exact_text_reads_back() {
        for value in [0.1 + 0.2, 1e-300, -2.5e17, 7.0, f64::INFINITY] {
            assert_eq!(exact(value).parse(), Ok(value));
        }
    }
}
