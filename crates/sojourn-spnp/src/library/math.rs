//! `math.h`, with `abs` and `labs`.

use super::{Arguments, unknown};
use crate::machine::{Memory, Ran, Scalar, Value};

pub(crate) fn call(stem: &str, arguments: &[Value], memory: &mut Memory) -> Ran<Value> {
    let arguments = Arguments(arguments);
    if let Some(function) = unary(stem) {
        return Ok(Value::Real(function(arguments.real(0)?)));
    }
    if let Some(function) = binary(stem) {
        let (x, y) = (arguments.real(0)?, arguments.real(1)?);
        return Ok(Value::Real(function(x, y)));
    }
    if let "abs" | "labs" = stem {
        let value = arguments.int(0)?;
        return match value.checked_abs() {
            Some(size) if stem == "labs" || size <= i64::from(i32::MAX) => Ok(Value::Int(size)),
            _ => bail!("{stem}({value}) overflows"),
        };
    }
    let x = arguments.real(0)?;
    Ok(match stem {
        "isnan" => Value::Int(x.is_nan().into()),
        "isinf" if x.is_infinite() => Value::Int(x.signum() as i64),
        "isinf" => Value::Int(0),
        "isfinite" => Value::Int(x.is_finite().into()),
        "lround" if (i64::MIN as f64..i64::MAX as f64).contains(&x) => Value::Int(x.round() as i64),
        "lround" => bail!("lround({x:e}) does not fit a long"),
        "ldexp" => Value::Real(libm::ldexp(x, arguments.int(1)? as i32)),
        "frexp" => {
            let (fraction, exponent) = libm::frexp(x);
            let exponent = Value::Int(exponent.into());
            memory.store(arguments.pointer(1)?, Scalar::I32, exponent)?;
            Value::Real(fraction)
        }
        "modf" => {
            let (fraction, whole) = libm::modf(x);
            memory.store(arguments.pointer(1)?, Scalar::F64, Value::Real(whole))?;
            Value::Real(fraction)
        }
        _ => return Err(unknown(stem)),
    })
}

fn unary(stem: &str) -> Option<fn(f64) -> f64> {
    Some(match stem {
        "sqrt" => f64::sqrt,
        "cbrt" => f64::cbrt,
        "exp" => f64::exp,
        "exp2" => f64::exp2,
        "expm1" => f64::exp_m1,
        "log" => f64::ln,
        "log2" => f64::log2,
        "log10" => f64::log10,
        "log1p" => f64::ln_1p,
        "fabs" => f64::abs,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "round" => f64::round,
        "rint" => f64::round_ties_even,
        "trunc" => f64::trunc,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sinh" => f64::sinh,
        "cosh" => f64::cosh,
        "tanh" => f64::tanh,
        "asinh" => libm::asinh,
        "acosh" => libm::acosh,
        "atanh" => libm::atanh,
        "erf" => libm::erf,
        "erfc" => libm::erfc,
        "tgamma" => libm::tgamma,
        "lgamma" => libm::lgamma,
        _ => return None,
    })
}

fn binary(stem: &str) -> Option<fn(f64, f64) -> f64> {
    Some(match stem {
        "pow" => f64::powf,
        "fmod" => libm::fmod,
        "fmin" => f64::min,
        "fmax" => f64::max,
        "hypot" => f64::hypot,
        "atan2" => f64::atan2,
        "copysign" => f64::copysign,
        _ => return None,
    })
}
