//! The values of flags. Clap puts the flag and the text in front of each message.

use std::time::Duration;

/// `NAME=VALUE`, where a name that holds `=` is in double quotes.
pub(super) fn setting(text: &str) -> Result<(String, String), &'static str> {
    let parts = match text.trim_start().strip_prefix('"') {
        Some(rest) => rest
            .split_once('"')
            .and_then(|(name, rest)| Some((name, rest.trim_start().strip_prefix('=')?))),
        None => text
            .split_once('=')
            .map(|(name, value)| (name.trim(), value)),
    };
    match parts {
        Some((name, value)) if !name.is_empty() && !value.trim().is_empty() => {
            Ok((name.to_owned(), value.trim().to_owned()))
        }
        _ => Err("expected a name and a value, such as lambda=0.01"),
    }
}

pub(super) fn real(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().parse().ok().filter(|x: &f64| !x.is_nan());
    number.ok_or("expected a number, such as 0.5 or 1e-8")
}

pub(super) fn margin(text: &str) -> Result<f64, &'static str> {
    let number = real(text).ok().filter(|x| *x >= 0.0 && x.is_finite());
    number.ok_or("expected a finite number from 0, such as 1e-6")
}

pub(super) fn confidence(text: &str) -> Result<f64, &'static str> {
    let level = real(text).ok().filter(|level| (0.5..1.0).contains(level));
    level.ok_or("expected a probability from 0.5 and below 1, such as 0.95")
}

/// Seconds, or a number with the unit `ms`, `s`, `m`, `min`, `h` or `d`.
pub(super) fn duration(text: &str) -> Result<Duration, &'static str> {
    const EXPECTED: &str = "expected a time above 0, such as 90, 90s, 5m or 2h";
    let text = text.trim();
    let number = if text == "inf" {
        text
    } else {
        text.trim_end_matches(|c: char| c.is_ascii_alphabetic())
    };
    let unit = match &text[number.len()..] {
        "ms" => 1e-3,
        "" | "s" | "sec" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        "d" => 86_400.0,
        _ => return Err(EXPECTED),
    };
    let amount = real(number).ok().filter(|&amount| amount > 0.0);
    let seconds = amount.ok_or(EXPECTED)? * unit;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// A whole number from 1, also as `5e6` or `5_000_000`.
pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    match real(&text.replace('_', "")) {
        Ok(number) if number >= 1.0 && number.fract() == 0.0 => Ok(number as u64),
        _ => Err("expected a whole number from 1, such as 1000 or 5e6"),
    }
}

/// A size such as `200M`, `8GB` or `1.5GiB`. Every unit is a power of 1024.
pub(super) fn bytes(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str =
        "expected a size above 0 with a unit K, M, G or T, such as 200M or 1.5GiB";
    let text = text.trim().to_ascii_lowercase();
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let amount = real(number).map_err(|_| EXPECTED)?;
    let power = match &text[number.len()..] {
        // Whoever writes a bare 8 or 200 does not mean bytes.
        "" if amount < 1024.0 => return Err(EXPECTED),
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return Err(EXPECTED),
    };
    let bytes = amount * 1024_f64.powi(power);
    (bytes >= 1.0 && bytes.is_finite())
        .then_some(bytes as u64)
        .ok_or(EXPECTED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes() {
        assert_eq!(bytes("200M"), Ok(200 << 20));
        assert_eq!(bytes("8 gb"), Ok(8 << 30));
        assert_eq!(bytes("1.5GiB"), Ok(3 << 29));
        assert_eq!(bytes("1e9"), Ok(1_000_000_000));
        for wrong in [
            "", "8", "0G", "-1G", "G", "8X", "nan", "inf", "1,5G", "1e999G", "8é",
        ] {
            assert!(bytes(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn counts() {
        assert_eq!(count("5e6"), Ok(5_000_000));
        assert_eq!(count("1_000"), Ok(1000));
        for wrong in ["", "0", "-3", "1.5", "inf", "nan", "many"] {
            assert!(count(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn settings() {
        let pair = |name: &str, value: &str| Ok((name.to_owned(), value.to_owned()));
        assert_eq!(setting(" x = 1 == 2"), pair("x", "1 == 2"));
        assert_eq!(setting("\"a=b\" = 3"), pair("a=b", "3"));
        for wrong in ["x", "x=", "=1", "\"x=1"] {
            assert!(setting(wrong).is_err(), "{wrong}");
        }
    }
}
