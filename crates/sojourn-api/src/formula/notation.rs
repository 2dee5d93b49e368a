//! Writes a sum of terms for a terminal or for LaTeX.

use super::Term;

pub(super) struct Notation {
    number: fn(&str) -> String,
    /// What stands around a power of t, the exponent of e, and the argument of the cosine.
    power: [&'static str; 2],
    exponential: [&'static str; 2],
    cosine: [&'static str; 2],
    times: &'static str,
}

pub(super) const TEXT: Notation = Notation {
    number: str::to_owned,
    power: ["t^", ""],
    exponential: ["e^(", ")"],
    cosine: ["cos(", ")"],
    times: " ",
};

pub(super) const LATEX: Notation = Notation {
    number: |decimal| match decimal.split_once('e') {
        Some((figures, power)) => format!("{figures} \\cdot 10^{{{power}}}"),
        None => decimal.to_owned(),
    },
    power: ["t^{", "}"],
    exponential: ["e^{", "}"],
    cosine: ["\\cos(", ")"],
    times: "\\,",
};

impl Notation {
    /// A line for each term, with its sign in front.
    pub(super) fn lines(&self, terms: &[Term]) -> Vec<String> {
        if terms.is_empty() {
            return vec!["0".to_owned()];
        }
        let line = |(index, term): (usize, &Term)| {
            let (sign, size) = signed(&term.decimals.coefficient);
            let product = self.product(size, self.factors(term));
            if index == 0 && sign == '+' {
                product
            } else {
                format!("{sign} {product}")
            }
        };
        terms.iter().enumerate().map(line).collect()
    }

    fn factors(&self, term: &Term) -> Vec<String> {
        let around = |[open, close]: [&str; 2], inner: String| format!("{open}{inner}{close}");
        let of_time = |rate: &str| match signed(rate) {
            ('-', size) => format!("-{}", self.product(size, vec!["t".to_owned()])),
            (_, size) => self.product(size, vec!["t".to_owned()]),
        };
        let mut factors = match term.power {
            0 => Vec::new(),
            1 => vec!["t".to_owned()],
            power => vec![around(self.power, power.to_string())],
        };
        if term.decimals.exponent != "0" {
            factors.push(around(self.exponential, of_time(&term.decimals.exponent)));
        }
        if term.decimals.frequency != "0" {
            let phase = match signed(&term.decimals.phase) {
                (_, "0") => String::new(),
                (sign, size) => format!(" {sign} {}", (self.number)(size)),
            };
            factors.push(around(
                self.cosine,
                of_time(&term.decimals.frequency) + &phase,
            ));
        }
        factors
    }

    fn product(&self, size: &str, mut factors: Vec<String>) -> String {
        if size != "1" || factors.is_empty() {
            factors.insert(0, (self.number)(size));
        }
        factors.join(self.times)
    }
}

fn signed(decimal: &str) -> (char, &str) {
    decimal
        .strip_prefix('-')
        .map_or(('+', decimal), |size| ('-', size))
}

/// Text that LaTeX prints as it is.
pub(super) fn latex_text(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".to_owned(),
        '^' => "\\textasciicircum{}".to_owned(),
        '~' => "\\textasciitilde{}".to_owned(),
        '<' => "\\textless{}".to_owned(),
        '>' => "\\textgreater{}".to_owned(),
        '|' => "\\textbar{}".to_owned(),
        _ => c.to_string(),
    });
    escaped.collect()
}
