//! The names that a program may use without defining them: SPNP's and the C library's.

use std::f64::consts;

use crate::c::source::Fault;
use crate::machine::{Base, Scalar, Value};

pub(crate) const RES_ERROR: i64 = -1;
/// The index that stands for every element of an array of places or transitions.
pub(crate) const ALL: i64 = -1_000_000;

/// A function that the interpreter provides.
#[derive(Clone, Debug)]
pub(crate) struct Native {
    /// The name without its array suffixes.
    pub stem: &'static str,
    pub group: Group,
    /// How many indices follow the first and the second name of a node.
    pub indices: [u8; 2],
    signature: &'static str,
}

/// Decides who carries out a call, and when it is allowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Group {
    Math,
    Strings,
    Files,
    Build,
    Delay,
    Marking,
    Setting,
    Analysis,
}

/// Each line is `result:parameters` and the functions that have them. `N` is the name of a node.
const FUNCTIONS: [(Group, &str); 8] = [
    (
        Group::Math,
        "d:d sqrt cbrt exp exp2 expm1 log log2 log10 log1p fabs floor ceil round rint trunc
         d:d sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc tgamma lgamma
         d:dd pow fmod fmin fmax hypot atan2 copysign
         d:di ldexp
         d:dp frexp modf
         i:d isnan isinf isfinite
         l:d lround
         i:i abs
         l:l labs",
    ),
    (
        Group::Strings,
        "i:ss. sprintf
         i:szs. snprintf
         z:s strlen
         s:ss strcpy strcat strstr
         s:ssz strncpy strncat
         i:ss strcmp
         i:ssz strncmp
         s:si strchr strrchr
         s:s strdup
         p:piz memset
         p:ppz memcpy memmove
         i:ppz memcmp
         i:s atoi
         l:s atol
         d:s atof
         d:sp strtod
         l:spi strtol
         s:isi itoa
         i:i isalnum isalpha isblank iscntrl isdigit isgraph islower isprint ispunct isspace isupper isxdigit tolower toupper
         p:z malloc
         p:zz calloc
         p:pz realloc
         v:p free
         v:i exit
         v: abort",
    ),
    (
        Group::Files,
        "i:s. printf
         i:ps. fprintf
         i:s puts
         i:sp fputs
         i:i putchar
         i:ip fputc putc
         i:p fflush fclose
         p:ss fopen",
    ),
    (
        Group::Build,
        "v:N place trans imm
         v:Ni init priority policy
         v:Nd rateval probval
         v:NdN ratedep probdep
         v:Nf ratefun probfun guard enabling
         v:NN iarc oarc harc
         v:NNi miarc moarc mharc affected
         v:NNf viarc voarc vharc
         v:f halting_condition
         v:s parm
         v:Ns useparm
         v:sd bind",
    ),
    (
        Group::Delay,
        "v:Nd detval
         v:Nf detfun
         v:NdN detdep
         v:Ndd unifval geomval weibval normval lognval gamval betval cauval poisval parval erlval
         v:Nff uniffun geomfun weibfun normfun lognfun gamfun betfun caufun poisfun parfun erlfun
         v:NddN unifdep geomdep weibdep normdep logndep gamdep betdep caudep poisdep pardep erldep
         v:Nddd binoval negbval hyperval
         v:Nfff binofun negbfun hyperfun
         v:NdddN binodep negbdep hyperdep
         v:Ndddd hypoval
         v:Nffff hypofun
         v:NddddN hypodep",
    ),
    (Group::Marking, "i:N mark enabled\n d:N rate"),
    (Group::Setting, "v:ii iopt\n v:id fopt\n i:s input\n d:s finput"),
    (
        Group::Analysis,
        "v:d solve time_value
         d:f expected cum_expected time_avg_expected cum_abs
         d: mtta
         v:sf pr_expected pr_cum_expected pr_time_avg_expected pr_cum_abs
         v:s pr_mtta pr_message
         v:sd pr_value
         v: pr_net_info pr_rg_info pr_mc_info pr_std_average pr_std_cum_average pr_parms print_qcol print_qrow print_rgraph",
    ),
];

fn natives() -> impl Iterator<Item = Native> {
    FUNCTIONS.into_iter().flat_map(|(group, table)| {
        table.lines().flat_map(move |line| {
            let mut words = line.split_ascii_whitespace();
            let signature = words.next().unwrap_or_default();
            words.map(move |stem| Native {
                stem,
                group,
                indices: [0, 0],
                signature,
            })
        })
    })
}

/// Splits off an array suffix: `_0`, `_1` or `_2`.
fn suffixed(name: &str) -> Option<(&str, u8)> {
    let (stem, suffix) = name.rsplit_once('_')?;
    match suffix.as_bytes() {
        [digit @ b'0'..=b'2'] => Some((stem, digit - b'0')),
        _ => None,
    }
}

impl Native {
    pub fn named(name: &str) -> Option<Native> {
        let exact = |stem: &str| natives().find(|native| native.stem == stem);
        if let Some(native) = exact(name) {
            return Some(native);
        }
        let (rest, last) = suffixed(name)?;
        let (stem, indices, fitting) = match suffixed(rest) {
            Some((stem, first)) => (stem, [first, last], 2..=2),
            None if last == 0 => return None,
            None => (rest, [last, 0], 1..=2),
        };
        let native = exact(stem)?;
        fitting
            .contains(&native.signature.matches('N').count())
            .then_some(Native { indices, ..native })
    }

    /// The result and the parameters: `v` void, `i` int, `l` long, `z` size_t, `d` double, `s` string,
    /// `p` any pointer, `f` callback, and a final `.` for further arguments.
    pub fn letters(&self) -> (char, String) {
        let (result, parameters) = self.signature.split_once(':').unwrap_or_default();
        let mut letters = parameters.to_owned();
        for count in self.indices {
            letters = letters.replacen('N', &format!("s{}", "i".repeat(count.into())), 1);
        }
        (result.chars().next().unwrap_or('v'), letters)
    }
}

/// The code of each is its position, so that `VAL_NO` is false and `VAL_YES` true.
const OPTIONS: &str = "VAL_NO VAL_YES VAL_TAN VAL_CANONIC VAL_LEXICAL VAL_MATRIX VAL_FROMTO VAL_TOFROM VAL_CTMC VAL_DTMC
    VAL_SSSOR VAL_GASEI VAL_POWER VAL_TSUNIF VAL_FOXUNIF VAL_REDONTHEFLY VAL_REDAFTERRG VAL_REDNEVER
    VAL_REPL VAL_BATCH VAL_RESTART VAL_SPLIT VAL_IS VAL_THIN VAL_ISTHIN VAL_REG VAL_ISREG PRI PRD PRS
    IOP_PR_RSET IOP_PR_RGRAPH IOP_PR_MARK_ORDER IOP_PR_MERG_MARK IOP_PR_FULL_MARK IOP_USENAME IOP_PR_MC IOP_PR_DERMC
    IOP_PR_MC_ORDER IOP_PR_PROB IOP_PR_PROBDTMC IOP_PR_DOT IOP_MC IOP_METHOD IOP_SSMETHOD IOP_SSDETECT IOP_TSMETHOD
    IOP_CUMULATIVE IOP_SENSITIVITY IOP_ITERATIONS IOP_ELIMINATION IOP_OK_ABSMARK IOP_OK_VANLOOP IOP_OK_TRANS_M0
    IOP_OK_VAN_M0 IOP_DEBUG IOP_SIMULATION IOP_SIM_RUNS IOP_SIM_RUNMETHOD IOP_SIM_SEED IOP_SIM_CUMULATIVE IOP_SIM_STD_REPORT
    IOP_SPLIT_LEVEL_DOWN IOP_SPLIT_PRESIM IOP_SPLIT_NUMBER IOP_SPLIT_RESTART_FINISH IOP_SPLIT_PRESIM_RUNS
    FOP_SSPRES FOP_PRECISION FOP_ABS_RET_M0 FOP_FLUID_EPSILON FOP_TIME_EPSILON FOP_SIM_LENGTH FOP_SIM_CONFIDENCE FOP_SIM_ERROR";

const POINTERS: &[(&str, Base)] = &[
    ("NULL", Base::Null),
    ("stdin", Base::Stream(0)),
    ("stdout", Base::Stream(1)),
    ("stderr", Base::Stream(2)),
    ("Outfile", Base::Stream(3)),
];

const REALS: &[(&str, f64)] = &[
    ("INFINITY", f64::INFINITY),
    ("HUGE_VAL", f64::INFINITY),
    ("NAN", f64::NAN),
    ("M_E", consts::E),
    ("M_LOG2E", consts::LOG2_E),
    ("M_LOG10E", consts::LOG10_E),
    ("M_LN2", consts::LN_2),
    ("M_LN10", consts::LN_10),
    ("M_PI", consts::PI),
    ("M_PI_2", consts::FRAC_PI_2),
    ("M_PI_4", consts::FRAC_PI_4),
    ("M_1_PI", consts::FRAC_1_PI),
    ("M_2_PI", consts::FRAC_2_PI),
    ("M_2_SQRTPI", consts::FRAC_2_SQRT_PI),
    ("M_SQRT2", consts::SQRT_2),
    ("M_SQRT1_2", consts::FRAC_1_SQRT_2),
    ("DBL_MAX", f64::MAX),
    ("DBL_MIN", f64::MIN_POSITIVE),
    ("DBL_EPSILON", f64::EPSILON),
];

const FLOATS: &[(&str, f32)] = &[
    ("FLT_MAX", f32::MAX),
    ("FLT_MIN", f32::MIN_POSITIVE),
    ("FLT_EPSILON", f32::EPSILON),
];

const INTS: &[(&str, i64)] = &[
    ("RES_NOERR", 0),
    ("RES_ERROR", RES_ERROR),
    ("ALL", ALL),
    ("true", 1),
    ("false", 0),
    ("TRUE", 1),
    ("FALSE", 0),
    ("EOF", -1),
    ("EXIT_SUCCESS", 0),
    ("EXIT_FAILURE", 1),
    ("DBL_DIG", 15),
    ("FLT_DIG", 6),
    ("CHAR_BIT", 8),
    ("CHAR_MIN", -128),
    ("CHAR_MAX", 127),
    ("UCHAR_MAX", 255),
    ("SHRT_MIN", -32_768),
    ("SHRT_MAX", 32_767),
    ("USHRT_MAX", 65_535),
    ("INT_MIN", i32::MIN as i64),
    ("INT_MAX", i32::MAX as i64),
];

const WIDE_INTS: &[(&str, i64, Scalar)] = &[
    ("UINT_MAX", u32::MAX as i64, Scalar::U32),
    ("LONG_MIN", i64::MIN, Scalar::I64),
    ("LONG_MAX", i64::MAX, Scalar::I64),
    ("LLONG_MIN", i64::MIN, Scalar::I64),
    ("LLONG_MAX", i64::MAX, Scalar::I64),
    ("ULONG_MAX", -1, Scalar::U64),
    ("ULLONG_MAX", -1, Scalar::U64),
    ("SIZE_MAX", -1, Scalar::U64),
];

fn constants() -> impl Iterator<Item = (&'static str, Value, Scalar)> {
    use Scalar::{F32, F64, I32, Pointer};
    use Value::{Int, Real};
    let pointers = POINTERS.iter().map(|&(name, x)| (name, x.into(), Pointer));
    let reals = REALS.iter().map(|&(name, x)| (name, Real(x), F64));
    let floats = FLOATS.iter().map(|&(name, x)| (name, Real(x.into()), F32));
    let ints = INTS.iter().map(|&(name, x)| (name, Int(x), I32));
    let wide = WIDE_INTS.iter().map(|&(name, x, ty)| (name, Int(x), ty));
    let options = OPTIONS.split_ascii_whitespace().zip(0..);
    let options = options.map(|(name, code)| (name, Int(code), I32));
    (pointers.chain(reals).chain(floats)).chain(ints.chain(wide).chain(options))
}

pub(crate) fn constant(name: &str) -> Option<(Value, Scalar)> {
    constants()
        .find(|(known, ..)| *known == name)
        .map(|(_, value, scalar)| (value, scalar))
}

/// The option, option value or memory policy that has this code.
pub(crate) fn option_name(code: i64) -> Option<&'static str> {
    OPTIONS
        .split_ascii_whitespace()
        .nth(usize::try_from(code).ok()?)
}

/// Whether `#ifdef` sees it. `TRUE`, `FALSE` and `ALL` are left for programs to define in their own way.
pub(crate) fn is_macro(name: &str) -> bool {
    !name.bytes().any(|byte| byte.is_ascii_lowercase())
        && !matches!(name, "TRUE" | "FALSE" | "ALL")
        && constant(name).is_some()
}

/// Every function and constant, for suggestions.
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    natives()
        .map(|native| native.stem)
        .chain(constants().map(|(name, ..)| name))
}

/// The name of an element of an array of places or transitions.
pub(crate) fn indexed(stem: &str, indices: &[i64]) -> String {
    if indices.is_empty() {
        return stem.to_owned();
    }
    let indices: Vec<String> = indices.iter().map(i64::to_string).collect();
    format!("{stem}[{}]", indices.join(","))
}

const USE_INPUT: Option<&str> =
    Some("take values from input() or finput(), or give them with --set");

/// Functions, why they are refused, and what to do instead.
const REFUSED: &[(&str, &str, Option<&str>)] = &[
    ("system popen pclose fork execl execle execlp execv execve execvp", "a model is data, and runs no commands", None),
    ("getenv setenv putenv unsetenv", "a model is data, and has no environment", USE_INPUT),
    (
        "remove rename unlink mkdir rmdir chdir tmpfile tmpnam freopen open creat",
        "a model is data, and does not manage files",
        Some("fopen() can write files into the folder given with --write-folder"),
    ),
    ("scanf fscanf fgets gets getchar getc fgetc getline fread feof", "a model reads neither files nor the terminal", USE_INPUT),
    ("sscanf", "formatted input is missing", Some("use strtod() or strtol(), take values from input() or finput(), or use --set")),
    (
        "rand srand random srandom drand48 srand48 lrand48 time clock gettimeofday clock_gettime getpid",
        "a model must give the same results in every run",
        USE_INPUT,
    ),
    ("setjmp longjmp signal raise atexit", "control passes only by calls and returns", None),
    ("qsort bsearch", "the C library here does not call back into the model", Some("write the loop in the model")),
    (
        "fplace finit fbound fbreak inf fmark fcondition fiarc foarc fmiarc fmoarc fviarc fvoarc fliarc floarc
         diarc doarc dharc dmiarc dmoarc dmharc dviarc dvoarc dvharc",
        "it belongs to fluid nets, and Sojourn's places hold whole tokens",
        None,
    ),
    ("set_prob_init set_prob0", "every solution starts from the initial marking", None),
    ("pr_newmtta pr_mtta_fun", "its meaning in SPNP is not known for certain", Some("see pr_mtta() and pr_cum_abs()")),
    ("accumulated pr_accumulated", "its meaning in SPNP is not known for certain", Some("see cum_expected() and cum_abs()")),
    ("hold_cond pr_hold_cond", "its meaning in SPNP is not known for certain", None),
];

/// Why a function that exists in C or SPNP cannot be called.
pub(crate) fn refusal(name: &str) -> Option<Fault> {
    let refused = |why: &str| fault!("`{name}` is not supported: {why}");
    if name.starts_with("sens_") || name.starts_with("pr_sens_") || name == "pr_std_average_der" {
        let help = "solve for two near values of the parameter, and take the difference";
        return Some(refused("a CSPL program cannot ask for derivatives").help(help));
    }
    let stem = (0..2).fold(name, |name, _| {
        suffixed(name).map_or(name, |(stem, _)| stem)
    });
    let &(_, why, help) = REFUSED
        .iter()
        .find(|(names, ..)| names.split_ascii_whitespace().any(|known| known == stem))?;
    Some(match help {
        Some(help) => refused(why).help(help),
        None => refused(why),
    })
}

/// Names a missing part of C, which would otherwise show as a puzzling syntax error.
pub(crate) fn extension(word: &str) -> Option<Fault> {
    const WORDS: &str = "asm __asm__ __attribute__ __declspec typeof __typeof__ _Generic _Complex _Atomic _Thread_local _Alignas _Static_assert va_list";
    WORDS
        .split(' ')
        .any(|known| known == word)
        .then(|| fault!("`{word}` is not supported"))
}
