//! The formulas on the measures pages of a `.PNPRO` project.

use hashbrown::HashMap;

use crate::tools::ToolReader;
use crate::tools::measures::ToolMeasure;
use crate::wording::Quoted;
use crate::xml::Element;

/// A longer comment is a description, and does not name its formula.
const LONGEST_NAME: usize = 60;

/// What the first release of Sojourn wrote for `PERFORMANCE_INDEX`.
const PERF: &str = "PERF";

/// A formula goes by its comment, if that is short and its own, and otherwise by its text.
pub(super) fn add(reader: &mut ToolReader, pages: &[Element]) {
    let (mut measures, mut texts) = (Vec::new(), HashMap::new());
    for &page in pages {
        let is_transient = is_transient(page);
        for formula in page.named("formulas").flat_map(|all| all.named("formula")) {
            // Early files have the expression as content.
            let text = formula.filled("expr").unwrap_or(formula.text());
            let language = formula.filled("language").unwrap_or(PERF);
            if text.is_empty() || matches!(language, "STAT" | "ALL" | "RG" | "TRG" | "DD" | "INC") {
                continue;
            }
            let name = formula.filled("comment").filter(|&comment| {
                comment.len() <= LONGEST_NAME
                    && !reader.symbols.values.contains_key(comment)
                    && texts.get(comment).is_none_or(|&other| other == text)
            });
            let (name, at) = (name.unwrap_or(text), formula.at());
            let measure = ToolMeasure {
                name,
                text,
                at,
                stands_alone: language == PERF,
            };
            if !matches!(language, "PERFORMANCE_INDEX" | PERF) {
                reader.leave_out(&measure, &format!("it is in {}", Quoted(language)));
            } else if is_transient {
                let cause = "its page asks for a transient solution; write it with `at(t, ...)`";
                reader.leave_out(&measure, cause);
            } else if texts.insert(name, text).is_none() {
                measures.push(measure);
            }
        }
    }
    reader.add_measures(measures);
}

/// The element of the solver says so: `greatspn` by one attribute, and `mc4cslta` by the other.
fn is_transient(page: Element) -> bool {
    let asks = |solver: Element, key| solver.attribute(key) == Some("TRANSIENT");
    (page.children()).any(|solver| asks(solver, "sol-time") || asks(solver, "index-time"))
}
