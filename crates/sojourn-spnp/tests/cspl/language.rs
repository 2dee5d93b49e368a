//! Each feature of C and its preprocessor. The expected texts are what gcc gives.

use sojourn_spnp::is_cspl;

use crate::{Console, assert_none, printed};

/// Definitions, the body of `ac_final()`, and what it prints.
#[rustfmt::skip]
const CASES: &[(&str, &str, &str)] = &[
    ("#define N 2 + 1\n#define SQ(x) ((x) * (x))", r#"printf("%d %d", N * 2, SQ(SQ(N)));"#, "4 81"),
    ("#define S(x) #x\n#define X(x) S(x)\n#define N 4", r#"printf("%s %s %s", S(N), X(N), S(a  "b"));"#, "N 4 a \"b\""),
    ("#define JOIN(a, b) a ## b\nint p1 = 5;", r#"printf("%d %d", JOIN(p, 1), JOIN(1, 2));"#, "5 12"),
    ("#define SAY(...) printf(__VA_ARGS__)", r#"SAY("%d %d", 1, (2, 3));"#, "1 3"),
    ("int x = 1;\n#define x (x + \\\n 1)", r#"printf("%d %d", x, __LINE__);"#, "2 5"),
    ("#define A 2\n#if A > 2 || B\nint x = 1;\n#elif defined(A) && !defined B\nint x = 2;\n#else\n#error no\n#endif", r#"printf("%d", x);"#, "2"),
    ("#define A\n#undef A\n#ifdef A\n#if 1\nnot C\n#endif\n#endif\n#ifndef A\nint x = 3;\n#endif", r#"printf("%d", x);"#, "3"),
    ("int /* a */ x = 1; // b\r\nint y;\r", r#"printf("%d %d /* c */", x, y);"#, "1 0 /* c */"),
    ("int c = 0.95;", r#"printf("%d %d %d %d %g", c, 7 / 2, -7 / 2, -7 % 2, 7 / 2.);"#, "0 3 -3 -1 3.5"),
    ("", r#"char c = 200; unsigned u = -1; printf("%d %u %d", c, u + 2, -1 < 1u);"#, "-56 1 0"),
    ("", r#"int n = 0; double t; for (t = 0; t < 1; t += 0.1) n++; printf("%d %d", n, 0.1f == 0.1);"#, "11 0"),
    ("", r#"printf("%d %d %d %d %s", 010, 0x1F, '\n', '\377', "a\x41" "\102");"#, "8 31 10 -1 aAB"),
    ("", r#"int n = 0; 0 && n++; 1 || n++; 1 ? 0 : n++; sizeof(n++); printf("%d", n);"#, "0"),
    ("double half(); twice(x) { return 2 * x; }\ndouble half(x) double x; { return x / 2; }", r#"printf("%d %g", twice(4), half(3.0));"#, "8 1.5"),
    ("int next(void) { static int n = 5; return n++; }", r#"next(); printf("%d", next());"#, "6"),
    ("long fact(int n) { return n < 2 ? 1 : n * fact(n - 1); }", r#"printf("%ld", fact(20));"#, "2432902008176640000"),
    ("extern int x; int x = 1;", r#"int x = 2; { int x = 3; printf("%d", x); } printf("%d", x);"#, "32"),
    ("", r#"int i; for (i = 0; i < 5; i++) switch (i) { case 0: continue; default: printf("d"); case 2: printf("2"); break; case 4: printf("4"); }"#, "d22d24"),
    ("", r#"int i = 0; do i++; while (0); while (1) if (++i > 3) goto out; out: printf("%d", i);"#, "4"),
    ("int m[][3] = {{1}, {4, 5, 6}}, flat[2][2] = {1, 2, 3};", r#"printf("%d %d %d %d", m[0][2], m[1][1], flat[1][0], (int)sizeof m);"#, "0 5 3 24"),
    ("struct s { int a, b; } v = {.b = 2}; int t[] = {[3] = 7, 8};", r#"printf("%d %d %d", v.a, v.b, t[4]);"#, "0 2 8"),
    ("", r#"int n = 3, v[n]; v[2] = 9; printf("%d", v[n - 1]);"#, "9"),
    ("typedef struct { char c; double d; } T; T up(T t) { t.d++; return t; }", r#"T a = {1, 2}, b = up(a); printf("%g %g %d", a.d, b.d, (int)sizeof(T));"#, "2 3 16"),
    ("union u { unsigned n; unsigned char b[4]; };", r#"union u v; v.n = 0x01020304; printf("%d %d", v.b[0], (int)sizeof v);"#, "4 4"),
    ("enum e { A, B = 5, C };", r#"enum e v = C; printf("%d %d", A, v);"#, "0 6"),
    ("int v[] = {1, 2, 3};", r#"int *p = v, **q = &p; *p++ = 7; (*q)[1] = 9; printf("%d %d %d %d", v[0], v[2], (int)(p - v), p > v);"#, "7 9 1 1"),
    ("int inc(int x) { return x + 1; } int (*table[])(int) = {inc, &inc};", r#"printf("%d", table[0]((*table[1])(1)));"#, "3"),
    ("struct n { int v; struct n *next; };", r#"struct n *p = malloc(sizeof *p); p->next = calloc(1, sizeof *p); printf("%d %d", p->next->v, p->next->next == NULL); free(p->next); free(p);"#, "0 1"),
    ("char *names[] = {\"up\", \"down\"};", r#"char b[16]; strcpy(b, names[0]); strcat(b, names[1]); printf("%s %d %d %s", b, (int)strlen(b), strcmp(b, "v") < 0, strchr(b, 'd'));"#, "updown 6 1 down"),
    ("", r#"int a[2], b[2]; memset(a, 0, sizeof a); a[1] = 4; memcpy(b, a, sizeof a); printf("%d %d", b[0], b[1]);"#, "0 4"),
    ("", r#"char b[4]; int n = snprintf(b, sizeof b, "p%d", 1234); printf("%s %d %d %g", b, n, atoi(" -12x"), atof("2.5e1"));"#, "p12 5 -12 25"),
    ("", r#"printf("%5.2f|%-4d|%04x|%e|%g|% d|%%", 3.14159, 7, 255, 1500.0, 1e-5, 3);"#, " 3.14|7   |00ff|1.500000e+03|1e-05| 3|%"),
    ("", r#"printf("%g %g %g %g %.4f", pow(2, 10), ceil(-1.5), fmod(7, 4), log10(1000), 4 * atan(1));"#, "1024 -1 3 3 3.1416"),
    ("", r#"fprintf(stdout, "a"); fprintf(stderr, "b"); exit(0); printf("c");"#, "a"),
];

#[test]
fn each_feature_prints_what_gcc_prints() {
    assert_none(CASES.iter().filter_map(|(definitions, body, wanted)| {
        let found = printed(&format!(
            "#include <stdio.h>\n{definitions}\nvoid ac_final() {{ {body} }}\nvoid net() {{}}"
        ));
        (found.as_deref() != Ok(*wanted))
            .then(|| format!("{definitions}\n{body}\n{found:?}, not {wanted:?}"))
    }));
}

#[test]
fn a_local_header_is_read_and_a_file_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let header = "#ifndef N\n#define N 4\nint n = N;\n#endif\n";
    std::fs::write(folder.path().join("sizes.h"), header).unwrap();
    let console = Console {
        folder: Some(folder.path().to_owned()),
        ..Console::default()
    };
    let text = r#"#include "user.h"
#include "sizes.h"
#include "sizes.h"
void net() {}
void ac_final() { FILE *f = fopen("n.txt", "w"); fprintf(f, "%d", n); fclose(f); fprintf(stderr, "done"); }"#;
    console.run(text, &[]).unwrap();
    let written = std::fs::read_to_string(folder.path().join("n.txt"));
    assert_eq!(written.unwrap(), "4");
    assert_eq!(*console.stderr.lock().unwrap(), "done");
}

#[test]
fn cspl_is_told_from_other_formats() {
    for text in [
        "#include \"user.h\"",
        "# include <math.h>",
        "net() {}",
        "void net(void)\n{}",
    ] {
        assert!(is_cspl(text), "{text}");
    }
    for text in ["", "place p = 1", "<pnml>net() {}</pnml>", "/* net() {} */"] {
        assert!(!is_cspl(text), "{text}");
    }
}
