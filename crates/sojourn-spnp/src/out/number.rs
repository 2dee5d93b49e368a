//! Numbers as C libraries print them.

/// `%.*e`.
pub(crate) fn scientific(value: f64, decimals: usize) -> String {
    match parts(value, decimals) {
        Some((mantissa, exponent)) => format!("{mantissa}e{exponent:+03}"),
        None => value.to_string().to_lowercase(),
    }
}

/// `%.*g`, for at least one digit.
pub(crate) fn general(value: f64, digits: usize) -> String {
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    match parts(value, digits - 1) {
        Some((_, exponent)) if (-4..digits as i32).contains(&exponent) => {
            let decimals = (digits as i32 - 1 - exponent) as usize;
            trimmed(&format!("{:.decimals$}", value + 0.0))
        }
        Some((mantissa, exponent)) => format!("{}e{exponent:+03}", trimmed(&mantissa)),
        None => scientific(value, 0),
    }
}

/// The rounded mantissa and the exponent of a finite number.
fn parts(value: f64, decimals: usize) -> Option<(String, i32)> {
    // Adding 0 turns -0 into 0.
    let text = format!("{:.decimals$e}", value + 0.0);
    let (mantissa, exponent) = text.split_once('e')?;
    Some((mantissa.to_owned(), exponent.parse().ok()?))
}

/// Also takes Microsoft's `1.#INF`, `-1.#IND`, `1.#QNAN` and `-nan(ind)`.
pub(super) fn parse(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase().replace('\u{2212}', "-");
    let bare = text.trim_start_matches(['+', '-']);
    let undefined = ["1.#ind", "1.#qnan", "1.#snan", "nan("];
    if bare.starts_with("1.#inf") {
        let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
        Some(sign * f64::INFINITY)
    } else if undefined.iter().any(|start| bare.starts_with(start)) {
        Some(f64::NAN)
    } else {
        text.parse().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_as_in_c() {
        for (value, text) in [
            (0.0, "0"),
            (100.0, "100"),
            (2.0 / 3.0, "0.666666666667"),
            (-0.0001, "-0.0001"),
            (0.000_099_999_999_999_99, "0.0001"),
            (1.25e-5, "1.25e-05"),
            (999_999_999_999.0, "999999999999"),
            (999_999_999_999.9, "1e+12"),
            (3e-120, "3e-120"),
            (f64::NEG_INFINITY, "-inf"),
            (f64::NAN, "nan"),
        ] {
            assert_eq!(general(value, 12), text);
        }
        assert_eq!(scientific(0.0, 12), "0.000000000000e+00");
        assert_eq!(scientific(0.25, 12), "2.500000000000e-01");
    }

    #[test]
    fn windows_spellings_are_read() {
        assert_eq!(parse("2.5e-001"), Some(0.25));
        assert_eq!(parse("-1.#INF00000000e+000"), Some(f64::NEG_INFINITY));
        assert_eq!(parse("INFINITY"), Some(f64::INFINITY));
        for undefined in ["-1.#IND", "1.#QNAN", "-nan(ind)", "-nan"] {
            assert!(parse(undefined).is_some_and(f64::is_nan));
        }
        assert_eq!(parse("0,25"), None);
    }
}
