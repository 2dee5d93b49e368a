//! The HTML of a report. Every function here takes plain text, and escapes it.

use sojourn_formats::write::xml_text;
use std::path::Path;

use sojourn_base::Diagnostic;
use sojourn_plot::Chart;

use crate::output::text;
use crate::work::Work;

const STYLE: &str = include_str!("style.css");
/// A longer cell is cut: a measure's definition may be a sum over thousands of places.
const LONGEST_CELL: usize = 300;

pub struct Page<'a> {
    work: &'a Work,
    html: String,
    /// Each reason for a missing part, with the first section that gave it.
    reasons: Vec<(String, &'static str)>,
    /// The error that the report ends with, which needs no warning as well.
    last_word: Option<String>,
}

impl<'a> Page<'a> {
    pub fn new(title: &str, failure: Option<&Diagnostic>, work: &'a Work) -> Self {
        let (title, version) = (escape(title), env!("CARGO_PKG_VERSION"));
        let html = format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{STYLE}</style>
</head>
<body>
<header><h1>{title}</h1><p class="note">Analysed by Sojourn {version}</p></header>
"#
        );
        Self {
            work,
            html,
            reasons: Vec::new(),
            last_word: failure.map(Diagnostic::to_string),
        }
    }

    /// Adds a section, unless its HTML is empty. If it failed, says why here and in a warning.
    pub fn section(&mut self, title: &'static str, body: Result<String, Diagnostic>) {
        let body = body.unwrap_or_else(|error| self.excuse(title, error.to_string()));
        if !body.is_empty() {
            self.html += &format!("<section>\n<h2>{}</h2>\n{body}</section>\n", escape(title));
        }
    }

    fn excuse(&mut self, title: &'static str, reason: String) -> String {
        let known = self.reasons.iter().find(|(other, _)| *other == reason);
        let lacks = format!("the report lacks its section \"{title}\"");
        if self.last_word.as_ref() == Some(&reason) {
            self.work.warn(&format!("{lacks}, for the error below"));
        } else {
            self.work.warn(&format!("{lacks}: {reason}"));
        }
        if let Some((_, first)) = known {
            return format!(
                "<p class=\"missing\">Left out, for the reason under “{}”.</p>\n",
                escape(first)
            );
        }
        let html = format!(
            "<div class=\"missing\">Left out:{}</div>\n",
            message(&reason)
        );
        self.reasons.push((reason, title));
        html
    }

    pub fn finish(self) -> String {
        self.html + "</body>\n</html>\n"
    }
}

fn escape(words: &str) -> String {
    xml_text(&text::printable(words))
}

pub fn paragraph(words: &str) -> String {
    format!("<p>{}</p>\n", escape(words))
}

pub fn note(words: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escape(words))
}

/// Something that the reader must not miss. The observer hears it too.
pub fn warning(words: &str, work: &Work) -> String {
    work.warn(words);
    format!("<div class=\"missing\">Warning:{}</div>\n", message(words))
}

/// A message for the terminal, whose lines may point into a model.
pub fn message(words: &str) -> String {
    let lines: Vec<_> = words.lines().map(escape).collect();
    format!("<pre>{}</pre>\n", lines.join("\n"))
}

/// Says that only `most` of `all` things are shown, if that is so, and which command gives the rest.
pub fn cut(most: usize, all: usize, things: &str, command: &str) -> String {
    if all <= most {
        return String::new();
    }
    note(&format!(
        "Only the first {most} of {all} {things} are shown; “{command}” gives the rest."
    ))
}

/// A table whose rows are named by their first cells. `class` chooses its style.
pub fn table<const N: usize>(
    class: &'static str,
    head: Option<[&str; N]>,
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let mut html = format!("<div class=\"scroll\"><table class=\"{class}\">\n");
    if let Some(head) = head {
        let cells = head.map(|cell| format!("<th>{}</th>", escape(cell)));
        html += &format!("<thead><tr>{}</tr></thead>\n", cells.concat());
    }
    for row in rows {
        let cells = row.map(|cell| format!("<td>{}</td>", escape(&shortened(cell))));
        html += &format!("<tr>{}</tr>\n", cells.concat());
    }
    html + "</table></div>\n"
}

fn shortened(cell: String) -> String {
    match cell.char_indices().nth(LONGEST_CELL) {
        Some((end, _)) => format!("{} …", &cell[..end]),
        None => cell,
    }
}

pub struct CaptionedChart {
    pub chart: Chart,
    pub caption: String,
}

/// Charts side by side.
pub fn figures(figures: impl IntoIterator<Item = CaptionedChart>) -> String {
    let each = figures
        .into_iter()
        .map(|CaptionedChart { chart, caption }| {
            format!(
                "<figure>{}<figcaption>{}</figcaption></figure>\n",
                sojourn_plot::figure(&[chart], None).svg(),
                escape(&caption)
            )
        });
    format!(
        "<div class=\"figures\">\n{}</div>\n",
        each.collect::<String>()
    )
}

/// Without its folders, which mean nothing to those who get the page.
pub fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    name.to_string_lossy().into_owned()
}
