//! The nets, and the same questions in both tools' languages.

use crate::storm::Solver;

pub struct Question {
    pub measure: &'static str,
    pub property: &'static str,
}

/// How the PRISM model of the same chain gets its size.
pub enum Prism {
    /// `NAME.prism` has this constant.
    Constant(&'static str),
    /// This file has the full size built in.
    Fixed(&'static str),
}

pub struct Net {
    pub name: &'static str,
    pub parameter: &'static str,
    pub full: u32,
    pub small: u32,
    pub prism: Prism,
    pub long_run: Question,
    /// Each is tried for the long run; the fastest with the right value counts.
    pub solvers: &'static [Solver],
    pub transient: Question,
}

pub const NETS: [Net; 5] = [
    Net {
        name: "kanban",
        parameter: "N",
        full: 5,
        small: 2,
        prism: Prism::Constant("t"),
        long_run: Question {
            measure: "throughput",
            property: r#"R{"throughput"}=? [S]"#,
        },
        solvers: &[Solver::Bicgstab],
        transient: Question {
            measure: "first_cell_at_10",
            property: r#"R{"tokens_cell1"}=? [I=10]"#,
        },
    },
    Net {
        name: "fms",
        parameter: "N",
        full: 7,
        small: 3,
        prism: Prism::Constant("n"),
        long_run: Question {
            measure: "productivity",
            property: r#"R{"productivity"}=? [S]"#,
        },
        solvers: &[Solver::Bicgstab],
        transient: Question {
            measure: "at(10, #M1 == 3)",
            property: "P=? [F[10,10] M1=3]",
        },
    },
    Net {
        name: "cluster",
        parameter: "N",
        full: 128,
        small: 8,
        prism: Prism::Constant("N"),
        long_run: Question {
            measure: "premium_steady",
            property: r#"S=? ["premium"]"#,
        },
        solvers: &[Solver::Default],
        transient: Question {
            measure: "at(20, 100 * (#up[1] + #up[2]) / (2 * N))",
            property: r#"R{"percent_op"}=? [I=20]"#,
        },
    },
    Net {
        name: "tandem",
        parameter: "C",
        full: 511,
        small: 15,
        prism: Prism::Constant("c"),
        long_run: Question {
            measure: "customers",
            property: r#"R{"customers"}=? [S]"#,
        },
        solvers: &[Solver::Default],
        transient: Question {
            measure: "at(1, #first + #second)",
            property: r#"R{"customers"}=? [I=1]"#,
        },
    },
    Net {
        name: "polling",
        parameter: "N",
        full: 14,
        small: 4,
        prism: Prism::Fixed("polling.14.prism"),
        long_run: Question {
            measure: "waits",
            property: "S=? [s1=1 & !(s=1 & a=1)]",
        },
        solvers: &[Solver::Default, Solver::Bicgstab],
        transient: Question {
            measure: "served_by_16",
            property: r#"R{"served"}=? [C<=16]"#,
        },
    },
];

impl Net {
    /// The PRISM file and its constants, if there is one of this size.
    pub fn prism_model(&self, size: u32) -> Option<(String, String)> {
        match self.prism {
            Prism::Constant(name) => {
                Some((format!("{}.prism", self.name), format!("{name}={size}")))
            }
            Prism::Fixed(file) => (size == self.full).then(|| (file.to_owned(), String::new())),
        }
    }
}
