//! Numbers for people: only the digits that the interval supports, with the interval's ends rounded outwards.

use crate::stats::Interval;

const MOST_DIGITS: i32 = 10;

/// An estimate and its interval, each cut at the same decimal place.
pub struct Rounded {
    estimate: Option<f64>,
    interval: Interval,
    /// The power of ten of the last digit shown. `None` where the interval sets none.
    place: Option<i32>,
}

impl Rounded {
    pub fn new(estimate: Option<f64>, interval: Interval) -> Self {
        let reach = interval.half_width();
        let is_open =
            estimate.is_some_and(|estimate| estimate != 0.0 && reach > 1e3 * estimate.abs());
        // A half-width that starts with a 1 earns one more digit.
        let place = (reach.is_finite() && reach > 0.0 && !is_open)
            .then(|| (reach / 2.0).log10().floor() as i32);
        Self {
            estimate,
            interval,
            place,
        }
    }

    pub fn estimate(&self) -> String {
        self.estimate.map_or_else(
            || "unknown".to_owned(),
            |estimate| self.number(estimate, f64::round),
        )
    }

    /// `± 4.8%`, or nothing if the interval is a point or has no end.
    pub fn margin(&self) -> String {
        let reach = self.interval.half_width();
        match self.estimate.map(|estimate| reach / estimate.abs()) {
            _ if self.place.is_none() || self.estimate == Some(0.0) => String::new(),
            Some(share @ 1e-6..1.0) => format!("± {}%", significant(100.0 * share, 2)),
            Some(_) => format!("± {}", significant(reach, 2)),
            None => String::new(),
        }
    }

    /// `1.14e-9 ± 4.8%`, or `0, at most 3.7e-3` when the estimate is the interval's lower end. An interval
    /// that is open at one end makes it `perhaps 1.1e-9`.
    pub fn headline(&self) -> String {
        if self.estimate == Some(0.0) && self.interval.low == 0.0 && self.place.is_some() {
            return format!("0, at most {}", self.number(self.interval.high, f64::ceil));
        }
        if self.place.is_none() && self.estimate.is_some() && self.interval.half_width() > 0.0 {
            return format!("perhaps {}", self.estimate());
        }
        format!("{} {}", self.estimate(), self.margin())
            .trim_end()
            .to_owned()
    }

    pub fn interval(&self) -> String {
        format!(
            "[{}, {}]",
            self.number(self.interval.low, f64::floor),
            self.number(self.interval.high, f64::ceil)
        )
    }

    fn number(&self, value: f64, round: fn(f64) -> f64) -> String {
        if value == 0.0 || !value.is_finite() {
            return crate::model::number(value);
        }
        let leading = value.abs().log10().floor() as i32;
        match self.place {
            Some(place) => written(
                value,
                place.clamp(leading + 1 - MOST_DIGITS, leading),
                round,
            ),
            None if self.interval.half_width() == 0.0 => crate::model::number(value),
            None => written(value, leading - 1, round),
        }
    }
}

/// The value to this many digits: `0.14`, `2.1e7`.
pub fn significant(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return crate::model::number(value);
    }
    written(
        value,
        value.abs().log10().floor() as i32 + 1 - digits,
        f64::round,
    )
}

/// `912` or `2.1e7`
pub fn count(count: u64) -> String {
    if count < 100_000 {
        count.to_string()
    } else {
        significant(count as f64, 2)
    }
}

/// The value rounded to a multiple of 10^`place`.
fn written(value: f64, place: i32, round: fn(f64) -> f64) -> String {
    // Shifting the decimal text cannot overflow, and keeps 0.3 from becoming 2.9999 tenths.
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let units: f64 = format!(
        "{mantissa}e{}",
        exponent.parse::<i32>().unwrap_or(0) - place
    )
    .parse()
    .unwrap_or(0.0);
    let units = round(units);
    let digits = format!("{:.0}", units.abs());
    let leading = place + digits.len() as i32 - 1;
    if (-2..5).contains(&leading) {
        return format!("{:.*}", (-place).max(0) as usize, units * 10f64.powi(place));
    }
    let (first, rest) = digits.split_at(1);
    format!(
        "{}{first}{}{rest}e{leading}",
        if units < 0.0 { "-" } else { "" },
        if rest.is_empty() { "" } else { "." }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(estimate: f64, low: f64, high: f64) -> String {
        let rounded = Rounded::new(Some(estimate), Interval::new(low, high));
        format!("{} {}", rounded.headline(), rounded.interval())
    }

    #[test]
    fn only_supported_digits_are_shown_and_ends_are_rounded_outwards() {
        assert_eq!(
            shown(1.1432e-9, 1.0912e-9, 1.1991e-9),
            "1.14e-9 ± 4.7% [1.09e-9, 1.20e-9]"
        );
        assert_eq!(
            shown(0.054321, 0.05379, 0.05485),
            "0.0543 ± 0.98% [0.0537, 0.0549]"
        );
        assert_eq!(
            shown(-1234.5, -1300.0, -1169.0),
            "-1230 ± 5.3% [-1300, -1160]"
        );
        assert_eq!(
            shown(9.97e-300, 9.5e-300, 1.044e-299),
            "1.00e-299 ± 4.7% [9.5e-300, 1.05e-299]"
        );
    }

    #[test]
    fn no_hits_show_as_a_bound() {
        assert_eq!(shown(0.0, 0.0, 3.682e-3), "0, at most 3.7e-3 [0, 3.7e-3]");
    }

    #[test]
    fn points_and_endless_intervals_have_no_margin() {
        assert_eq!(shown(0.25, 0.25, 0.25), "0.25 [0.25, 0.25]");
        assert_eq!(
            shown(f64::INFINITY, f64::INFINITY, f64::INFINITY),
            "Infinity [Infinity, Infinity]"
        );
        assert_eq!(
            shown(3.24, 2.99, f64::INFINITY),
            "perhaps 3.2 [2.9, Infinity]"
        );
    }
}
