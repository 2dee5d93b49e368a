//! Loads PNML files of growing size, to see that time and memory grow in step with it.

use std::io::{BufWriter, Write};

use anyhow::{Result, bail};
use tempfile::NamedTempFile;

use crate::sojourn::Sojourn;
use crate::table;

const MEGABYTES: [usize; 3] = [12, 25, 50];

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let mut rows = Vec::new();
    for megabytes in MEGABYTES {
        let file = NamedTempFile::with_prefix(format!("{megabytes}MB"))?;
        let mut writer = BufWriter::new(file.as_file());
        let places = write_ring(&mut writer, megabytes * 1_000_000)?;
        writer.flush()?;
        let run = sojourn.solve_file(file.path(), &[], "steady(#p0)")?;
        let Some(answer) = run.answer() else {
            bail!("no answer for the file of {megabytes} MB");
        };
        let peak = run.peak_bytes as f64 / 1e6;
        rows.push([
            megabytes.to_string(),
            places.to_string(),
            format!("{:.2}", answer.seconds.read),
            format!("{:.1}", 1e3 * answer.seconds.read / megabytes as f64),
            format!("{:.2}", run.seconds),
            format!("{peak:.0}"),
            format!("{:.1}", peak / megabytes as f64),
        ]);
    }
    let header = [
        "file MB",
        "places",
        "read s",
        "ms per MB",
        "whole s",
        "peak MB",
        "peak per MB",
    ];
    table::print(header, 0, &rows);
    Ok(())
}

/// Writes a drawn ring in PIPE's dialect, of about `bytes`, and counts its places.
///
/// It has no token, so it has one marking and loading it is nearly all the work.
fn write_ring(out: &mut impl Write, bytes: usize) -> Result<usize> {
    writeln!(out, r#"<pnml><net id="ring" type="P/T net">"#)?;
    let (mut written, mut places) = (0, 0);
    while written < bytes {
        let text = stage(places, places + 1);
        out.write_all(text.as_bytes())?;
        written += text.len();
        places += 1;
    }
    writeln!(out, "{}</net></pnml>", stage(places, 0))?;
    Ok(places + 1)
}

fn stage(i: usize, next: usize) -> String {
    let (x, y) = (i % 200 * 120, i / 200 * 60);
    let node = |id: &str, x: usize| {
        let graphics = format!(r#"<graphics><position x="{x}" y="{y}"/></graphics>"#);
        format!(r#"id="{id}{i}">{graphics}<name><value>{id}{i}</value></name>"#)
    };
    let (place, transition) = (node("p", x), node("t", x + 60));
    let path = format!(r#"<arcpath x="{x}" y="{y}"/>"#).repeat(3);
    let arc = format!("<inscription><value>Default,1</value></inscription>{path}</arc>");
    format!(
        r#"<place {place}<initialMarking><value>Default,0</value></initialMarking></place>
<transition {transition}<rate><value>1.5</value></rate><timed><value>true</value></timed></transition>
<arc id="in{i}" source="p{i}" target="t{i}">{arc}
<arc id="out{i}" source="t{i}" target="p{next}">{arc}
"#
    )
}
