//! Runs the reference cases. A group is a folder of `cases/` with a `cases.toml`, and a test here.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use crate::program::run_with_input;
use crate::verdict::{Reported, TOLERANCE, all, ensure, field_is, require};

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/cases");
/// How far from an expected 0 a value may be.
const NEAR_ZERO: f64 = 1e-13;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Group {
    case: Vec<Case>,
}

/// The fields are described in the README of this package.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    args: Vec<String>,
    source: Option<String>,
    #[serde(default)]
    stdin: String,
    #[serde(default)]
    exit: i32,
    #[serde(default)]
    may_give_up: bool,
    #[serde(default)]
    says: Vec<String>,
    #[serde(default)]
    json: BTreeMap<String, Value>,
    #[serde(default)]
    values: BTreeMap<String, f64>,
    tolerance: Option<f64>,
    reference_error: Option<f64>,
    guarantee: Option<String>,
}

impl Case {
    fn run(&self, folder: &Path, flags: &[&str]) -> Result<(), String> {
        let wants_json = !self.json.is_empty() || !self.values.is_empty();
        let mut args: Vec<&str> = self.args.iter().map(String::as_str).collect();
        args.extend(flags);
        if wants_json {
            args.extend(["--format", "json"]);
        }
        let run = run_with_input(folder, &args, &self.stdin);
        if self.may_give_up && run.status == Some(3) {
            return Ok(());
        }
        run.ended_with(self.exit)?;
        let message = run.stderr.to_lowercase();
        all(self.says.iter().map(|word| {
            ensure(message.contains(&word.to_lowercase()), || {
                format!("{word:?} is missing from: {}", run.stderr)
            })
        }))?;
        if wants_json {
            self.judge_output(&run.json_after(self.exit)?)?;
        }
        Ok(())
    }

    fn judge_output(&self, output: &Value) -> Result<(), String> {
        let source = self.source.as_ref().ok_or("the case names no source")?;
        let fields = self.json.iter();
        let values = self.values.iter();
        all(fields
            .map(|(path, want)| field_is(output, path, want.clone()))
            .chain(values.map(|(name, &want)| self.judge_value(output, name, want))))
        .map_err(|faults| format!("{faults}\n(source: {source})"))
    }

    fn judge_value(&self, output: &Value, name: &str, want: f64) -> Result<(), String> {
        let Reported { value, error } = Reported::read(output, name)?;
        if let Some(guarantee) = &self.guarantee {
            field_is(&output["measures"][name], "guarantee", guarantee.as_str())?;
        }
        let said = format!("{name} = {value:e} ± {error:.1e}");
        if want.is_infinite() {
            return ensure(value == want, || format!("{said}, not {want}"));
        }
        let off = (value - want).abs();
        let slack = self.reference_error.unwrap_or(1e-12) * want.abs();
        ensure(off <= error + slack, || {
            format!("{said} is off by {off:.1e} from {want:e}")
        })?;
        let relative = self.tolerance.unwrap_or(TOLERANCE) * value.abs();
        let allowed = if want == 0.0 { NEAR_ZERO } else { relative };
        ensure(error <= allowed, || format!("{said} misses the tolerance"))
    }
}

#[track_caller]
fn run_group(name: &str, flags: &[&str]) {
    let folder = Path::new(CASES).join(name);
    let text = fs::read_to_string(folder.join("cases.toml")).expect("the group has a cases.toml");
    let group: Group = toml::from_str(&text).expect("cases.toml is well formed");
    assert!(!group.case.is_empty());
    require(all(group.case.iter().map(|case| {
        case.run(&folder, flags)
            .map_err(|faults| format!("sojourn {}\n{faults}\n", case.args.join(" ")))
    })));
}

/// A test for each of these groups, without further flags.
macro_rules! groups {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            run_group(stringify!($name), &[]);
        })*
    };
}

groups!(core accuracy edges refusals field scale together general);
groups!(moments completion impulses reward_rates derivatives);
groups!(pnml tools spnp);

#[test]
fn core_on_one_thread() {
    run_group("core", &["--threads", "1"]);
}

#[test]
#[ignore = "millions of markings: run with --release"]
fn large() {
    run_group("large", &[]);
}

#[test]
fn spnp_writes_the_layout_byte_for_byte() {
    let folder = Path::new(CASES).join("spnp");
    let run = run_with_input(&folder, &["spnp", "machine.c", "--tolerance", "1e-13"], "");
    require(run.ended_with(0));
    // Beyond the first table, a last digit may round either way.
    let exact = fs::read_to_string(folder.join("machine.out")).expect("the fixture exists");
    let head = |text: &str| text.split("0.500000000000").next().map(str::to_owned);
    assert_eq!(head(&run.stdout), head(&exact));
    let shape = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "");
    assert_eq!(shape(&run.stdout), shape(&exact));
}
