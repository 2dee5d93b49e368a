//! `sojourn formula`: measures as formulas in the time.

mod notation;

use clap::{Args, ValueEnum};
use serde_json::{Value, json};
use sojourn_measure::{ClosedForm, Formulas, Term};
use sojourn_net::CompiledNet;

use self::notation::{LATEX, TEXT};
use super::flags::{LimitFlags, MeasureFlags, ModelFlags};
use super::output::{self, Destination, digits, json, text};
use super::progress;
use crate::{Error, machine, select};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn formula nets/cold_spares.srn
  sojourn formula nets/cold_spares.srn --set delta=60 --only up_time_5000 --format latex
  sojourn formula nets/tmr.srn --measure 'broken = at(24, #down)' --only broken --format json

Each time that at, accumulated, reach and reliability are called with becomes the symbol t.
Unless --max-states is given, a net with more than 200,000 markings is refused.";

const MOST_MARKINGS: u64 = 200_000;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Latex,
    Json,
}

#[derive(Args)]
pub(super) struct Formula {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    measures: MeasureFlags,
    /// Give just these measures, with commas between their names
    #[arg(long, value_name = "NAMES")]
    only: Vec<String>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t = Format::Text, help_heading = "Output")]
    format: Format,
    /// Write the results to this file instead of standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<std::path::PathBuf>,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Formula {
    pub(super) fn run(&self) -> Result<(), Error> {
        let mut options = self.limits.options();
        options.max_states.get_or_insert(MOST_MARKINGS);
        let checked = options.checked()?;
        let destination =
            Destination::prepare(self.output.as_deref(), &self.measures.inputs(&self.model))?;
        machine::on_threads(self.limits.options().threads, || {
            let net = self.measures.load(&self.model)?.compile(output::warn)?;
            let wanted = select::measures(net.net(), &self.only)?;
            let formulas =
                progress::watching(|tell| sojourn_measure::formulas(&net, &wanted, &checked, tell))
                    .map_err(Error::from_analysis)?;
            destination.write(&match self.format {
                Format::Text => as_text(&formulas),
                Format::Latex => as_latex(&formulas),
                Format::Json => self.as_json(&net, &formulas),
            })
        })
    }

    fn as_json(&self, net: &CompiledNet, formulas: &Formulas) -> String {
        let found = formulas.found.iter().map(|(name, form)| {
            let fields = json!({
                "terms": form.terms.iter().map(term_as_json).collect::<Value>(),
                "text": TEXT.lines(&form.terms).join(" "),
                "latex": LATEX.lines(&form.terms).join(" "),
                "digits": form.digits,
                "digits_as_doubles": form.digits_as_doubles,
                "cancels": form.cancels,
                "checked_at": form.times.iter().copied().map(json::number).collect::<Value>(),
            });
            (name.as_str(), fields)
        });
        let mut document = json::heading(&self.model.path, net, &formulas.states);
        document["formulas"] = found.collect();
        document["skipped"] = formulas
            .skipped
            .iter()
            .map(|(name, why)| (name.as_str(), why.as_str()))
            .collect();
        json::render(&document)
    }
}

fn term_as_json(term: &Term) -> Value {
    let (mut fields, mut decimals) = (json!({ "power": term.power }), json!({}));
    for (key, decimal) in [
        ("coefficient", &term.coefficient),
        ("exponent", &term.exponent),
        ("frequency", &term.frequency),
        ("phase", &term.phase),
    ] {
        fields[key] = json::number(decimal.parse().expect("a decimal"));
        decimals[key] = decimal.as_str().into();
    }
    fields["decimals"] = decimals;
    fields
}

/// What the check found.
fn verdict(form: &ClosedForm) -> String {
    let times: Vec<String> = form.times.iter().copied().map(digits::exact).collect();
    let mut verdict = format!("{} digits hold at t = {}", form.digits, times.join(", "));
    if form.cancels {
        verdict += ", counted from the size of parts that cancel";
    }
    if form.digits_as_doubles < form.digits {
        verdict += &format!(
            "; {} if the numbers are rounded to doubles",
            form.digits_as_doubles
        );
    }
    verdict
}

fn skipped(formulas: &Formulas, lead: &str) -> String {
    let lines = formulas
        .skipped
        .iter()
        .map(|(name, why)| text::printable(&format!("{lead}skipped {name}: {why}")) + "\n");
    lines.collect()
}

fn as_text(formulas: &Formulas) -> String {
    let found = formulas.found.iter().map(|(name, form)| {
        format!(
            "{}(t) =\n    {}\n  {}\n",
            text::printable(name),
            TEXT.lines(&form.terms).join("\n    "),
            verdict(form)
        )
    });
    let head = text::states(&formulas.states) + "\n";
    let blocks = std::iter::once(head)
        .chain(found)
        .chain([skipped(formulas, "")]);
    blocks
        .filter(|block| !block.is_empty())
        .collect::<Vec<_>>()
        .join("\n")
}

fn as_latex(formulas: &Formulas) -> String {
    let found = formulas.found.iter().map(|(name, form)| {
        let (name, lines) = (
            notation::latex_text(&text::printable(name)),
            LATEX.lines(&form.terms).join(" \\\\\n  & "),
        );
        format!(
            "% {}\n\\begin{{align*}}\n\\text{{{name}}}(t) = {{}}\n  & {lines}\n\\end{{align*}}\n",
            verdict(form)
        )
    });
    found.chain([skipped(formulas, "% ")]).collect()
}
