//! What is wrong or unsupported ends in an error that gives its line and names it.

use crate::{Console, assert_none, run};

/// A complaint, unless the error is on line 2 and has one of the `|`-separated words.
fn unless_refused(console: &Console, text: &str, words: &str) -> Option<String> {
    let found = console.run(text, &[]);
    let is_right = found.as_ref().is_err_and(|error| {
        // The excerpt of the source must not supply the word.
        let message = error.replace(text.lines().nth(1).unwrap().trim(), "");
        message.contains("m.c:2:") && words.split('|').any(|word| message.contains(word))
    });
    (!is_right).then(|| format!("{text}\nwanted `{words}` on line 2: {found:?}"))
}

fn in_net(body: &str) -> String {
    format!("void net() {{\n{body}\n}}")
}

#[test]
fn faulty_statements() {
    let cases = [
        ("int x = 2147483647; x++;", "overflow"),
        ("long x = 9223372036854775807; x *= 2;", "overflow"),
        ("int x = -2147483647 - 1, y = -1; x /= y;", "overflow"),
        ("int x = 0; x = 1 / x;", "by zero"),
        ("int x = 0; x = 1 % x;", "by zero"),
        ("int x, y; y = x + 1;", "no value"),
        ("int *p = malloc(8), y = p[1] + 1;", "no value"),
        ("int a[3], i = 3; a[i] = 1;", "index|outside"),
        ("int a[3], *p = a; p[-1] = 1;", "index|outside"),
        (r#"char b[3]; sprintf(b, "%d", 1234);"#, "index|outside"),
        ("int *p = 0; *p = 1;", "null"),
        ("int *p = malloc(4); free(p); *p = 1;", "no longer"),
        ("int n = 64; int *p = (int *)n; *p = 1;", "pointer"),
        (r#"system("true");"#, "system"),
        (r#"getenv("N");"#, "getenv"),
        ("rand();", "rand"),
        (r#"int n; scanf("%d", &n);"#, "scanf"),
        ("int *p = (int[]){1, 2};", "compound literal"),
        (r#"fopen("a.txt", "w");"#, "--write-folder"),
        ("exit(3);", "exit(3)"),
        ("missing = 1;", "missing"),
        (r#"fplace("tank");"#, "fluid"),
        (r#"place("p"); place("p");"#, "twice"),
        (r#"rateval("t", 1); iarc("t", "nowhere");"#, "nowhere"),
        (r#"imm("t"); rateval("t", 1);"#, "immediate"),
        (r#"place("p"); mark("p");"#, "no marking"),
        (r#"bind("mu", 1);"#, "no parameter"),
        (r#"input("n");"#, "no answer"),
    ];
    let console = Console::default();
    assert_none(
        cases
            .into_iter()
            .filter_map(|(body, w)| unless_refused(&console, &in_net(body), w)),
    );
}

#[test]
fn faulty_definitions() {
    let cases = [
        ("struct s { int b : 1; };", "", "bit-field"),
        ("int f(int n, ...) { return n; }", "", "variable number"),
        ("int f(int n) { return f(n + 1) + 1; }", "f(0);", "limit"),
        (
            "int *f() { int x = 1; return &x; } int g() { return *f(); }",
            "g();",
            "no longer",
        ),
        ("#error too few servers", "", "too few servers"),
        ("#include \"absent.h\"", "", "absent.h"),
    ];
    assert_none(cases.iter().filter_map(|(definition, body, words)| {
        let text = format!("\n{definition}\n{}", in_net(body));
        unless_refused(&Console::default(), &text, words)
    }));
}

#[test]
fn an_endless_loop_ends() {
    let text = in_net("for (;;) {}");
    assert_none(unless_refused(&Console::default(), &text, "limit"));
}

#[test]
fn an_endless_loop_in_a_callback_ends() {
    let text = r#"
double f() { while (mark("p") > 0) {} return 1; }
void net() { place("p"); init("p", 1); ratefun("t", f); iarc("t", "p"); }
void ac_final() { solve(1); pr_std_average(); }"#;
    assert_none(unless_refused(&Console::default(), text, "limit"));
}

#[test]
fn nothing_is_written_outside_the_write_folder() {
    let outer = tempfile::tempdir().unwrap();
    let (inner, target) = (outer.path().join("inner"), outer.path().join("a.txt"));
    std::fs::create_dir(&inner).unwrap();
    let console = Console {
        folder: Some(inner),
        ..Console::default()
    };
    for path in ["../a.txt", target.to_str().unwrap()] {
        let text = in_net(&format!("fopen({path:?}, \"w\");"));
        assert_none(unless_refused(&console, &text, "--write-folder"));
        assert!(!target.exists());
    }
}

#[test]
fn a_model_needs_a_net() {
    assert!(run("int x;").unwrap_err().contains("net()"));
}
